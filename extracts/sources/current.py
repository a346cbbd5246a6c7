"""Reading the tariff that is charged today. It is small, so a run records it among its settings."""

from functools import partial
from typing import NamedTuple

from ...common.errors import DataError, SettingsError
from ...common.levels import level_key, level_of, places_of
from ...common.notices import Notice
from ...common.wording import quoted
from ...portfolio.expressions.columns import folded
from ...portfolio.reading import Reading, format_options
from ...portfolio.sections.extracts import Current, CurrentRates
from ...portfolio.settings import Portfolio
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import line_sql
from ..formats.opening import parts_of_file, read_as, watching
from ..patterns import required_files
from ..table import FileTable
from ..validation import describe_reject, validate

_COLUMNS = {"factors": ["factor", "level"], "bands": ["relativity"]}
_LEAST_PERCENTAGE = 10
"""A factor whose relativities are all this or more is taken to be written in percentages."""
_ROWS = "scratch.current_rates"


class CurrentRow(NamedTuple):
    """One row of a file of current rates."""

    place: str
    """The file and the line, for messages."""
    factor: str
    level: str
    relativity: float | None


def load_current(store: Store, portfolio: Portfolio) -> tuple[Portfolio, list[Notice]]:
    """Return the portfolio with the current rates filled in: the policy's, and each cover's own."""
    notices: list[Notice] = []
    filled = {}
    for cover, section in portfolio.current_tariffs.items():
        heading = f"[covers.{cover}.current]" if cover else "[current]"
        rows = _read_rows(store, portfolio, section, heading, notices)
        filled[cover] = section.model_copy(update={"rates": _as_rates(rows, portfolio, heading)})
    return portfolio.with_current_tariffs(filled), notices


def _read_rows(
    store: Store, portfolio: Portfolio, section: Current, heading: str, notices: list[Notice]
) -> list[CurrentRow]:
    """Return the rows of a section's files. Their notices join `notices`."""
    wanted = Reading("exposure", _COLUMNS, options=format_options(section)).with_options(aliases=section.aliases or {})
    rows: list[CurrentRow] = []

    def work(reading: Reading, table: FileTable) -> list[CurrentRow]:
        validated = validate(store.connection, table, reading, into=_ROWS)
        for line, *reject in store.rows(f"from {validated.rejects} order by line limit 1"):
            raise DataError(f"{describe_reject(table.place(line), *reject)} {heading} must be whole. Correct the file.")
        columns = ", ".join(reading.stored[field] for setting in _COLUMNS for field in reading.fields_of(setting))
        query = f"select {line_sql(_ROWS, table.first_line)}, {columns} from {_ROWS} as stored where fault is null"
        notices.extend(validated.notices)
        return [
            CurrentRow(table.place(line), factor, level, relativity)
            for line, factor, level, relativity in store.rows(f"{query} order by 1")
        ]

    for path in required_files(portfolio.folder, section.files, heading):
        file = portfolio.folder / path
        with watching(file, path) as check_unchanged:
            for reading, name in parts_of_file(wanted, path):
                rows += read_as(store.connection, file, name, reading, partial(work, reading))
            check_unchanged()
    return rows


def _as_rates(rows: list[CurrentRow], portfolio: Portfolio, heading: str) -> CurrentRates:
    """Return the rates under the portfolio's names for its factors. A file may name a factor by its column."""
    names = {folded(factor.column): name for name, factor in portfolio.factors.items()}
    names |= {folded(name): name for name in portfolio.factors}
    base = None
    relativities: dict[str, dict[str, float]] = {}
    places: dict[tuple[str, str], str] = {}
    for place, written, level, figure in rows:
        is_base = folded(written) == "base" and ("base" not in names or folded(level) in ("", "base"))
        factor = "base" if is_base else names.get(folded(written), written.strip())
        if not factor:
            raise DataError(f'{place}: "factor" is empty. Each row of {heading} names its factor, or "base".')
        if figure is None or not figure > 0:
            raise DataError(f'{place}: "relativity" is {"empty" if figure is None else f"{figure:g}"}, not above 0.')
        fold = factor not in portfolio.factors or portfolio.factors[factor].fold
        is_banded = factor in portfolio.factors and portfolio.factors[factor].is_banded
        start = places_of([level]).get(level) if is_banded else None
        key = ("", "") if is_base else (factor, str(start or level_key(level, fold)))
        if (first := places.setdefault(key, place)) != place:
            what = "the base premium" if is_base else f"level {quoted(level_of(level))} of {quoted(factor)}"
            raise SettingsError(f"{place}: {heading} has {what} twice, here and in {first}. Keep one.")
        if is_base:
            base = figure
        else:
            relativities.setdefault(factor, {})[level_of(level)] = figure
    if base is None:
        raise SettingsError(
            f'The files of {heading} have no row whose factor is "base". Add one, with the base premium.'
        )
    for factor, by_level in relativities.items():
        least = min(by_level.values())
        if least >= _LEAST_PERCENTAGE and len(by_level) > 1:
            place = next(place for (owner, _), place in places.items() if owner == factor)
            message = f"every relativity of {quoted(factor)} in {heading} is {least:g} or more"
            raise DataError(f"{place}: {message}. For {least:g}%, write {least / 100:g}.")
    return CurrentRates(base=base, relativities=relativities)
