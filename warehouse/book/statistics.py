"""Statistics that need the rows themselves, asked of DuckDB as the estimators go."""

from collections.abc import Collection
from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...estimators.inputs import Codes, Floats
from ...estimators.moments import Moments
from ...portfolio.modelling import Anova
from ...sql import statement
from ..database import Database
from .experience import Experience


class Histories(NamedTuple):
    """Policies counted by their history: its claims, its volume, and how many policies have it."""

    by_exposure: tuple[Floats, Floats, Floats]
    by_expected: tuple[Floats, Floats, Floats]
    dispersion: float
    """Σ(claims − expected)² / Σ expected: 1 if claims are independent and the tariff explains all."""


def draw_log_claims(store: Database, seed: int) -> None:
    store.transform("log_claims", seed=seed)


def balanced_sample(store: Database, experience: Experience, factor: str, settings: Anova) -> tuple[Codes, Moments]:
    """The levels that have `min_claims` log claims, and the same number drawn from each."""
    levels = experience.book.levels[factor]
    place = {"stride": levels.stride, "size": len(levels.labels)}
    counts = store.rows(
        "select (cell // $stride % $size)::integer as code, count(*) from log_claims"
        " group by code having count(*) >= $least order by code",
        least=settings.min_claims,
        **place,
    )
    size = min([settings.sample_size, *(claims for _, claims in counts)])
    codes = [code for code, _ in counts]
    sample = store.arrays(statement("transforms/balanced_sample"), codes=codes, sample_size=size, **place)
    claims = sample["claims"].astype(float)
    kept = np.searchsorted(experience.book_codes[factor], sample["code"])
    return kept, Moments(claims, claims, sample["mean"], sample["squares"])


def count_histories(store: Database, frequencies: Floats) -> Histories:
    with per_cell(store, "cell_frequencies", frequencies):
        found = store.arrays(statement("transforms/policy_histories"))
    first, second = found["by_exposure"], ~found["by_exposure"]
    claims, policies = found["claims"], found["policies"]
    return Histories(
        by_exposure=(claims[first], found["exposure"][first], policies[first]),
        by_expected=(claims[second], found["expected"][second], policies[second]),
        dispersion=float(found["squares"][first].sum() / (policies @ (found["expected"] * first))),
    )


def own_experience(store: Database, frequencies: Floats, policies: Collection[str]) -> pd.DataFrame:
    """For those of the policies that the window has: policy, claims, and the claims that the tariff expected."""
    asked = pd.DataFrame({"policy": pd.Series(policies, dtype=object)})
    with per_cell(store, "cell_frequencies", frequencies), store.lending("asked_policies", asked):
        return store.transform("own_experience").df()


def per_cell(store: Database, name: str, values: Floats) -> AbstractContextManager[None]:
    return store.lending(name, pd.DataFrame({"cell_id": np.arange(len(values)), "value": values}))
