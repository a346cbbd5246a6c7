"""A few rows as they come out: derived, netted and earned. They are for the terminal, and are never published."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..portfolio.expressions.columns import Field, lineage
from ..portfolio.reading import ExtractName, fields_of_factors, fields_of_holdings, naming_of, rated_extract, sections
from ..sql import Sql, statement
from ..warehouse.store.connection import Store
from ..warehouse.store.loads import Load
from .calendar.window import Window
from .matching.book import Book
from .matching.exposure import is_split

_RISKS, _MOST_ROWS = 3, 12


class ShownRows(NamedTuple):
    title: str
    columns: list[str]
    rows: list[Any]


def samples(store: Store, book: Book, window: Window) -> list[ShownRows]:
    return [_sample(store, book, window, source) for source in sections(book.portfolio) if book.loads_of(source)]


def _sample(store: Store, book: Book, window: Window, source: ExtractName) -> ShownRows:
    portfolio, loads = book.portfolio, book.loads_of(source)
    fields = [each for each in lineage(naming_of(portfolio, source).derived) if each.origin]
    fields += fields_of_factors(portfolio).values() if source == rated_extract(portfolio) else []
    fields += fields_of_holdings(portfolio).values() if source == "exposure" else []
    named = {each.column: each for each in fields}
    with_rows = (each for each in loads[::-1] if store.value(f"select count(*) from {book.rows.of(source, [each])}"))
    load, risk = next(with_rows, loads[-1]), "holder_key" if source == "exposure" else "line"
    rows = _first_risks(book, load, risk, [*named.values()])
    rows, own = _as_earned(book, window, rows) if source == "exposure" else _as_priced(window, load, rows)
    columns = [(load.line_unit, "line"), *own.items(), *((name, f"factors.f{at}") for at, name in enumerate(named))]

    order = f"min(line) over (partition by {risk}), start_date, year"
    found = store.rows(f"select {', '.join(sql for _, sql in columns)} from {rows} order by {order} limit {_MOST_ROWS}")
    used = [place for place in range(len(columns)) if any(row[place] is not None for row in found)]
    cells = [[row[at].replace(chr(31), ", ") if isinstance(row[at], str) else row[at] for at in used] for row in found]
    title = f"Some {'exposure, as earned' if source == 'exposure' else 'claims, as priced'}, from {load.path}"
    return ShownRows(title, [columns[place][0] for place in used], cells)


def _first_risks(book: Book, load: Load, risk: str, fields: Sequence[Field]) -> Sql:
    """Return the rows of a load's first policies or claims, and before those of some that are netted or cancelled."""
    rows, netted = book.rows.of(load.source, [load], fields), book.netting.pieces.get(load.load_id)
    is_changed = f"line in (select line from {netted})" if netted else "false"
    is_changed += " or cancelled is not null" * (load.source == "exposure")
    first = f"select {risk} from {rows} group by 1 order by bool_or({is_changed}) desc, min(line) limit {_RISKS}"
    return Sql(f"(from {rows} where {risk} in ({first}))")


def _as_earned(book: Book, window: Window, rows: Sql) -> tuple[Sql, dict[str, str]]:
    """Return the rows' earned pieces, and SQL for each column to show, by its heading."""
    cutoffs = {name: day for name, day in window.cutoffs._asdict().items() if name != "stated_until"}
    pieces = statement("transforms/exposure_pieces", exposure=rows, is_split=is_split(book.portfolio), **cutoffs)
    own = {"policy": "policy", "from": "start_date", "until": "end_date", "year": "year", "earned": "exposure"}
    return Sql(f"(from {pieces} where is_earned)"), own | ({"premium": "premium"} if book.shape.premium else {})


def _as_priced(window: Window, load: Load, rows: Sql) -> tuple[Sql, dict[str, str]]:
    """Return the claims with their stage, and SQL for each column to show, by its heading."""
    staged = f"(select line, amount as cost, stage from {window.staged} where load_id = {load.load_id})"
    own = {"id": "claim_id", "policy": "link", "date": "claim_date", "year": "year", "amount": "amount::double"}
    own["cover"] = "nullif(cover_value, '')"
    own |= {"cost": "if(cost <> amount, cost::double, null)", "stage": "stage"}
    return Sql(f"(from {rows} join {staged} using (line))"), own
