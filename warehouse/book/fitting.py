"""The rows that the tariff is fitted to: which years, at what cost level, and with what weight for each policy."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

import numpy as np
import pandas as pd

from ...estimators.inputs import Codes, Floats
from ...estimators.sizes import Sizes
from ...sql import statement
from ..database import Database
from .experience import CellYears, Experience, as_matrices
from .statistics import per_cell

SizeKind = Literal["claim", "cost"]


def use_years(store: Database, years: Codes, weights: Floats, severities: Floats) -> None:
    with store.lending("given_years", pd.DataFrame({"year": years, "weight": weights, "severity": severities})):
        store.execute("delete from fitted_years; insert into fitted_years from given_years where weight > 0")


@contextmanager
def holding_out(store: Database, fold: int | None) -> Iterator[None]:
    store.set_variables("integer", held_out=fold)
    yield
    store.set_variables("integer", held_out=None)


def fitted_sums(store: Database, experience: Experience) -> CellYears:
    return as_matrices(experience.design.cells, experience.years, store.arrays(statement("transforms/fitted_sums")))


def fetch_sizes(store: Database, kind: SizeKind) -> Sizes:
    found = store.arrays(f"select cell_id, hash(holder) as holder, year, weight, value from {kind}_observations")
    return Sizes(found["cell_id"].astype(np.intp), found["holder"], found["year"], found["weight"], found["value"])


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


def triangles(store: Database) -> tuple[Floats, Floats] | None:
    """Claims and cost, with a row per year and a column per age. None unless a later file tells more of a year."""
    found = store.arrays(statement("transforms/triangle"))
    if not found["is_revalued"].any():
        return None
    _, rows = np.unique(found["year"], return_inverse=True)
    claims, amount = np.full((2, rows.max() + 1, found["age"].max() + 1), np.nan)
    claims[rows, found["age"]], amount[rows, found["age"]] = found["claims"], found["amount"]
    return claims, amount
