"""Statistics that need the rows themselves, asked of DuckDB as the estimators go."""

from collections.abc import Collection
from contextlib import AbstractContextManager
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...estimators.inputs import Codes, Floats
from ...estimators.moments import Moments
from ...portfolio.modelling import Anova
from ...sql import statement
from ..database import Database
from .experience import Experience


class Observed(NamedTuple):
    cells: Codes
    """The cells that have observations."""
    moments: Moments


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


def observe(store: Database, kind: Literal["claim", "cost"], caps: Floats, *, logs: bool = False) -> Observed:
    """Each cell's observations under its cap. With `logs`, the logs of the positive ones."""
    with _per_cell(store, "cell_caps", caps):
        found = store.arrays(statement("transforms/cell_moments"), observations=f"{kind}_observations", logs=logs)
    moments = Moments(found["observations"].astype(float), found["weight"], found["mean"], found["squares"])
    return Observed(found["cell_id"], moments)


def excess_over(store: Database, caps: Floats) -> tuple[int, float]:
    """How many observations of claims are above their cell's cap, and their cost above it."""
    with _per_cell(store, "cell_caps", caps):
        [(capped, excess)] = store.transform("large_losses").fetchall()
    return capped, excess


def claim_quantile(store: Database, scales: Floats, quantile: float) -> float | None:
    """A quantile of each positive claim over its cell's scale, or None if no claim is positive."""
    with _per_cell(store, "cell_scales", scales):
        found: float | None = store.value(statement("transforms/claim_quantile"), quantile=quantile)
    return found


def count_histories(store: Database, frequencies: Floats) -> Histories:
    with _per_cell(store, "cell_frequencies", frequencies):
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
    with _per_cell(store, "cell_frequencies", frequencies), store.lending("asked_policies", asked):
        return store.transform("own_experience").df()


def _per_cell(store: Database, name: str, values: Floats) -> AbstractContextManager[None]:
    return store.lending(name, pd.DataFrame({"cell_id": np.arange(len(values)), "value": values}))
