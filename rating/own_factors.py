"""A policy's own factor: its claims against those that the tariff expected of it."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..facts.gathering import facts_of_run
from ..model.covers import counted_histories
from ..model.experience import Experience
from ..portfolio.engine import Engine
from ..portfolio.errors import DataError
from ..tariff.value import Tariff
from ..warehouse.store import reading
from .bonus_malus import policy_prior
from .edition import Edition
from .tariffs import as_learned


def own_factors(edition: Edition, tariff: Tariff, keys: NDArray[np.uint64], engine: Engine) -> pd.DataFrame:
    """Return the holder_key and factor of those policies that have experience in the edition's own loads."""
    with reading(edition.warehouse, engine) as store:
        if not (prior := policy_prior(store, edition)):
            raise DataError(
                f"The tariff for {edition.year} has no bonus-malus, so no policy has a factor of its own."
                " It needs policies with claims, and two years of experience."
            )
        book, facts = facts_of_run(store, edition.portfolio, edition.run_id, edition.year)
        experience = Experience.of(facts, as_learned(store, edition))
        with store.lending("asked", pd.DataFrame({"holder_key": keys})):
            known = store.execute(f"from {book.register.table} semi join asked using (holder_key)").df()
    _, histories = counted_histories(experience, tariff, edition.portfolio)
    assert histories
    claims, expected = (each[known["holder"]] for each in histories)
    return known.assign(factor=prior.factors(expected, claims))[(expected > 0) | (claims > 0)]
