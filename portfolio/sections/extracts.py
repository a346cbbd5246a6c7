"""The portfolio file's [exposure] and [claims] sections: where the files are, and what their rows mean."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from ...common.wording import quoted
from ..expressions.columns import Expression, LookupTable, folded
from ..section import Name, Names, Section, as_list


def _column_or_year(value: object) -> object:
    if (isinstance(value, str) and value) or (type(value) is int and 0 <= value <= 9999):
        return value
    raise ValueError("must be a column's name, or one year for all rows")


def _sheets(value: object) -> object:
    sheets = as_list(value)
    if not sheets or not all((isinstance(each, str) and each) or (type(each) is int and each >= 1) for each in sheets):
        raise ValueError("must be a sheet's name, or its number from 1, or a list of those")
    return _each_once(value)


def _one_or_more_columns(value: object) -> object:
    if not as_list(value) or not all(isinstance(each, str) and each for each in as_list(value)):
        raise ValueError("must be a column's name, or a list of them. For a constant, name a derived column")
    return _each_once(value)


def _each_once(value: object) -> object:
    names = [folded(str(each)) for each in as_list(value)]
    if twice := [each for each, name in zip(as_list(value), names, strict=True) if names.count(name) > 1]:
        raise ValueError(f"has {quoted(twice[0])} twice")
    return value


def _as_paths(patterns: list[str]) -> list[str]:
    if odd := next((each for each in patterns if any(char < " " for char in each)), None):
        raise ValueError(f"has {quoted(odd)}, where a backslash was read as an escape. Write / in paths")
    return patterns


def _as_expression(value: object) -> object:
    """A number or a truth value may be written without quotes."""
    return str(value).lower() if isinstance(value, int | float) else value


YearOrColumn = Annotated[int | str, BeforeValidator(_column_or_year)]
ColumnNames = Annotated[str | list[str], BeforeValidator(_one_or_more_columns)]
FilePatterns = Annotated[Names, AfterValidator(_as_paths)]
StatedExpression = Annotated[Name, BeforeValidator(_as_expression)]


class FileFormat(Section):
    """What a file cannot always tell about itself. Each is detected where it is not stated."""

    separator: Literal[",", ";", "\t", "|"] | None = None
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    date_origin: Literal[1900, 1904, 1960, 1970] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Name | None = None
    sheet: Annotated[int | str | list[int | str], BeforeValidator(_sheets)] | None = None
    member: Name | None = None
    header_line: Annotated[int, Field(ge=1)] | None = None
    total_rows: Literal["skip", "keep"] | None = None

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f'is {quoted(encoding)}, which is no code page. Write one like "cp1250"') from None
        return encoding


class FileSet(FileFormat):
    files: FilePatterns
    aliases: dict[Name, Names] | None = None

    @field_validator("aliases")
    @classmethod
    def _name_one_column_each(cls, aliases: dict[str, list[str]] | None) -> dict[str, list[str]] | None:
        _each_once([name for column, others in (aliases or {}).items() for name in {*map(folded, [column, *others])}])
        return aliases


class Lookup(FileSet):
    match: Names
    table: SkipJsonSchema[LookupTable | None] = None
    """A run fills it in, and records it."""


class CurrentRates(Section):
    base: float
    """The premium per unit of exposure, where every relativity is 1."""
    relativities: dict[str, dict[str, float]]
    """By factor and level, as the files spell them."""


class Current(FileSet):
    """The tariff that is charged today."""

    rates: SkipJsonSchema[CurrentRates | None] = None
    """A run fills them in, and records them."""


class Extract(FileSet):
    policy: Names | None = None
    year: YearOrColumn | None = None
    overlap: Literal["add", "replace"] | None = None
    where: StatedExpression | None = None
    columns: dict[Name, StatedExpression] | None = None
    lookups: Annotated[list[Lookup], BeforeValidator(as_list)] | None = None
    parsed: SkipJsonSchema[dict[str, Expression] | None] = None
    """Each expression, by its text. Reading the portfolio file fills it in."""

    @field_validator("columns")
    @classmethod
    def _names_differ(cls, columns: dict[str, str] | None) -> dict[str, str] | None:
        _each_once([*(columns or {})])
        return columns

    @property
    def is_derived(self) -> bool:
        """Whether anything comes between a load's rows and their use."""
        return bool(self.where or self.columns or self.lookups or self.parsed)


class Exposure(Extract):
    rows: Literal["periods", "endorsements", "transactions"] = "periods"
    start: Name | None = None
    end: Name | None = None
    end_inclusive: bool = False
    cancelled: Name | None = None
    exposure: Name | None = None
    size: ColumnNames | None = None
    deductible: ColumnNames | None = None
    limit: ColumnNames | None = None
    claim_count: ColumnNames | None = None
    claim_amount: ColumnNames | None = None
    premium: ColumnNames | None = None
    empty_is_zero: bool = False

    @model_validator(mode="after")
    def _says_when(self) -> Self:
        self._all_or_none("start", "end")
        if self.year is None and self.start is None:
            raise ValueError("needs year (a column, or one year for all rows), or start and end")
        if self.cancelled and not self.start:
            raise ValueError("has cancelled, which needs start and end")
        return self

    @model_validator(mode="after")
    def _rows_can_net(self) -> Self:
        if self.rows == "endorsements" and not (self.policy and self.start):
            raise ValueError('has rows = "endorsements", which needs policy, start and end')
        return self


class Claims(Extract):
    rows: Literal["claims", "payments", "valuations"] = "claims"
    match: Names | None = None
    date: Name | None = None
    year_basis: Literal["accident", "policy"] | None = None
    valued: Name | None = None
    amount: ColumnNames | None = None
    id: ColumnNames | None = None
    event: Name | None = None
    cover: Name | None = None

    @model_validator(mode="after")
    def _says_when(self) -> Self:
        if self.year is None and self.date is None and self.match is None:
            raise ValueError("needs date, or year (a column, or one year for all rows)")
        if self.year_basis and (self.year is None or self.date):
            raise ValueError("has year_basis, which is for claims that have a year and no date")
        if self.rows != "claims" and not self.id:
            raise ValueError(f'has rows = "{self.rows}", which needs id to tell which rows are one claim')
        return self
