"""Statistics that need the rows themselves, asked of DuckDB as the estimators go."""

from collections.abc import Collection
from contextlib import AbstractContextManager
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...estimators.inputs import Codes, Floats
from ...estimators.moments import Moments
from ...portfolio.modelling import AnovaSettings
from ...sql import statement
from ..database import Database
from ..store import Store
from .cells import Levels
from .experience import Experience
from .window import keep_earned


class Histories(NamedTuple):
    """Policies counted by their history: its claims, its volume, and how many policies have it."""

    by_exposure: tuple[Floats, Floats, Floats]
    by_expected: tuple[Floats, Floats, Floats]
    dispersion: float
    """Σ(claims − expected)² / Σ expected: 1 if claims are independent and the tariff explains all."""


def balanced_samples(store: Store, experience: Experience, settings: AnovaSettings) -> dict[str, tuple[Codes, Moments]]:
    """For each factor: the levels that have `min_claims` log claims, and the same number drawn from each."""
    draw = cache(lambda: store.transform("log_claims", seed=settings.seed))

    def sampled(levels: Levels) -> str:
        draw()
        _sample(store, levels, settings)
        return "from balanced_sample"

    samples = {}
    for factor, levels in experience.book.levels.items():
        key = _key(store, experience, "sample", factor, settings.seed, settings.sample_size, settings.min_claims)
        table = store.cache.table(key, partial(sampled, levels), experience.book.rows)
        sample = store.arrays(f"from {table} order by code")
        claims, kept = sample["claims"].astype(float), np.searchsorted(experience.book_codes[factor], sample["code"])
        samples[factor] = kept, Moments(claims, claims, sample["mean"], sample["squares"])
    return samples


def _sample(store: Database, levels: Levels, settings: AnovaSettings) -> None:
    place = {"stride": levels.stride, "size": len(levels.labels)}
    counts = store.rows(
        "select (cell // $stride % $size)::integer as code, count(*) from log_claims"
        " group by code having count(*) >= $least order by code",
        least=settings.min_claims,
        **place,
    )
    size = min([settings.sample_size, *(claims for _, claims in counts)])
    for margin in (size + 8 * size**0.5 + 30, np.inf):  # Only the lowest draws need sorting. Rarely, they are too few.
        shares = [min(margin / claims, 2) for _, claims in counts]
        store.create("wanted_levels", code=("integer", [code for code, _ in counts]), share=("double", shares))
        store.transform("balanced_sample", sample_size=size, **place)
        if (store.value("select sum(claims) from balanced_sample") or 0) == size * len(counts):
            return


def count_histories(store: Store, experience: Experience, frequencies: Floats) -> Histories:
    """Frequencies differ in their last digits from run to run, so they are known by a few rounded mixes of them."""
    mixes = np.random.default_rng(0).random((4, len(frequencies))) @ frequencies
    key = _key(store, experience, "histories", [f"{each:.11e}" for each in mixes])

    def query() -> str:
        keep_earned(store, experience.book, "covers", "policy_covers")
        return statement("transforms/policy_histories")

    with per_cell(store, "cell_frequencies", frequencies):
        table = store.cache.table(key, query, experience.book.rows)
    found = store.arrays(f"from {table}")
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


def _key(store: Store, experience: Experience, kind: str, *details: object) -> str:
    """For something that follows from the window's rows."""
    book = experience.book
    contents = book.parts.contents(range(len(book.loads)))
    return store.cache.key(kind, book.parts.basis, contents, experience.window, book.portfolio.valuation_date, details)


def per_cell(store: Database, name: str, values: Floats) -> AbstractContextManager[None]:
    return store.lending(name, pd.DataFrame({"cell_id": np.arange(len(values)), "value": values}))
