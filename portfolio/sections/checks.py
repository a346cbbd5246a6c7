"""The keys of [checks], which say how much bad input stops a run."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import BeforeValidator, field_validator

from ...common.notices import SEVERITIES, Notice, stop_if_suspect
from ...common.wording import quoted, suggestion
from ..section import Name, Section, Share, as_list


class Checks(Section):
    """How much bad input stops a run."""

    max_rejected: Share = 0.01
    """The share of a file's rows that may be rejected. Above it, nothing of the file is loaded."""
    max_unmatched: Share = 0.05
    """The share of the claims that may join no exposure row. Above it, the run stops."""
    strict: bool = False
    """Whether a suspect notice stops the run."""
    accept: Annotated[list[Name], BeforeValidator(as_list)] = []
    """The codes of the suspect notices that have been looked into, and do not stop a strict run."""

    def enforce(self, notices: Iterable[Notice]) -> None:
        """Under `strict`, stop at any suspect notice that is not accepted."""
        if self.strict:
            stop_if_suspect(notices, self.accept)

    @field_validator("accept")
    @classmethod
    def _are_codes(cls, codes: list[str]) -> list[str]:
        for code in set(codes).difference(SEVERITIES):
            suspect = [known for known, severity in SEVERITIES.items() if severity == "suspect"]
            raise ValueError(f"has {quoted(code)}, which is no notice's code. {suggestion(code, suspect, 'codes')}")
        return codes
