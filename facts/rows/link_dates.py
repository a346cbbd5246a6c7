"""Which columns of the claims' `match` are dates that the files write in different forms."""

from collections.abc import Sequence

from ...common.errors import DataError
from ...common.wording import quoted
from ...extracts.values.date_survey import SERIAL_OF_1980
from ...extracts.values.keys import SPREADSHEET_ORIGIN, dated_sql, day_number_sql, form_sql
from ...portfolio.expressions.columns import folded
from ...portfolio.reading import naming_of
from ...portfolio.settings import Portfolio
from ...warehouse.database import Database
from ...warehouse.store.loads import Load
from .relations import LoadRows

_HEAD_ROWS = 2000


def dated_links(store: Database, portfolio: Portfolio, loads: Sequence[Load]) -> frozenset[str]:
    """Return the folded names in `match` for which the loads differ in writing 2024-01-31, 20240131 or 45322."""
    if not (portfolio.claims and portfolio.claims.match) or len(loads) < 2:
        return frozenset()
    dated = set()
    for column in portfolio.claims.match:
        keys = [_keys(store, portfolio, load, column) for load in loads]
        forms = [store.value(f"select {form_sql('key')} from (from {rows} limit {_HEAD_ROWS})") for rows in keys]
        if len(set(forms) - {None}) > 1:
            _check_origins(store, column, [*zip(loads, keys, forms, strict=True)])
            dated.add(folded(column))
    return frozenset(dated)


def _keys(store: Database, portfolio: Portfolio, load: Load, column: str) -> str:
    """Return a relation of each of a load's rows' `line` and `key`."""
    derivation = LoadRows(store, portfolio, load.source, load).derivation
    key = derivation.value(naming_of(portfolio, load.source).field(column, "key"))
    return f"(select line, {key} as key from {derivation.query} where fault is null)"


def _check_origins(store: Database, column: str, keys_by_load: Sequence[tuple[Load, str, str | None]]) -> None:
    """Stop at day numbers that a spreadsheet would put before 1980, and before every date in the other files."""
    day = day_number_sql(f"try_cast({dated_sql('key', SPREADSHEET_ORIGIN)} as date)", SPREADSHEET_ORIGIN)
    for load, keys, form in keys_by_load:
        if form != "serial" or load.reading.format.date_origin or "date_origin" in load.reading.findings:
            continue
        [(last, key, line)] = store.rows(f"select max({day}), arg_max(key, {day}), arg_max(line, {day}) from {keys}")
        dates = (rows for _, rows, other in keys_by_load if other in ("date", "compact"))
        if last < SERIAL_OF_1980 and all(last < store.value(f"select min({day}) from {rows}") for rows in dates):
            raise DataError(
                f"{load.place(line)}: {quoted(column)} is {quoted(key)}, where another file has dates. As a"
                " spreadsheet's day number, it is before them all.\nSet date_origin = 1900, 1960 or 1970 in"
                f" [{load.source}]."
            )
