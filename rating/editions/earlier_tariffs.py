"""Rebuilding a tariff from its result tables, for an edition that was stored before format 7."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...portfolio.reading import fields_of_coordinates
from ...portfolio.settings import Portfolio
from ...sql import identifier
from ...tariff.basis import Basis, ExperienceYear, TrendRates
from ...tariff.features import Feature, coordinate_names, coordinates_of, features_of, holdings_of
from ...tariff.value import CURRENT, MEASURES, ChangeCap, Cover, Loadings, RateTable, Tariff, Term
from ...warehouse.database import WarehouseFile
from ...warehouse.queries import any_of_columns, has_cells, rows_of


class _YearRow(NamedTuple):
    """A row of `year_factors`. The earliest releases lack the columns that have defaults."""

    experience_year: int
    weight: float
    accident_date: float | None = None
    trend_years: float | None = None
    claims_reported: float | None = None
    cost_reported: float | None = None


class _LevelRow(NamedTuple):
    """A level in `relativities`. An earlier release wrote no labels."""

    factor: str
    level: str
    label: str | None = None


class _LimitStep(NamedTuple):
    """A row of `limit_steps`: one year in a chain of tariffs, each limited against the one before."""

    step_year: int
    step_run_id: int
    base: float
    rebalance: float
    lower: float
    upper: float

    def cap(self, earlier: Tariff) -> ChangeCap:
        """Return this year's limit against the earlier tariff."""
        return ChangeCap(earlier, self.rebalance, self.lower, self.upper)


def rebuild_tariff(database: WarehouseFile, run_id: int) -> Tariff:
    """Return the tariff of a run that stored no document, from its settings and its result tables."""
    run = f"select year, settings, previous_run_id from {database.runs} where run_id = {run_id}"
    [(year, settings, previous_run)] = database.rows(run)
    portfolio = Portfolio.model_validate(json.loads(settings))
    edges = _band_edges(database, run_id)
    factors = _features(database, run_id, portfolio, edges)
    holdings = holdings_of(portfolio)
    coordinates = [
        axis
        for name, columns in fields_of_coordinates(portfolio).items()
        if name in portfolio.charged and coordinate_names(name)[0] in edges
        for axis in coordinates_of(name, columns, *(edges[axis_name] for axis_name in coordinate_names(name)))
    ]
    covers = [
        Cover(name, place, _rate_tables(database, run_id, name), cover.tariff.loading).held_by(holdings.get(name))
        for place, (name, cover) in enumerate(portfolio.by_cover.items())
    ]
    scale = _parameters(database, run_id, "").get(("pure_premium", "selection", "scale"), 1.0)
    tariff = Tariff(
        year,
        (*(factor for factor in factors if factor.name in portfolio.charged), *holdings.values()),
        tuple(replace(cover, basis=_basis(database, run_id, portfolio, cover.name), scale=scale) for cover in covers),
        Loadings.of(portfolio.tariff),
        run_id=run_id,
        coordinates=tuple(coordinates),
        uncharged=tuple(factor for factor in factors if factor.name not in portfolio.charged),
        years=tuple(map(_experience_year, _year_rows(database, run_id, ""))),
    )
    return replace(_with_limit(database, tariff, previous_run), current=_current(database, run_id, portfolio))


def _current(database: WarehouseFile, run_id: int, portfolio: Portfolio) -> tuple[Cover, ...]:
    """Return the current rates, where they are what a renewal is held to."""
    rates = portfolio.current and portfolio.current.rates
    has_premium = portfolio.exposure and portfolio.exposure.premium
    if (
        portfolio.tariff.renewal_cap is None
        or has_premium
        or not rates
        or rates.relativities.keys() - portfolio.charged
    ):
        return ()
    stated = f"{rows_of('relativities', run_id)} and current is not null"
    by_factor = database.rows(f"select factor, map(list(level), list(current)) from {stated} group by 1 order by 1")
    return (Cover("", 0, {CURRENT: RateTable(rates.base, tuple(Term.of(*row) for row in by_factor))}),)


