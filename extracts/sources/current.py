"""Reading the tariff that is charged today. It is small, so a run records it among its settings."""

from functools import partial

from ...common.errors import DataError, SettingsError
from ...common.levels import level_key, level_of, places_of
from ...common.notices import Notice
from ...common.wording import quoted
from ...portfolio.expressions.columns import folded
from ...portfolio.reading import Reading
from ...portfolio.sections.extracts import CurrentRates, FileFormat
from ...portfolio.settings import Portfolio
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import line_sql
from ..formats.opening import each_part, read_as, watching
from ..patterns import required_files
from ..table import FileTable
from ..validation import describe_reject, validate

_COLUMNS = {"factors": ["factor", "level"], "bands": ["relativity"]}
_PERCENTAGES = 10
_ROWS = "scratch.current_rates"
CurrentRow = tuple[str, str, str, float | None]
"""A row's place in its file, and its factor, level and relativity."""


def load_current(store: Store, portfolio: Portfolio) -> tuple[Portfolio, list[Notice]]:
    """Return the portfolio with the current rates filled in."""
    if not (section := portfolio.current):
        return portfolio, []
    options = section.model_dump(include=set(FileFormat.model_fields), exclude_none=True)
    wanted = Reading("exposure", _COLUMNS, options=options).with_options(aliases=section.aliases)
    rows, notices = list[CurrentRow](), list[Notice]()

    def work(reading: Reading, table: FileTable) -> list[CurrentRow]:
        found = validate(store.connection, table, reading, into=_ROWS)
        for line, *reject in store.rows(f"from {found.rejects} order by line limit 1"):
            raise DataError(f"{describe_reject(table.place(line), *reject)} [current] must be whole. Correct the file.")
        columns = ", ".join(reading.stored[each] for key in _COLUMNS for each in reading.fields_of(key))
        query = f"select {line_sql(_ROWS, table.first_line)}, {columns} from {_ROWS} as stored where fault is null"
        notices.extend(found.notices)
        return [(table.place(line), *rest) for line, *rest in store.rows(f"{query} order by 1")]  # type: ignore[misc]

    for path in required_files(portfolio.folder, section.files, "[current]"):
        with watching(file := portfolio.folder / path, path) as check_unchanged:
            for reading, name in each_part(wanted, path):
                rows += read_as(store.connection, file, name, reading, partial(work, reading))
            check_unchanged()
    filled = section.model_copy(update={"rates": _as_rates(rows, portfolio)})
    return portfolio.model_copy(update={"current": filled}), notices


def _as_rates(rows: list[CurrentRow], portfolio: Portfolio) -> CurrentRates:
    """Return the rates under the portfolio's names for its factors. A file may name a factor by its column."""
    names = {folded(factor.column): name for name, factor in portfolio.factors.items()}
    names |= {folded(name): name for name in portfolio.factors}
    base, relativities, places = None, dict[str, dict[str, float]](), dict[tuple[str, str], str]()
    for place, written, level, figure in rows:
        is_base = folded(written) == "base" and ("base" not in names or folded(level) in ("", "base"))
        factor = "base" if is_base else names.get(folded(written), written.strip())
        if not factor:
            raise DataError(f'{place}: "factor" is empty. Each row of [current] names its factor, or "base".')
        if figure is None or not figure > 0:
            raise DataError(f'{place}: "relativity" is {"empty" if figure is None else f"{figure:g}"}, not above 0.')
        fold = factor not in portfolio.factors or portfolio.factors[factor].fold
        is_banded = factor in portfolio.factors and portfolio.factors[factor].is_banded
        start = places_of([level]).get(level) if is_banded else None
        key = ("", "") if is_base else (factor, str(start or level_key(level, fold)))
        if (first := places.setdefault(key, place)) != place:
            what = "the base premium" if is_base else f"level {quoted(level_of(level))} of {quoted(factor)}"
            raise SettingsError(f"{place}: [current] has {what} twice, here and in {first}. Keep one.")
        if is_base:
            base = figure
        else:
            relativities.setdefault(factor, {})[level_of(level)] = figure
    if base is None:
        raise SettingsError(
            'The files of [current] have no row whose factor is "base". Add one, with the base premium.'
        )
    for factor, own in relativities.items():
        if (least := min(own.values())) >= _PERCENTAGES and len(own) > 1:
            place = next(place for (owner, _), place in places.items() if owner == factor)
            message = f"every relativity of {quoted(factor)} in [current] is {least:g} or more"
            raise DataError(f"{place}: {message}. For {least:g}%, write {least / 100:g}.")
    return CurrentRates(base=base, relativities=relativities)
