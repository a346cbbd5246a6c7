"""How a file is read: the columns mapped and the reading settings. With the file's content, this identifies a load."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple, Self

from .settings import Claims, Exposure, FileFormat, Portfolio

ExtractName = Literal["exposure", "claims"]
Kind = Literal["key", "level", "number", "year", "date", "exposure", "count", "money", "premium"]

# What each setting's column must hold.
KINDS: dict[str, Kind] = {
    "policy": "key",
    "match": "key",
    "id": "key",
    "holder": "key",  # A quote's policy, which may have no id yet.
    "year": "year",
    "start": "date",
    "end": "date",
    "date": "date",
    "exposure": "exposure",
    "claim_count": "count",
    "claim_amount": "money",
    "amount": "money",
    "premium": "premium",
    "factors": "level",
    "bands": "number",
}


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

    def to_json(self) -> str:
        return json.dumps(asdict(self), sort_keys=True)

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**json.loads(text))


def sections(portfolio: Portfolio) -> dict[ExtractName, Exposure | Claims]:
    """The extracts that the portfolio has."""
    both: dict[ExtractName, Exposure | Claims | None] = {"exposure": portfolio.exposure, "claims": portfolio.claims}
    return {name: section for name, section in both.items() if section}


def reading_of(portfolio: Portfolio, extract: ExtractName) -> Reading:
    section = sections(portfolio)[extract]
    stated = section.model_dump(exclude_defaults=True)
    if portfolio.claims and extract == "exposure":
        stated.update(match=portfolio.claims.match, claim_count=None, claim_amount=None)
    if extract == "exposure" or portfolio.exposure is None:
        stated["factors"] = sorted({factor.column for factor in portfolio.factors.values() if not factor.bands})
        stated["bands"] = sorted({factor.column for factor in portfolio.factors.values() if factor.bands})
    year = stated.pop("year") if isinstance(section.year, int) else None
    columns = {key: [value] if isinstance(value, str) else value for key in KINDS if (value := stated.get(key))}
    options = {key: stated[key] for key in (*FileFormat.model_fields, "empty_is_zero") if key in stated}
    return Reading(extract, columns, year, options)
