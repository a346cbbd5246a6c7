"""How a file is read: the columns mapped and the reading settings. With the file's content, this identifies a load."""

import json
from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

from .settings import Claims, Exposure, FileFormat, Portfolio

ExtractName = Literal["exposure", "claims"]
Kind = Literal["key", "level", "number", "year", "date", "exposure", "count", "money", "premium"]

# What each setting's column must hold.
KINDS: dict[str, Kind] = {
    **dict.fromkeys(("policy", "match", "id", "holder"), "key"),  # A holder is a quote's policy, which may have no id.
    **dict.fromkeys(("start", "end", "date"), "date"),
    **{"year": "year", "exposure": "exposure", "premium": "premium"},
    **{"claim_count": "count", "claim_amount": "money", "amount": "money"},
    **{"factors": "level", "bands": "number", "retired_factors": "level", "retired_bands": "number"},
}
_RETIRED = ("retired_factors", "retired_bands")
"""The columns of earlier editions' factors. A file need not have them."""


class Field(NamedTuple):
    """A column of the file, read as one kind of value."""

    column: str
    kind: Kind


@dataclass(frozen=True)
class Reading:
    extract: ExtractName
    columns: dict[str, list[str]]
    """The file's columns, by the setting that maps them."""
    year: int | None = None
    """The year of every row, where no column gives it."""
    options: dict[str, Any] = field(default_factory=dict)
    absent: list[str] = field(default_factory=list)
    """The retired columns that were looked for in the file, in vain."""

    @property
    def format(self) -> FileFormat:
        return FileFormat(**{key: value for key, value in self.options.items() if key in FileFormat.model_fields})

    def fields_of(self, setting: str) -> list[Field]:
        return [Field(column, KINDS[setting]) for column in self.columns.get(setting, [])]

    @property
    def stored(self) -> dict[Field, str]:
        """Each field's column in the load's table. Stored loads depend on this rule."""
        fields = sorted({each for setting in self.columns for each in self.fields_of(setting)})
        return {each: f"{each.kind}_{index}" for index, each in enumerate(fields)}

    @property
    def retired(self) -> list[Field]:
        return [each for setting in _RETIRED for each in self.fields_of(setting)]

    @property
    def rated_fields(self) -> list[Field]:
        """The columns of factors, present and retired."""
        return [*self.fields_of("factors"), *self.fields_of("bands"), *self.retired]

    def with_retired(self, fields: Collection[Field]) -> Self:
        """Return a reading that has these retired columns in place of any others."""
        columns = {key: each for key, each in self.columns.items() if key not in _RETIRED}
        wanted = set(fields).difference(replace(self, columns=columns).stored)
        retired = {key: sorted(each.column for each in wanted if each.kind == KINDS[key]) for key in _RETIRED}
        return replace(self, columns=columns | {key: each for key, each in retired.items() if each}, absent=[])

    def where_present(self, is_present: Callable[[Field], bool]) -> Self:
        """Return the reading without the retired columns that a file lacks."""
        absent = sorted({*self.absent, *(each.column for each in self.retired if not is_present(each))})
        return replace(self.with_retired(list(filter(is_present, self.retired))), absent=absent)

    def serves(self, wanted: "Reading") -> bool:
        """Return whether a file that was read this way need not be read again."""
        has_retired = all(each in self.stored or each.column in self.absent for each in wanted.retired)
        return has_retired and self.with_retired([]) == wanted.with_retired([])

    def to_json(self) -> str:
        return json.dumps(asdict(self), sort_keys=True)

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**json.loads(text))


def sections(portfolio: Portfolio) -> dict[ExtractName, Exposure | Claims]:
    """Return the extracts that the portfolio has."""
    both: dict[ExtractName, Exposure | Claims | None] = {"exposure": portfolio.exposure, "claims": portfolio.claims}
    return {name: section for name, section in both.items() if section}


def fields_of_factors(portfolio: Portfolio) -> set[Field]:
    return {Field(factor.column, "number" if factor.bands else "level") for factor in portfolio.factors.values()}


def reading_of(portfolio: Portfolio, extract: ExtractName, retired: Collection[Field] = ()) -> Reading:
    section = sections(portfolio)[extract]
    stated = section.model_dump(exclude_defaults=True)
    if portfolio.claims and extract == "exposure":
        stated.update(match=portfolio.claims.match, claim_count=None, claim_amount=None)
    if has_factors := extract == "exposure" or portfolio.exposure is None:
        stated["factors"] = sorted({factor.column for factor in portfolio.factors.values() if not factor.bands})
        stated["bands"] = sorted({factor.column for factor in portfolio.factors.values() if factor.bands})
    year = stated.pop("year") if isinstance(section.year, int) else None
    columns = {key: [value] if isinstance(value, str) else value for key in KINDS if (value := stated.get(key))}
    options = {key: stated[key] for key in (*FileFormat.model_fields, "empty_is_zero") if key in stated}
    return Reading(extract, columns, year, options).with_retired(retired if has_factors else [])
