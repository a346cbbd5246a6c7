"""A policy's own factor: its claims against those that the tariff expected of it."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...common.errors import DataError
from ...facts.source import Source
from ...model.data.covers import counted_histories
from ...model.data.tabulation import tabulate
from ...model.plan import Plan
from ...warehouse.database import WarehouseFile
from ...warehouse.opening import reading
from ...warehouse.store.loads import loads_at
from ..editions.bonus_malus import policy_prior
from .requests import Request


def own_factors(results: WarehouseFile, request: Request, keys: NDArray[np.uint64]) -> pd.DataFrame:
    """Return the holder_key and factor of those policies that have experience in the edition's own loads."""
    edition = request.edition
    prior = policy_prior(results, edition)
    if not prior:
        raise DataError(
            f"The tariff for {edition.year} has no bonus-malus, so no policy has a factor of its own."
            " It needs policies with claims, and two years of experience."
        )
    paths = dict(results.rows(f"select load_id, path from history.run_loads where run_id = {edition.run_id}"))
    with reading(edition.warehouse, request.engine) as store:
        facts = Source(store, edition.portfolio, loads_at(store, paths)).facts(edition.year)
    plan = Plan.of(edition.portfolio)
    experience = tabulate(facts, plan.fitting.layout.with_bands(request.tariff.bands))
    _, histories = counted_histories(experience, request.tariff.covers, plan.bonus_malus.covers)
    assert histories
    holders = pd.Index(facts.holder_keys).get_indexer(pd.Index(keys))
    is_known = holders >= 0
    claims = histories.claims[holders[is_known]]
    expected = histories.expected[holders[is_known]]
    factors = pd.DataFrame({"holder_key": keys[is_known], "factor": prior.factors(expected, claims)})
    return factors[(expected > 0) | (claims > 0)]