def _basis(database: WarehouseFile, run_id: int, portfolio: Portfolio, cover: str) -> Basis:
    settings = portfolio.of_cover(cover)
    rows = _year_rows(database, run_id, cover)
    parameters = _parameters(database, run_id, cover)
    frequency = parameters.get(("frequency", "trend", "rate"), 0.0)
    severity = parameters.get(("severity", "trend", "rate"), 0.0)
    dated = [
        row.accident_date + row.trend_years
        for row in rows
        if row.accident_date is not None and row.trend_years is not None
    ]
    return Basis(
        tuple(map(_experience_year, rows)),
        TrendRates(frequency, severity, tuple((settings.tariff.severity_index or {}).items())),
        max(dated, default=None),
        parameters.get(("frequency", "tariff", "dispersion")),
        settings.model.smoothing_used(has_learned_terms=portfolio.learns or settings.has_learned_terms),
    )


def _year_rows(database: WarehouseFile, run_id: int, cover: str) -> list[_YearRow]:
    rows = rows_of("year_factors", run_id, cover)
    return database.rows_as(_YearRow, f"select {any_of_columns(_YearRow._fields)} from {rows} order by rowid")


def _experience_year(row: _YearRow) -> ExperienceYear:
    """Return a row of `year_factors` as a tariff holds it. One from before monitoring has no shares reported."""
    count_development = 1 / row.claims_reported if row.claims_reported else None
    cost_development = 1 / row.cost_reported if row.cost_reported else None
    return ExperienceYear(row.experience_year, row.weight, count_development, cost_development, row.accident_date)


def _parameters(database: WarehouseFile, run_id: int, cover: str) -> dict[tuple[str, str, str], float]:
    """Return the trend rates, the scale and the dispersion, by measure, method and name."""
    wanted = "name in ('rate', 'scale', 'dispersion') and value is not null"
    rows = rows_of("parameters", run_id, cover)
    return dict(database.rows(f"select (measure, method, name), value from {rows} and {wanted}"))


def _features(
    database: WarehouseFile, run_id: int, portfolio: Portfolio, edges: Mapping[str, Sequence[float]]
) -> list[Feature]:
    """Return each factor with its levels, and with the labels that were published. An earlier release wrote none."""
    columns = any_of_columns(_LevelRow._fields)
    rows = database.rows_as(_LevelRow, f"select {columns} from {rows_of('relativities', run_id)} order by position")
    labels: dict[str, dict[str, str | None]] = defaultdict(dict)
    for row in rows:
        labels[row.factor][row.level] = row.label

    def as_published(feature: Feature) -> Feature:
        whole = replace(feature, is_whole=True)
        published = labels.get(feature.name, {})
        is_whole = feature.is_banded and all(whole.label(level) == label for level, label in published.items())
        return whole if is_whole else feature

    features = features_of(portfolio, {name: [*levels] for name, levels in labels.items()})
    return [as_published(replace(feature, bands=tuple(edges.get(feature.name, feature.bands)))) for feature in features]


def _band_edges(database: WarehouseFile, run_id: int) -> dict[str, list[float]]:
    """Return the edges of a learned tariff, by factor."""
    if not database.has_table("band_edges"):
        return {}
    return dict(
        database.rows(f"select factor, list(edge order by position) from {rows_of('band_edges', run_id)} group by 1")
    )


def _rate_tables(database: WarehouseFile, run_id: int, cover: str) -> dict[str, RateTable]:
    """Return the rate table of each measure that an edition, or one of its covers, has."""
    measures = ", ".join(MEASURES)
    levels: dict[str, dict[str, Sequence[float]]] = defaultdict(dict)
    [bases] = database.rows(f"select {measures} from {rows_of('base_rates', run_id, cover)}")
    relativities = (
        f"select factor, level, {measures} from {rows_of('relativities', run_id, cover)} order by position, factor"
    )
    for name, level, *figures in database.rows(relativities):
        levels[name][level] = figures

    pairs = _two_way(database, rows_of("interactions", run_id, cover), "factor, other_factor", "level, other_level")
    maps = _two_way(database, rows_of("maps", run_id, cover), "factor", "latitude, longitude")

    def terms(place: int) -> Iterator[Term]:
        """Yield the terms of the measure at a place in `MEASURES`."""
        for name, by_level in levels.items():
            term = Term.of(name, {level: figures[place] for level, figures in by_level.items()})
            if squares := maps.get((name,)):
                term = replace(term, otherwise=Term(coordinate_names(name), squares[:2], squares[2 + place]))
            yield term
        yield from (Term(names, columns[:2], columns[2 + place]) for names, columns in pairs.items())

    return {
        name: RateTable(bases[place], tuple(terms(place)))
        for place, name in enumerate(MEASURES)
        if bases[place] is not None
    }


