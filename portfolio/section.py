"""What every section of the portfolio file has in common: strict types, and no unknown key."""

from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from ..common.wording import listing, quoted

FROM_A_FILE = "from a file"
"""The context in which a portfolio file is validated, as a run's recorded settings are not."""


def as_list(value: object) -> list[Any]:
    """Return a value as a list. One value may stand for a list of one."""
    return value if isinstance(value, list) else [value]


def as_levels(value: object) -> object:
    """Return a list of levels as text. One that is a whole number may be written as such."""
    return [str(level) if type(level) is int else level for level in as_list(value)]


def not_a_percentage(value: float) -> float:
    """Return a fraction, or refuse one above 1, which was probably meant as a percentage."""
    if abs(value) > 1:
        raise ValueError(f"is {value:g}, which would mean {value:.0%}. For {value:g}%, write {value / 100:g}")
    return value


def _as_date(value: object) -> object:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f"is {quoted(value)}, which is no date. Write one like 2026-07-31") from None


Date = Annotated[date, BeforeValidator(_as_date)]
Name = Annotated[str, Field(min_length=1)]
Names = Annotated[list[Name], BeforeValidator(as_list), Field(min_length=1)]
Levels = Annotated[list[str], BeforeValidator(as_levels)]
Share = Annotated[float, Field(ge=0, le=1)]
Fraction = Annotated[float, AfterValidator(not_a_percentage)]
Positive = Annotated[float, Field(gt=0)]


class Section(BaseModel):
    """A table of the portfolio file. It takes no unknown key, converts no type, and cannot be changed."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    def _all_or_none(self, *keys: str) -> None:
        """Refuse a section that has some of these keys and not all."""
        absent = [key for key in keys if getattr(self, key) is None]
        if 0 < len(absent) < len(keys):
            raise ValueError(f"needs {listing(keys)} together, and lacks {listing(absent)}")
