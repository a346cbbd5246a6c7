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
    if not sheets or not all(
        (isinstance(sheet, str) and sheet) or (type(sheet) is int and sheet >= 1) for sheet in sheets
    ):
        raise ValueError("must be a sheet's name, or its number from 1, or a list of those")
    return _each_once(value)


def _one_or_more_columns(value: object) -> object:
    if not as_list(value) or not all(isinstance(name, str) and name for name in as_list(value)):
        raise ValueError("must be a column's name, or a list of them. For a constant, name a derived column")
    return _each_once(value)


def _each_once(value: object) -> object:
    """Return some names, or refuse one that comes twice in any case or spacing."""
    names = [folded(str(stated)) for stated in as_list(value)]
    if twice := [stated for stated, name in zip(as_list(value), names, strict=True) if names.count(name) > 1]:
        raise ValueError(f"has {quoted(twice[0])} twice")
    return value


def _two_ends(value: object) -> object:
    if not (isinstance(value, list) and len(value) == 2):
        raise ValueError(
            'must be the lookup\'s two columns, the first value and the last, as in ["zip_from", "zip_to"]'
        )
    return _each_once(value)


def _as_paths(patterns: list[str]) -> list[str]:
    if odd := next((pattern for pattern in patterns if any(char < " " for char in pattern)), None):
        raise ValueError(f"has {quoted(odd)}, where a backslash was read as an escape. Write / in paths")
    return patterns


def as_expression(value: object) -> object:
    """Return an expression as text. A number or a truth value may be written without quotes."""
    return str(value).lower() if isinstance(value, int | float) else value


YearOrColumn = Annotated[int | str, BeforeValidator(_column_or_year)]
ColumnNames = Annotated[str | list[str], BeforeValidator(_one_or_more_columns)]
FilePatterns = Annotated[Names, AfterValidator(_as_paths)]
StatedExpression = Annotated[Name, BeforeValidator(as_expression)]


class FileFormat(Section):
    """What a file cannot always tell about itself. Each key is detected where it is not stated."""

    separator: Literal[",", ";", "\t", "|"] | None = None
    """What stands between the fields of a text file."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """The order of day, month and year in a date such as 01/02/2024."""
    date_origin: Literal[1900, 1904, 1960, 1970] | None = None
    """The year from which dates that are day numbers count: 1900 or 1904 in spreadsheets, 1960 in SAS and Stata, and
    1970 in R.
    """
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: Name | None = None
    """The code page of text that is not Unicode, such as "cp1250". Default: cp1252."""
    sheet: Annotated[int | str | list[int | str], BeforeValidator(_sheets)] | None = None
    """A workbook's sheet, by its name or by its number from 1. Each sheet of a list is a load of its own."""
    member: Name | None = None
    """The file to read in a zip that has several."""
    header_line: Annotated[int, Field(ge=1)] | None = None
    """The line that has the columns' names, counting from 1."""
    total_rows: Literal["skip", "keep"] | None = None
    """Whether to skip or to keep a row that looks like a total, and does not add up."""

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f'is {quoted(encoding)}, which is no code page. Write one like "cp1250"') from None
        return encoding


class FileSet(FileFormat):
    """Some files that have the same columns."""

    files: FilePatterns
    """The files' paths or patterns, such as "extracts/policies_*.csv"."""
    aliases: dict[Name, Names] | None = None
    """For a column, the other headers that it has had. Its own name wins where a file has both."""

    @field_validator("aliases")
    @classmethod
    def _name_one_column_each(cls, aliases: dict[str, list[str]] | None) -> dict[str, list[str]] | None:
        _each_once([name for column, others in (aliases or {}).items() for name in {*map(folded, [column, *others])}])
        return aliases


