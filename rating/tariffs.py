"""Reading an edition's tariff back from its result tables."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ..portfolio.errors import DataError
from ..portfolio.settings import Portfolio
from ..sql import identifier
from ..tariff.features import features_of
from ..tariff.value import MEASURES, Limit, Loadings, Product, Tariff, Term
from ..warehouse.database import WarehouseFile
from .edition import Edition


def read_tariff(database: WarehouseFile, run_id: int) -> Tariff:
    """Return the tariff of a run that made an edition."""
    own = f"where run_id = {run_id}"
    [(year, settings, previous)] = database.rows(f"select year, settings, previous_run_id from {database.runs} {own}")
    portfolio, measures = Portfolio.model_validate(json.loads(settings)), ", ".join(MEASURES)
    [bases] = database.rows(f"select {measures} from history.base_rates {own}")
    levels: dict[str, dict[str, Sequence[float]]] = {name: {} for name in portfolio.factors}
    relativities = f"select factor, level, {measures} from history.relativities {own} order by position"
    for name, level, *figures in database.rows(relativities):
        levels[name][level] = figures

    def product(index: int) -> Product | None:
        terms = (Term.of(name, {level: each[index] for level, each in rows.items()}) for name, rows in levels.items())
        return None if bases[index] is None else Product(bases[index], tuple(terms))

    features = features_of(portfolio, levels)
    tariff = Tariff(year, features, product(0), product(1), product(2), Loadings.of(portfolio.tariff), run_id=run_id)
    return _with_limit(database, tariff, previous)


def read_rates(database: WarehouseFile, edition: Edition) -> Tariff:
    """Return an edition's tariff, which must have rates."""
    if (tariff := read_tariff(database, edition.run_id)).measure is None:
        raise DataError(f"There are no rates in {edition}.")
    return tariff


def _with_limit(database: WarehouseFile, tariff: Tariff, previous_run: int) -> Tariff:
    """Add the earlier tariffs: from `limit_relativities`, or from their own editions if a feature is retired."""
    own = f"where run_id = {tariff.run_id}"
    columns = "step_year, step_run_id, base, rebalance, lower, upper"
    steps = database.rows(f"select {columns} from history.limit_steps {own} order by step_year")
    if not steps:
        return tariff
    tables: dict[int, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for row in database.records(f"from history.limit_relativities {own}"):
        tables[row.step_year][row.factor][row.level] = row.relativity
    features = {feature.name: feature for feature in tariff.features}
    if all(name in features for table in tables.values() for name in table):
        chain: Tariff | None = None
        for year, run_id, base, *bounds in steps[:-1]:
            rated = tuple(replace(features[name], levels=tuple(table)) for name, table in tables[year].items())
            product = Product(base, tuple(Term.of(*each) for each in tables[year].items()))
            held = Limit(chain, *bounds) if chain else None
            chain = Tariff(year, rated, pure_premium=product, limit=held, run_id=run_id)
        assert chain
        return replace(tariff, limit=Limit(chain, *steps[-1][3:]))

    earlier = read_tariff(database, previous_run)
    renamed = database.rows(f"select factor from history.parameters {own} and name = 'renamed_column'")
    moved = {each.column: features[each.name].column for each in earlier.features if (each.name,) in renamed}
    limit = Limit(earlier.reading(moved, tariff.features).in_terms_of(tariff.features), *steps[-1][3:])
    if not replace(tariff, limit=limit).retired:
        return replace(tariff, limit=limit)
    columns = ", ".join([*map(identifier, features), "previous_pure_premium"])
    *cells, means = zip(*database.rows(f"select {columns} from history.rate_table {own}"), strict=True)
    return replace(tariff, limit=replace(limit, stand_in=Term(tuple(features), tuple(cells), means)))
