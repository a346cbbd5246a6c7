"""The rows that the tariff is fitted to: which years, at what cost level, and with what weight for each policy."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...estimators.inputs import Codes, Floats
from ...estimators.moments import Moments, total_by
from ...sql import statement
from ..database import Database
from .experience import Experience, Sums
from .statistics import per_cell

Kind = Literal["claim", "cost"]


class Observed(NamedTuple):
    cells: Codes
    """The cells that have observations."""
    moments: Moments


def use_years(store: Database, years: Codes, weights: Floats, severities: Floats) -> None:
    with store.lending("given_years", pd.DataFrame({"year": years, "weight": weights, "severity": severities})):
        store.execute("delete from year_factors; insert into year_factors from given_years where weight > 0")


@contextmanager
def holding_out(store: Database, fold: int | None) -> Iterator[None]:
    store.set_variables("integer", held_out=fold)
    yield
    store.set_variables("integer", held_out=None)


def fitted_sums(store: Database, experience: Experience) -> Sums:
    """In the order of the experience's own rows."""
    found, years = store.arrays(statement("transforms/fitted_sums")), experience.years
    slots = experience.cell_of_row * len(years) + experience.year_of_row
    rows = np.searchsorted(slots, found["cell_id"] * len(years) + np.searchsorted(years, found["year"]))
    return Sums(*(total_by(rows, found[name], len(slots)) for name in Sums._fields))


def use_observations(store: Database, kind: Kind) -> None:
    """What follows reads them many times, so they are laid out once, as numbers alone."""
    store.execute(
        "create or replace temp table observations as"
        f" select cell_id, hash(holder) as holder, year, weight, value from {kind}_observations"
    )


def observe(store: Database, caps: Floats, *, logs: bool = False) -> Observed:
    """Each cell's observations under its cap. With `logs`, the logs of the positive ones."""
    with per_cell(store, "cell_caps", caps):
        found = store.arrays(statement("transforms/cell_moments"), logs=logs)
    moments = Moments(found["observations"].astype(float), found["weight"], found["mean"], found["squares"])
    return Observed(found["cell_id"], moments)


def excess_over(store: Database, caps: Floats) -> tuple[int, float]:
    """How many observations of claims are above their cell's cap, and their cost above it."""
    with per_cell(store, "cell_caps", caps):
        [(capped, excess)] = store.transform("large_losses").fetchall()
    return capped, excess


def claim_quantile(store: Database, scales: Floats, quantile: float) -> float | None:
    """A quantile of each positive claim over its cell's scale, or None if no claim is positive."""
    with per_cell(store, "cell_scales", scales):
        found: float | None = store.value(statement("transforms/claim_quantile"), quantile=quantile)
    return found


def yearly_ratios(store: Database, scales: Floats, quantile: float) -> tuple[Floats, Floats, Floats]:
    """The years, their mean observations over the cells' scales, and the precision of each mean's log."""
    with per_cell(store, "cell_scales", scales):
        found = store.arrays(statement("transforms/yearly_ratios"), quantile=quantile)
    return found["year"].astype(float), found["mean"], found["precision"]


def clustering(store: Database, scales: Floats, caps: Floats) -> tuple[float, float]:
    """The design effect of policies on the observations, and the correlation of two from one policy."""
    with per_cell(store, "cell_scales", scales), per_cell(store, "cell_caps", caps):
        [(dispersion, size)] = store.transform("clustering").fetchall()
    return max(dispersion, 1), float(np.clip((dispersion - 1) / (size - 1), 0, 1)) if size > 1 else 0.0


def holder_histories(store: Database, frequencies: Floats) -> tuple[Floats, Floats, Floats]:
    """The policies that are fitted, counted by their claims and, to half a percent, by their expected claims."""
    with per_cell(store, "cell_frequencies", frequencies):
        store.transform("holder_experience")
    found = store.arrays(
        "select claims, favg(expected) as expected, count(*)::double as policies from holder_experience"
        " where expected > 0 group by claims, round(200 * ln(expected)) order by all"
    )
    return found["claims"], found["expected"], found["policies"]


def dispersion(store: Database) -> float:
    """Σ(claims − expected)² / Σ expected over those policies, each under its weight."""
    return float(
        store.value(
            "select fsum(pow(coalesce(weight, 1) * (claims - expected), 2)) / fsum(coalesce(weight, 1) * expected)"
            " from holder_experience left join holder_weights using (holder)"
        )
    )


@contextmanager
def damping_by_expected(store: Database, shape: float) -> Iterator[None]:
    """With a gamma effect of this shape, a policy that expects E claims tells as much as α / (α + E) of them would."""
    store.execute("insert into holder_weights select holder, 1 / (1 + expected / $a) from holder_experience", a=shape)
    yield
    store.execute("delete from holder_weights")


@contextmanager
def damping_by_count(store: Database, kind: Kind, correlation: float) -> Iterator[None]:
    """n observations with a correlation of ρ tell as much as n / (1 + (n − 1)ρ) independent ones."""
    store.execute(
        f"insert into holder_weights select holder, 1 / (1 + (count(*) - 1) * $rho) from {kind}_observations"
        " group by 1",
        rho=correlation,
    )
    use_observations(store, kind)
    yield
    store.execute("delete from holder_weights")


def triangles(store: Database) -> tuple[Floats, Floats] | None:
    """Claims and cost, with a row per year and a column per age. None unless a later file tells more of a year."""
    found = store.arrays(statement("transforms/triangle"))
    if not found["is_revalued"].any():
        return None
    _, rows = np.unique(found["year"], return_inverse=True)
    claims, amount = np.full((2, rows.max() + 1, found["age"].max() + 1), np.nan)
    claims[rows, found["age"]], amount[rows, found["age"]] = found["claims"], found["amount"]
    return claims, amount