class Lookup(FileSet):
    """A table whose other columns each row gains, from the one row that fits it by `match` and `between`."""

    match: Names | None = None
    """The columns that the extract and the lookup share, whose values must be the same."""
    between: dict[Name, Annotated[list[Name], BeforeValidator(_two_ends)]] | None = None
    """For a column of the extract, the lookup's two columns that its value must be between, as in
    { zip = ["zip_from", "zip_to"] }. Both ends are included, and an empty one is open.
    """
    table: SkipJsonSchema[LookupTable | None] = None
    """The lookup's rows in the warehouse. No file states this: a run fills it in, and records it."""

    @model_validator(mode="after")
    def _says_how_rows_fit(self) -> Self:
        if not (self.match or self.between):
            raise ValueError("needs match (columns with the same values), or between (a column and a range's two ends)")
        _each_once([*(self.between or {})])
        return self


class CurrentRates(Section):
    base: float
    """The premium per unit of exposure, where every relativity is 1."""
    relativities: dict[str, dict[str, float]]
    """The relativities by factor and level, as the files spell them."""


class Current(FileSet):
    """The tariff that is charged today, as files with the columns factor, level and relativity."""

    rates: SkipJsonSchema[CurrentRates | None] = None
    """The rates in the files. No file states this: a run fills it in, and records it."""


class Extract(FileSet):
    """The keys that [exposure] and [claims] share."""

    policy: Names | None = None
    """The column of the policy's id, or several that make it together."""
    risk: Names | None = None
    """The column that tells the risks of one policy apart, such as its vehicles, or several that do so together.

    Exposure rows net within a risk. Where [claims] has it too, a claim joins its own risk.
    """
    year: YearOrColumn | None = None
    """The column of the year, or one year for all rows."""
    overlap: Literal["add", "replace"] | None = None
    """What two files mean that cover the same rows: they are parts to "add", or the later one restates them, to
    "replace". Default: the run stops.
    """
    where: StatedExpression | None = None
    """An expression that is true for the rows to keep."""
    columns: dict[Name, StatedExpression] | None = None
    """Derived columns: each name with the SQL expression that gives it. One can stand wherever a column can."""
    lookups: Annotated[list[Lookup], BeforeValidator(as_list)] | None = None
    """Tables that give each row more columns."""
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
    """The extract of policies, with a row for each policy and period, or for each aggregated cell."""

    rows: Literal["periods", "endorsements", "transactions"] = "periods"
    """What a row is: a period of cover of its own, an endorsement that replaces earlier rows for its period, or a
    signed transaction that nets with others.
    """
    start: Name | None = None
    """The column of the first day of cover. It needs `end`, and stands in for `year`."""
    end: Name | None = None
    """The column of the first day without cover. Where it is empty, the policy is still in force."""
    end_inclusive: bool = False
    """Whether `end` is the last day of cover, and not the first day without."""
    cancelled: Name | None = None
    """The column of the day on which cover ended early, if it did. Premium and exposure are cut in proportion."""
    term_start: Name | None = None
    """The column of the day on which the row's term began, where a term is stored in several segments."""
    issued: Name | None = None
    """The column that orders a policy's endorsements or transactions, such as a version or a day of issue.

    Default: the order of their starts.
    """
    exposure: Name | None = None
    """The column of the earned exposure. Default: from the dates, or else 1 for each row."""
    size: ColumnNames | None = None
    """The column of the size insured, or several to add up.

    Exposure is then time times size, and rates are for a unit of size.
    """
    size_adds: bool | None = None
    """Whether a transaction's `size` is the change that it makes, as in an audit, and not the whole size after it."""
    deductible: ColumnNames | None = None
    """The column of the deductible, or several to add up.

    Claims are then ground-up, and each costs what is above it.
    """
    limit: ColumnNames | None = None
    """The column of the most that a claim can cost, or several to add up. Claims are then ground-up."""
    claim_count: ColumnNames | None = None
    """The column of the row's number of claims, or several to add up, where there is no [claims]."""
    claim_amount: ColumnNames | None = None
    """The column of the row's cost of claims, or several to add up, where there is no [claims]."""
    premium: ColumnNames | None = None
    """The column of the premium that was charged, or several to add up."""
    empty_is_zero: bool = False
    """Whether an empty count or amount means no claims. Otherwise the row is rejected, unless its count is 0."""
    year_basis: Literal["written", "calendar"] | None = None
    """Where rows have no dates, whether a year's figures are of the policies "written" in it, or are what was earned
    in that "calendar" year. Default: written.
    """
    term_months: Annotated[int, Field(ge=1, le=120)] | None = None
    """Where rows have no dates, how long a policy runs. Default: 12."""

    @model_validator(mode="after")
    def _says_when(self) -> Self:
        self._all_or_none("start", "end")
        if self.year is None and self.start is None:
            raise ValueError("needs year (a column, or one year for all rows), or start and end")
        for key in ("cancelled", "term_start"):
            if getattr(self, key) and not self.start:
                raise ValueError(f"has {key}, which needs start and end")
        return self

    @model_validator(mode="after")
    def _rows_can_net(self) -> Self:
        if self.rows == "endorsements" and not (self.policy and self.start):
            raise ValueError('has rows = "endorsements", which needs policy, start and end')
        if self.risk and not self.policy:
            raise ValueError("has risk, which tells the risks of one policy apart, and so needs policy")
        if self.issued and (self.rows == "periods" or not self.policy):
            raise ValueError('has issued, which needs policy, and rows = "endorsements" or "transactions"')
        if self.size_adds and not (self.size and self.rows == "transactions"):
            raise ValueError('has size_adds, which needs size, and rows = "transactions"')
        return self

    @property
    def is_summed(self) -> bool:
        """Whether the rows are transactions whose signed exposures add up. Otherwise a risk is covered once a day."""
        return self.rows == "transactions" and bool(self.exposure or self.size_adds)


