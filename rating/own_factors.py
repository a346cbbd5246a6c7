"""A policy's own factor: its claims against those that the tariff expected of it."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..estimators.bonus_malus import own_factor
from ..facts.gathering import facts_of_run
from ..model.covers import counted_histories
from ..model.experience import Experience
from ..portfolio.errors import DataError
from ..portfolio.modelling import BonusMalus
from ..portfolio.settings import Engine
from ..tariff.value import Tariff
from ..warehouse.database import Database
from ..warehouse.store import reading
from .edition import Edition
from .tariffs import as_learned


def own_factors(edition: Edition, tariff: Tariff, keys: NDArray[np.uint64], engine: Engine) -> pd.DataFrame:
    """Return the holder_key and factor of those policies that have experience in the edition's own loads."""
    with reading(edition.warehouse, engine) as store:
        alpha, shape = _prior(store, edition)
        book, facts = facts_of_run(store, edition.portfolio, edition.run_id, edition.year)
        experience = Experience.of(facts, as_learned(store, edition))
        with store.lending("asked", pd.DataFrame({"holder_key": keys})):
            known = store.execute(f"from {book.register.table} semi join asked using (holder_key)").df()
    _, histories = counted_histories(experience, tariff, edition.portfolio)
    assert histories
    claims, expected = (each[known["holder"]] for each in histories)
    settings = edition.portfolio.bonus_malus or BonusMalus()
    factors = own_factor(expected, claims, alpha, settings.losses[0], shape)
    bounded = np.clip(factors, settings.min_factor or 0, settings.max_factor or np.inf)
    return known.assign(factor=bounded)[(expected > 0) | (claims > 0)]


def _prior(store: Database, edition: Edition) -> tuple[float, float]:
    query = "select name, value from history.parameters where run_id = $run_id and method = 'bonus_malus'"
    if "policy_alpha" not in (found := dict(store.rows(query, run_id=edition.run_id))):
        raise DataError(
            f"The tariff for {edition.year} has no bonus-malus, so no policy has a factor of its own."
            " It needs policies with claims, and two years of experience."
        )
    return found["policy_alpha"] or np.inf, found["policy_shape"]
