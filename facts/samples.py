"""A few rows as they come out: derived, netted and earned. They are for the terminal, and are never published."""

from typing import Any, NamedTuple

from ..portfolio.columns import Field, lineage
from ..portfolio.reading import ExtractName, fields_of_factors, naming_of, rated_extract, sections
from ..sql import Sql, statement
from ..warehouse.store import Store
from .book import Book
from .exposure import is_split
from .window import Window

_RISKS, _MOST_ROWS = 3, 12


class Sample(NamedTuple):
    title: str
    columns: list[str]
    rows: list[Any]


def samples(store: Store, book: Book, window: Window) -> list[Sample]:
    return [_sample(store, book, window, source) for source in sections(book.portfolio) if book.loads_of(source)]


def _sample(store: Store, book: Book, window: Window, source: ExtractName) -> Sample:
    """Take the first rows of the last load, and before those some that have been netted or cancelled."""
    portfolio, loads = book.portfolio, book.loads_of(source)
    fields: list[Field] = [*fields_of_factors(portfolio).values()] if source == rated_extract(portfolio) else []
    derived = [each for each in lineage(naming_of(portfolio, source).derived) if each.origin]
    named = {each.column: each for each in [*derived, *fields]}
    load = next(
        (each for each in loads[::-1] if store.value(f"select count(*) from {book.rows.of(source, [each])}")), loads[-1]
    )
    rows = book.rows.of(source, [load], [*named.values()])
    netted = book.netting.pieces.get(load.load_id)
    is_changed = f"line in (select line from {netted})" if netted else "false"
    if source == "exposure":
        is_changed += " or cancelled is not null"
    risk = "holder_key" if source == "exposure" else "line"
    first = f"select {risk} from {rows} group by 1 order by bool_or({is_changed}) desc, min(line) limit {_RISKS}"
    rows = Sql(f"(from {rows} where {risk} in ({first}))")
    shown = {name: f"factors.f{place}" for place, name in enumerate(named)}
    if source == "exposure":
        cutoffs = {name: day for name, day in window.cutoffs._asdict().items() if name != "stated_until"}
        pieces = statement("transforms/exposure_pieces", exposure=rows, is_split=is_split(portfolio), **cutoffs)
        rows = Sql(f"(from {pieces} where is_earned)")
        own = {"policy": "policy", "from": "start_date", "until": "end_date", "year": "year", "earned": "exposure"}
        own |= {"premium": "premium"} if book.shape.premium else {}
    else:
        staged = f"(select line, amount as cost, stage from {window.staged} where load_id = {load.load_id})"
        rows = Sql(f"(from {rows} join {staged} using (line))")
        own = {"id": "claim_id", "policy": "link", "date": "claim_date", "year": "year", "amount": "amount::double"}
        own |= {"cost": "if(cost <> amount, cost::double, null)", "stage": "stage"}
    columns = [(load.line_unit, "line"), *own.items(), *shown.items()]
    selected = ", ".join(sql for _, sql in columns)
    order = f"min(line) over (partition by {risk}), start_date, year"
    found = store.rows(f"select {selected} from {rows} order by {order} limit {_MOST_ROWS}")
    used = [place for place in range(len(columns)) if any(row[place] is not None for row in found)]
    title = f"Some {'exposure, as earned' if source == 'exposure' else 'claims, as priced'}, from {load.path}"
    cells = [[row[at].replace(chr(31), ", ") if isinstance(row[at], str) else row[at] for at in used] for row in found]
    return Sample(title, [columns[place][0] for place in used], cells)
