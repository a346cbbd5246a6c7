"""Reading an edition's tariff back from its result tables."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ..portfolio.errors import DataError
from ..portfolio.settings import Portfolio
from ..sql import identifier
from ..tariff.features import Feature, features_of, holdings_of, uncharged_features
from ..tariff.value import MEASURES, Cover, Limit, Loadings, Product, Tariff, Term
from ..warehouse.database import WarehouseFile
from ..warehouse.results import rows_of
from .edition import Edition


def read_tariff(database: WarehouseFile, run_id: int) -> Tariff:
    """Return the tariff of a run that made an edition."""
    own = f"where run_id = {run_id}"
    [(year, settings, previous)] = database.rows(f"select year, settings, previous_run_id from {database.runs} {own}")
    portfolio = Portfolio.model_validate(json.loads(settings))
    holdings = holdings_of(portfolio)
    levels = dict(
        database.rows(f"select factor, list(level order by position) from history.relativities {own} group by 1")
    )
    features = *(each for each in features_of(portfolio, levels) if each.name in portfolio.charged), *holdings.values()
    covers = tuple(
        Cover.of(
            name,
            place,
            _products(database, run_id, name),
            each.tariff.loading,
            holdings.get(name),
        )
        for place, (name, each) in enumerate(zip(portfolio.covers or {}, portfolio.priced_apart, strict=False))
    )
    products = {} if covers else _products(database, run_id)
    frequency, severity, pure = (products.get(measure) for measure in MEASURES)
    tariff = Tariff(year, features, frequency, severity, pure, Loadings.of(portfolio.tariff), None, run_id, covers)
    return _with_limit(database, tariff, previous, uncharged_features(portfolio))


def _products(database: WarehouseFile, run_id: int, cover: str | None = None) -> dict[str, Product]:
    """Return the measures that an edition, or one of its covers, has."""
    measures, levels = ", ".join(MEASURES), defaultdict[str, dict[str, Sequence[float]]](dict)
    [bases] = database.rows(f"select {measures} from {rows_of('base_rates', run_id, cover)}")
    relativities = (
        f"select factor, level, {measures} from {rows_of('relativities', run_id, cover)} order by position, factor"
    )
    for name, level, *figures in database.rows(relativities):
        levels[name][level] = figures

    def terms(index: int) -> tuple[Term, ...]:
        return tuple(Term.of(name, {level: each[index] for level, each in own.items()}) for name, own in levels.items())

    return {name: Product(bases[at], terms(at)) for at, name in enumerate(MEASURES) if bases[at] is not None}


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
    has_covers = database.value(
        f"select bool_or(json_exists(settings, '$.covers')) from {database.runs} where run_id in ({ids})"
    )
    if not has_covers and all(name in features for table in tables.values() for name in table):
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
    limit = Limit(earlier.reading(moved, tariff.features).in_terms_of(tariff.features), *steps[-1][3:])
    if not (limited := replace(tariff, limit=limit)).retired or limited.has_holdings:
        return limited
    columns = ", ".join([*map(identifier, features), "previous_pure_premium"])
    *cells, means = zip(*database.rows(f"select {columns} from history.rate_table {own}"), strict=True)
    return replace(tariff, limit=replace(limit, stand_in=Term(tuple(features), tuple(cells), means)))
