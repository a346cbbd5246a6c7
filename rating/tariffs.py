"""Reading an edition's tariff back from its result tables."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ..portfolio.errors import DataError
from ..portfolio.settings import Portfolio
from ..sql import identifier
from ..tariff.features import Feature, coordinate_names, coordinates_of, features_of, holdings_of, uncharged_features
from ..tariff.value import MEASURES, Cover, Limit, Loadings, Product, Tariff, Term
from ..warehouse.database import WarehouseFile
from ..warehouse.results import rows_of
from .edition import Edition


def read_tariff(database: WarehouseFile, run_id: int) -> Tariff:
    """Return the tariff of a run that made an edition."""
    own = f"where run_id = {run_id}"
    [(year, settings, previous)] = database.rows(f"select year, settings, previous_run_id from {database.runs} {own}")
    edges = band_edges(database, run_id)
    portfolio = Portfolio.model_validate(json.loads(settings)).with_bands(edges)
    rated, holdings = _features(database, run_id, portfolio), holdings_of(portfolio)
    features = *(each for each in rated if each.name in portfolio.charged), *holdings.values()
    mapped = [
        name for name in portfolio.charged if portfolio.factors[name].coordinates and coordinate_names(name)[0] in edges
    ]
    coordinates = sum(
        (coordinates_of(portfolio, name, *map(edges.__getitem__, coordinate_names(name))) for name in mapped), ()
    )
    covers = tuple(
        Cover.of(name, place, _products(database, run_id, name), each.tariff.loading, holdings.get(name))
        for place, (name, each) in enumerate(zip(portfolio.covers or {}, portfolio.priced_apart, strict=False))
    )
    products = {} if covers else _products(database, run_id)
    frequency, severity, pure = (products.get(measure) for measure in MEASURES)
    tariff = Tariff(
        year, features, frequency, severity, pure, Loadings.of(portfolio.tariff), None, run_id, covers, coordinates
    )
    return _with_limit(database, tariff, previous, uncharged_features(portfolio))


def _features(database: WarehouseFile, run_id: int, portfolio: Portfolio) -> list[Feature]:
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

    return [*map(as_published, features_of(portfolio, {name: [*own] for name, own in labels.items()}))]


def band_edges(database: WarehouseFile, run_id: int) -> dict[str, list[float]]:
    """Return the edges of a learned tariff, by factor."""
    if not database.has_table("band_edges"):
        return {}
    return dict(
        database.rows(f"select factor, list(edge order by position) from {rows_of('band_edges', run_id)} group by 1")
    )


def has_cells(database: WarehouseFile, run_id: int | None) -> bool:
    """Return whether an edition's rate table was published."""
    return bool(database.rows(f"select 1 from history.rate_table where run_id = {run_id} limit 1"))


def mean_premium(database: WarehouseFile, run_id: int) -> float | None:
    """Return the mean over the book's exposure, which is a parameter where the cells are too many to publish."""
    of_cells = f"select sum(exposure * premium) / sum(exposure) from {rows_of('rate_table', run_id)}"
    stated = f"select max(value) from {rows_of('parameters', run_id)} and method = 'rate_table' and measure = 'premium'"
    found: float | None = database.value(f"select coalesce(({of_cells}), ({stated}))")
    return found


def as_learned(database: WarehouseFile, edition: Edition) -> Portfolio:
    """Return an edition's settings, with the bands that it learned."""
    return edition.portfolio.with_bands(band_edges(database, edition.run_id))


def _products(database: WarehouseFile, run_id: int, cover: str | None = None) -> dict[str, Product]:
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

    return {name: Product(bases[at], tuple(terms(at))) for at, name in enumerate(MEASURES) if bases[at] is not None}


def _two_way(database: WarehouseFile, rows: str, names: str, levels: str) -> dict[tuple[str, ...], tuple[Any, ...]]:
    """Return each two-way table of some rows, by its names: two columns of levels, and one for each measure."""
    if not database.has_table("interactions"):
        return {}
    found = database.rows(
        f"select [{names}], list(({levels}, {', '.join(MEASURES)}) order by rowid) from {rows} group by 1 order by 1"
    )
    return {tuple(key): tuple(zip(*table, strict=True)) for key, table in found}


def read_rates(database: WarehouseFile, edition: Edition) -> Tariff:
    """Return an edition's tariff, which must have rates."""
    if (tariff := read_tariff(database, edition.run_id)).measure is None:
        raise DataError(f"There are no rates in {edition}.")
    return tariff


def _with_limit(database: WarehouseFile, tariff: Tariff, previous_run: int, uncharged: Sequence[Feature]) -> Tariff:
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
    is_plain = not any(each.covers or each.has_learned_priors for each in portfolios)
    if is_plain and all(name in features for table in tables.values() for name in table):
        chain: Tariff | None = None
        for year, run_id, base, *bounds in steps[:-1]:
            rated = tuple(replace(features[name], levels=tuple(table)) for name, table in tables[year].items())
            product = Product(base, tuple(Term.of(*each) for each in tables[year].items()))
            held = Limit(chain, *bounds) if chain else None
            chain = Tariff(year, rated, pure_premium=product, limit=held, run_id=run_id)
        assert chain
        return replace(tariff, limit=Limit(chain, *steps[-1][3:]))

    earlier = read_tariff(database, previous_run).without(uncharged, tariff.features)
    renamed = database.rows(f"select factor from history.parameters {own} and name = 'renamed_column'")
    moved = {each.column: features[each.name].column for each in earlier.features if (each.name,) in renamed}
    limit = Limit(earlier.reading(moved, tariff.features).in_terms_of(tariff.inputs.values()), *steps[-1][3:])
    limited = replace(tariff, limit=limit)
    if not limited.retired or limited.has_holdings or not has_cells(database, tariff.run_id):
        return limited
    columns = ", ".join([*map(identifier, features), "previous_pure_premium"])
    *cells, means = zip(*database.rows(f"select {columns} from history.rate_table {own}"), strict=True)
    return replace(tariff, limit=replace(limit, stand_in=Term(tuple(features), tuple(cells), means)))
