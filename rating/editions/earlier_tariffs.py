"""Rebuilding a tariff from its result tables, for an edition that was stored before format 7."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...portfolio.reading import fields_of_coordinates
from ...portfolio.settings import Portfolio
from ...sql import identifier
from ...tariff.basis import Basis, ExperienceYear, TrendRates
from ...tariff.features import Feature, coordinate_names, coordinates_of, features_of, holdings_of
from ...tariff.value import MEASURES, ChangeCap, Cover, Loadings, RateTable, Tariff, Term
from ...warehouse.database import WarehouseFile
from ...warehouse.queries import has_cells, rows_of


def rebuild_tariff(database: WarehouseFile, run_id: int) -> Tariff:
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
        Cover(name, place, _products(database, run_id, name), cover.tariff.loading).held_by(holdings.get(name))
        for place, (name, cover) in enumerate(portfolio.by_cover.items())
    ]
    tariff = Tariff(
        year,
        (*(factor for factor in factors if factor.name in portfolio.charged), *holdings.values()),
        tuple(replace(cover, basis=_basis(database, run_id, portfolio, cover.name)) for cover in covers),
        Loadings.of(portfolio.tariff),
        run_id=run_id,
        coordinates=tuple(coordinates),
        uncharged=tuple(factor for factor in factors if factor.name not in portfolio.charged),
        years=tuple(map(_experience_year, _year_rows(database, run_id, ""))),
        scale=_parameters(database, run_id, "").get(("pure_premium", "selection", "scale"), 1.0),
    )
    return _with_limit(database, tariff, previous_run)


def _basis(database: WarehouseFile, run_id: int, portfolio: Portfolio, cover: str) -> Basis:
    settings = portfolio.of_cover(cover)
    rows = _year_rows(database, run_id, cover)
    parameters = _parameters(database, run_id, cover)
    frequency, severity = (parameters.get((measure, "trend", "rate"), 0.0) for measure in ("frequency", "severity"))
    dated = [row["accident_date"] + row["trend_years"] for row in rows if row.get("trend_years") is not None]
    return Basis(
        tuple(map(_experience_year, rows)),
        TrendRates(frequency, severity, tuple((settings.tariff.severity_index or {}).items())),
        max(dated, default=None),
        parameters.get(("frequency", "tariff", "dispersion")),
        settings.model.smoothing_used(has_learned_terms=portfolio.learns or settings.has_learned_terms),
    )


def _year_rows(database: WarehouseFile, run_id: int, cover: str) -> list[dict[str, Any]]:
    return [vars(row) for row in database.records(f"from {rows_of('year_factors', run_id, cover)} order by rowid")]


def _experience_year(row: Mapping[str, Any]) -> ExperienceYear:
    """Return a row of `year_factors`. One from before there was monitoring has no shares reported."""
    shares = row.get("claims_reported"), row.get("cost_reported")
    counts, costs = (1 / share if share else None for share in shares)
    return ExperienceYear(row["experience_year"], row["weight"], counts, costs, row.get("accident_date"))


def _parameters(database: WarehouseFile, run_id: int, cover: str) -> dict[tuple[str, str, str], float]:
    wanted = "name in ('rate', 'scale', 'dispersion') and value is not null"
    rows = rows_of("parameters", run_id, cover)
    return dict(database.rows(f"select (measure, method, name), value from {rows} and {wanted}"))


def _features(
    database: WarehouseFile, run_id: int, portfolio: Portfolio, edges: Mapping[str, Sequence[float]]
) -> list[Feature]:
    """Return each factor with its levels, and with the labels that were published. An earlier release wrote none."""
    columns = "columns(lambda name: name in ('factor', 'level', 'label'))"
    rows = database.records(f"select {columns} from {rows_of('relativities', run_id)} order by position")
    labels: dict[str, dict[str, str | None]] = defaultdict(dict)
    for row in rows:
        labels[row.factor][row.level] = getattr(row, "label", None)

    def as_published(feature: Feature) -> Feature:
        whole, own = replace(feature, is_whole=True), labels.get(feature.name, {})
        is_whole = feature.is_banded and all(whole.label(level) == label for level, label in own.items())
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


def _products(database: WarehouseFile, run_id: int, cover: str) -> dict[str, RateTable]:
    """Return the measures that an edition, or one of its covers, has."""
    measures, levels = ", ".join(MEASURES), defaultdict[str, dict[str, Sequence[float]]](dict)
    [bases] = database.rows(f"select {measures} from {rows_of('base_rates', run_id, cover)}")
    relativities = (
        f"select factor, level, {measures} from {rows_of('relativities', run_id, cover)} order by position, factor"
    )
    for name, level, *figures in database.rows(relativities):
        levels[name][level] = figures

    pairs = _two_way(database, rows_of("interactions", run_id, cover), "factor, other_factor", "level, other_level")
    maps = _two_way(database, rows_of("maps", run_id, cover), "factor", "latitude, longitude")

    def terms(at: int) -> Iterator[Term]:
        for name, own in levels.items():
            term = Term.of(name, {level: each[at] for level, each in own.items()})
            if squares := maps.get((name,)):
                term = replace(term, otherwise=Term(coordinate_names(name), squares[:2], squares[2 + at]))
            yield term
        yield from (Term(names, columns[:2], columns[2 + at]) for names, columns in pairs.items())

    return {name: RateTable(bases[at], tuple(terms(at))) for at, name in enumerate(MEASURES) if bases[at] is not None}


def _two_way(database: WarehouseFile, rows: str, names: str, levels: str) -> dict[tuple[str, ...], tuple[Any, ...]]:
    """Return each two-way table of some rows, by its names: two columns of levels, and one for each measure."""
    if not database.has_table("interactions"):
        return {}
    found = database.rows(
        f"select [{names}], list(({levels}, {', '.join(MEASURES)}) order by rowid) from {rows} group by 1 order by 1"
    )
    return {tuple(key): tuple(zip(*table, strict=True)) for key, table in found}


def _with_limit(database: WarehouseFile, tariff: Tariff, previous_run: int) -> Tariff:
    """Add the earlier tariffs: from `limit_relativities`, or from their own editions if that cannot hold them."""
    own = f"where run_id = {tariff.run_id}"
    columns = "step_year, step_run_id, base, rebalance, lower, upper"
    steps = database.rows(f"select {columns} from history.limit_steps {own} order by step_year")
    if not steps:
        return tariff
    tables: dict[int, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for row in database.records(f"from history.limit_relativities {own}"):
        tables[row.step_year][row.factor][row.level] = row.relativity
    features = {feature.name: feature for feature in tariff.features}
    ids = ", ".join(str(run_id) for _, run_id, *_ in steps[:-1])
    settings = database.rows(f"select settings from {database.runs} where run_id in ({ids})")
    portfolios = [Portfolio.model_validate(json.loads(text)) for (text,) in settings]
    is_plain = not any(each.named_covers or each.has_learned_terms for each in portfolios)
    if is_plain and all(name in features for table in tables.values() for name in table):
        chain: Tariff | None = None
        for year, run_id, base, *bounds in steps[:-1]:
            rated = tuple(replace(features[name], levels=tuple(table)) for name, table in tables[year].items())
            product = RateTable(base, tuple(Term.of(*each) for each in tables[year].items()))
            held = ChangeCap(chain, *bounds) if chain else None
            chain = Tariff(year, rated, (Cover("", 0, {"pure_premium": product}),), limit=held, run_id=run_id)
        assert chain
        return replace(tariff, limit=ChangeCap(chain, *steps[-1][3:]))

    earlier = rebuild_tariff(database, previous_run).without(tariff.uncharged, tariff.features)
    renamed = database.rows(f"select factor from history.parameters {own} and name = 'renamed_column'")
    moved = {each.column: features[each.name].column for each in earlier.features if (each.name,) in renamed}
    limit = ChangeCap(earlier.reading(moved, tariff.features).in_terms_of(tariff.inputs.values()), *steps[-1][3:])
    limited = replace(tariff, limit=limit)
    if not limited.retired or limited.has_holdings or not has_cells(database, tariff.run_id):
        return limited
    columns = ", ".join([*map(identifier, features), "previous_pure_premium"])
    *cells, means = zip(*database.rows(f"select {columns} from history.rate_table {own}"), strict=True)
    return replace(tariff, limit=replace(limit, stand_in=Term(tuple(features), tuple(cells), means)))
