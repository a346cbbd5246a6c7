"""A few rows as they come out: derived, netted and earned. They are for the terminal, and are never published."""

from collections.abc import Sequence
from typing import NamedTuple

from ..portfolio.expressions.columns import Field, lineage
from ..portfolio.reading import ExtractName, fields_of_factors, fields_of_holdings, naming_of, rated_extract, sections
from ..portfolio.settings import Portfolio
from ..sql import Sql, statement
from ..warehouse.store.connection import Store
from ..warehouse.store.loads import Load
from .calendar.window import Window
from .matching.book import Book
from .matching.exposure import is_split

_RISKS = 3
"""How many policies or claims are shown of each extract."""
_MOST_ROWS = 12


class ShownRows(NamedTuple):
    """A small table of one extract's rows, for the terminal."""

    title: str
    columns: list[str]
    rows: list[list[object]]


def samples(store: Store, book: Book, window: Window) -> list[ShownRows]:
    """Return a few rows of each extract that has a load."""
    return [_sample(store, book, window, source) for source in sections(book.portfolio) if book.loads_of(source)]


def _sample(store: Store, book: Book, window: Window, source: ExtractName) -> ShownRows:
    fields = _shown_fields(book.portfolio, source)
    load = _last_with_rows(store, book, source)
    risk = "holder_key" if source == "exposure" else "line"
    rows = _first_risks(book, load, risk, [*fields.values()])
    rows, figures = _as_earned(book, window, rows) if source == "exposure" else _as_priced(window, load, rows)
    factors = [(name, f"factors.f{place}") for place, name in enumerate(fields)]
    columns = [(load.line_unit, "line"), *figures.items(), *factors]

    selected = ", ".join(sql for _, sql in columns)
    order = f"min(line) over (partition by {risk}), start_date, year"
    shown = store.rows(f"select {selected} from {rows} order by {order} limit {_MOST_ROWS}")
    used = [place for place in range(len(columns)) if any(row[place] is not None for row in shown)]
    headings = [heading for place, (heading, _) in enumerate(columns) if place in used]
    cells = [[_readable(row[place]) for place in used] for row in shown]
    title = f"Some {'exposure, as earned' if source == 'exposure' else 'claims, as priced'}, from {load.path}"
    return ShownRows(title, headings, cells)


def _shown_fields(portfolio: Portfolio, source: ExtractName) -> dict[str, Field]:
    """Return an extract's derived columns, factors and holdings, by column."""
    fields = [field for field in lineage(naming_of(portfolio, source).derived) if field.origin]
    if source == rated_extract(portfolio):
        fields += fields_of_factors(portfolio).values()
    if source == "exposure":
        fields += fields_of_holdings(portfolio).values()
    return {field.column: field for field in fields}


def _last_with_rows(store: Store, book: Book, source: ExtractName) -> Load:
    """Return an extract's last load that has rows which count, or else its last."""
    loads = book.loads_of(source)
    for load in reversed(loads):
        if store.value(f"select count(*) from {book.rows.of(source, [load])}"):
            return load
    return loads[-1]


def _readable(cell: object) -> object:
    """Return a cell with commas between the parts of an id that has several columns."""
    return cell.replace(chr(31), ", ") if isinstance(cell, str) else cell


def _first_risks(book: Book, load: Load, risk: str, fields: Sequence[Field]) -> Sql:
    """Return the rows of a few of a load's policies or claims: any that are netted or cancelled, then the first."""
    rows = book.rows.of(load.source, [load], fields)
    netted = book.netting.pieces.get(load.load_id)
    is_changed = f"line in (select line from {netted})" if netted else "false"
    if load.source == "exposure":
        is_changed += " or cancelled is not null"
    first = f"select {risk} from {rows} group by 1 order by bool_or({is_changed}) desc, min(line) limit {_RISKS}"
    return Sql(f"(from {rows} where {risk} in ({first}))")


def _as_earned(book: Book, window: Window, rows: Sql) -> tuple[Sql, dict[str, str]]:
    """Return SQL for the rows' earned pieces, and SQL for each column to show, by its heading."""
    cutoffs = {name: day for name, day in window.cutoffs._asdict().items() if name != "stated_until"}
    pieces = statement("transforms/exposure_pieces", exposure=rows, is_split=is_split(book.portfolio), **cutoffs)
    columns = {"policy": "insured", "from": "start_date", "until": "end_date", "year": "year", "earned": "exposure"}
    if book.shape.premium:
        columns["premium"] = "premium"
    return Sql(f"(from {pieces} where is_earned)"), columns


def _as_priced(window: Window, load: Load, rows: Sql) -> tuple[Sql, dict[str, str]]:
    """Return the claims with their stage, and SQL for each column to show, by its heading."""
    staged = f"(select line, amount as cost, stage from {window.staged} where load_id = {load.load_id})"
    columns = {
        "id": "claim_id",
        "policy": "link",
        "date": "claim_date",
        "year": "year",
        "amount": "amount::double",
        "cover": "nullif(cover_value, '')",
        "cost": "if(cost <> amount, cost::double, null)",
        "stage": "stage",
    }
    return Sql(f"(from {rows} join {staged} using (line))"), columns
