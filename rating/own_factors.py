"""A policy's own factor: its claims against those that the tariff expected of it."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ..estimators.bonus_malus import own_factor
from ..estimators.tariff import Rates
from ..portfolio.errors import DataError
from ..portfolio.modelling import BonusMalus
from ..portfolio.settings import Engine
from ..warehouse.book.assembly import assemble_book
from ..warehouse.book.experience import gather_experience
from ..warehouse.book.statistics import own_experience
from ..warehouse.book.window import open_window
from ..warehouse.database import Database
from ..warehouse.runs import loads_of
from ..warehouse.store import reading
from .edition import Edition


def own_factors(edition: Edition, policies: Collection[str], engine: Engine) -> pd.DataFrame:
    """Policy and factor, for those with experience. The book is the edition's own, whatever has been loaded since."""
    with reading(edition.warehouse, engine) as store:
        alpha, shape = _prior(store, edition)
        book = assemble_book(store, edition.portfolio, loads_of(store, edition.run_id))
        experience = gather_experience(store, book, open_window(store, book, edition.year))
        frequencies = _frequencies(store, edition, experience.labels).of(experience.design)
        own = own_experience(store, experience.as_observed(frequencies), policies)
    loss = (edition.portfolio.bonus_malus or BonusMalus()).losses[0]
    return own[["policy"]].assign(
        factor=own_factor(own["expected"].to_numpy(), own["claims"].to_numpy(), alpha, loss, shape)
    )


def _prior(store: Database, edition: Edition) -> tuple[float, float]:
    found = dict(
        store.rows(
            "select name, value from history.parameters where run_id = $run_id and method = 'bonus_malus'",
            run_id=edition.run_id,
        )
    )
    if "policy_alpha" not in found:
        raise DataError(
            f"The tariff for {edition.year} has no bonus-malus, so no policy has a factor of its own."
            " It needs policies with claims, and two years of experience."
        )
    return found["policy_alpha"] or np.inf, found["policy_shape"]


def _frequencies(store: Database, edition: Edition, labels: dict[str, list[str]]) -> Rates:
    rows = store.rows("select factor, level, frequency from history.relativities where run_id = $id", id=edition.run_id)
    known = {(factor, level): frequency for factor, level, frequency in rows}
    return Rates(
        store.value("select frequency from history.base_rates where run_id = $id", id=edition.run_id),
        {factor: np.array([known.get((factor, level), 1) for level in levels]) for factor, levels in labels.items()},
    )