class Claims(Extract):
    """The extract of claims. Identical rows in one file are separate claims."""

    rows: Literal["claims", "payments", "valuations"] = "claims"
    """What a row is: a claim, a payment that adds up with the others of its `id`, or a valuation of which the latest
    counts.
    """
    match: Names | None = None
    """The columns, in both extracts, that join a claim to its exposure row.

    Default: the policy, with the date or the year.
    """
    date: Name | None = None
    """The column of the day on which the claim occurred. It stands in for `year`."""
    year_basis: Literal["accident", "policy"] | None = None
    """What `year` is where claims have no date: the year of the accident, or the year in which the policy's period
    starts.
    """
    valued: Name | None = None
    """The column of the day of a payment, of a valuation or of the claim's report. It gives the triangles.

    A month, a quarter or a year stands for its last day.
    """
    amount: ColumnNames | None = None
    """The column of the claim's cost, or several to add up. Nil and negative amounts are claims too."""
    reserve: ColumnNames | None = None
    """The column of the reserve still outstanding, or several to add up. A claim's latest is added to its `amount`."""
    id: ColumnNames | None = None
    """The column of the claim's id, or several that make it together. A later file then revalues the claim."""
    event: Name | None = None
    """A column that is filled for the claims of an event, such as a storm.

    They are spread over the book, and move no relativity.
    """
    cover: Name | None = None
    """The column that names the claim's cover."""

    @model_validator(mode="after")
    def _says_when(self) -> Self:
        if self.year is None and self.date is None and self.match is None:
            raise ValueError("needs date, or year (a column, or one year for all rows)")
        if self.year_basis and (self.year is None or self.date):
            raise ValueError("has year_basis, which is for claims that have a year and no date")
        if self.rows != "claims" and not self.id:
            raise ValueError(f'has rows = "{self.rows}", which needs id to tell which rows are one claim')
        if self.reserve and not self.amount:
            raise ValueError("has reserve, which is added to what has been paid, and so needs amount")
        if listed := {*map(folded, as_list(self.reserve or []))} & {*map(folded, as_list(self.amount or []))}:
            raise ValueError(f"has {quoted(min(listed))} in amount and in reserve, so it would count twice")
        return self
