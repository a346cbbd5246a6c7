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
    """DuckDB's resources. They change no result."""

    threads: Annotated[int, Field(ge=1)] | None = None
    memory_limit: Annotated[str, AfterValidator(_is_a_size)] | None = None
    temp_directory: Name | None = None
    wait_seconds: Annotated[float, Field(ge=0)] = 60

    @property
    def is_bounded(self) -> bool:
        """A run that must keep to its share of the machine does one thing at a time."""
        return bool(self.threads or self.memory_limit)

    def placed(self, folder: Path) -> Self:
        spill = self.temp_directory and str(folder / Path(self.temp_directory).expanduser())
        return self.model_copy(update={"temp_directory": spill})

    def options(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True, include={"threads", "memory_limit"})
