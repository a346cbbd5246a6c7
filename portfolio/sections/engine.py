"""The keys of [duckdb]."""

import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field

from ...common.wording import quoted
from ..section import Name, Section


def _is_a_size(text: str) -> str:
    if not re.fullmatch(r"(?=.*[1-9])\d{1,9}(\.\d+)? ?[MGT]i?B", text, re.IGNORECASE):
        raise ValueError(f'is {quoted(text)}. Write a size, such as "4GB" or "500MB"')
    return text


class Engine(Section):
    """DuckDB's share of the machine. These keys change no result."""

    threads: Annotated[int, Field(ge=1)] | None = None
    """How many threads DuckDB may use. Setting it makes a run do one thing at a time. Default: every core."""
    memory_limit: Annotated[str, AfterValidator(_is_a_size)] | None = None
    """The memory beyond which DuckDB spills to disk, such as "4GB".

    Setting it makes a run do one thing at a time. Default: a limit that grows with the book.
    """
    temp_directory: Name | None = None
    """The folder that DuckDB spills to. Default: the warehouse's."""
    wait_seconds: Annotated[float, Field(ge=0)] = 60
    """How long a command waits for another that is writing to the warehouse."""

    @property
    def is_bounded(self) -> bool:
        """Whether a run must keep to its share of the machine, and so do one thing at a time."""
        return bool(self.threads or self.memory_limit)

    def placed(self, folder: Path) -> Self:
        """Return the section with `temp_directory` starting from a folder."""
        spill = self.temp_directory and str(folder / Path(self.temp_directory).expanduser())
        return self.model_copy(update={"temp_directory": spill})

    def options(self) -> dict[str, Any]:
        """Return the keys that are DuckDB's own settings."""
        return self.model_dump(exclude_none=True, include={"threads", "memory_limit"})