def _two_way(database: WarehouseFile, rows: str, names: str, levels: str) -> dict[tuple[str, ...], tuple[Any, ...]]:
    """Return each two-way table of some rows, by its names: two columns of levels, and one for each measure."""
    if not database.has_table("interactions"):
        return {}
    tables = database.rows(
        f"select [{names}], list(({levels}, {', '.join(MEASURES)}) order by rowid) from {rows} group by 1 order by 1"
    )
    return {tuple(key): tuple(zip(*table, strict=True)) for key, table in tables}


def _with_limit(database: WarehouseFile, tariff: Tariff, previous_run: int) -> Tariff:
    """Add the earlier tariffs: from `limit_relativities`, or from their own editions if that cannot hold them."""
    of_run = f"where run_id = {tariff.run_id}"
    columns = ", ".join(_LimitStep._fields)
    steps = database.rows_as(_LimitStep, f"select {columns} from history.limit_steps {of_run} order by step_year")
    if not steps:
        return tariff
    *earlier_steps, last_step = steps
    chain = _chain_of_steps(database, tariff, earlier_steps)
    if chain:
        return replace(tariff, limit=last_step.cap(chain))

    earlier = rebuild_tariff(database, previous_run).without(tariff.uncharged, tariff.features)
    renamed = database.rows(f"select factor from history.parameters {of_run} and name = 'renamed_column'")
    features = {feature.name: feature for feature in tariff.features}
    moved = {old.column: features[old.name].column for old in earlier.features if (old.name,) in renamed}
    limit = last_step.cap(earlier.with_renamed_columns(moved, tariff.features).in_terms_of(tariff.inputs.values()))
    limited = replace(tariff, limit=limit)
    if not limited.retired or limited.has_holdings or not has_cells(database, tariff.run_id):
        return limited
    columns = ", ".join([*map(identifier, features), "previous_pure_premium"])
    *cells, means = zip(*database.rows(f"select {columns} from history.rate_table {of_run}"), strict=True)
    return replace(tariff, limit=replace(limit, stand_in=Term(tuple(features), tuple(cells), means)))


def _chain_of_steps(database: WarehouseFile, tariff: Tariff, steps: Sequence[_LimitStep]) -> Tariff | None:
    """Return the last of the earlier tariffs, each limited against the one before, from `limit_relativities`.

    Return None where that table cannot hold them: they had covers, learned terms, or a factor that is now retired.
    """
    tables: dict[int, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for year, factor, level, relativity in database.rows(
        f"select step_year, factor, level, relativity from history.limit_relativities where run_id = {tariff.run_id}"
    ):
        tables[year][factor][level] = relativity
    features = {feature.name: feature for feature in tariff.features}
    ids = ", ".join(str(step.step_run_id) for step in steps)
    settings = database.rows(f"select settings from {database.runs} where run_id in ({ids})")
    portfolios = [Portfolio.model_validate(json.loads(text)) for (text,) in settings]
    is_plain = not any(portfolio.named_covers or portfolio.has_learned_terms for portfolio in portfolios)
    if not (is_plain and all(name in features for table in tables.values() for name in table)):
        return None
    chain: Tariff | None = None
    for step in steps:
        by_factor = tables[step.step_year]
        rated = tuple(replace(features[name], levels=tuple(table)) for name, table in by_factor.items())
        rate_table = RateTable(step.base, tuple(Term.of(name, table) for name, table in by_factor.items()))
        covers = (Cover("", 0, {"pure_premium": rate_table}),)
        limit = step.cap(chain) if chain else None
        chain = Tariff(step.step_year, rated, covers, limit=limit, run_id=step.step_run_id)
    assert chain
    return chain
