"""Last year's tariff against what then happened, level by level."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ..estimators.inputs import Floats
from ..estimators.moments import ratio, total_by
from ..estimators.scores import poisson_deviances
from ..portfolio.levels import WHOLE_BOOK
from ..portfolio.notices import Notice
from ..portfolio.wording import listing
from ..tariff import formula
from ..tariff.arrays import OnCells
from ..tariff.value import Product, Tariff
from .evidence import band_labels, with_labels
from .experience import Experience
from .parts import Parts

_CHANCE = 0.01
"""Of a notice about any level at all, where the tariff was right."""


class Allowances(NamedTuple):
    claims: float
    """What multiplies the tariff's frequency: the share reported so far, and the trend to the year's own accidents."""
    cost: float
    dispersion: float
    """How much more than Poisson counts the claims vary about the tariff, its own error included."""

    def applied(self, measure: str, product: Product) -> Product:
        return Product(product.base * (self.claims if measure == "frequency" else self.cost), product.terms)


def monitor(
    old: Tariff, experience: Experience, parts: Parts, dispersion: float, factors: Collection[str]
) -> pd.DataFrame:
    """Return a row for the book and for each level, from one year's experience and its tariff, with allowances."""
    cells, design, on = experience.by_cell, experience.design, OnCells(parts.rows)
    columns = {"exposure": cells.exposure}
    for name, measure in (("claims", "frequency"), ("cost", "pure_premium")):
        if measure in old.measures and (experience.shape.counts if name == "claims" else experience.shape.amounts):
            expected = parts.exposure * formula.indicated(old, measure, on)
            columns |= {f"expected_{name}": total_by(parts.cell, expected, design.cells), name: getattr(cells, name)}
    frames = [pd.DataFrame({name: [each.sum()] for name, each in columns.items()}).assign(level=WHOLE_BOOK)]
    for factor in factors:
        totals = {name: design.total(factor, each) for name, each in columns.items()}
        frames.append(pd.DataFrame(totals).assign(level=experience.levels_of(factor)))
    owners = np.repeat([WHOLE_BOOK, *factors], [len(each) for each in frames])
    rows = pd.concat(frames, ignore_index=True).assign(factor=owners)
    rows = rows.assign(is_beyond_chance=_beyond_chance(rows, experience, dispersion))
    return with_labels(rows, band_labels(experience.features.values()))


def _beyond_chance(rows: pd.DataFrame, experience: Experience, dispersion: float) -> np.ndarray:
    """Compare each row's claims and cost with the expected. A cost is counted in claims of a size-weighted mean."""
    deviances, losses = [], experience.losses
    if "claims" in rows:
        deviances.append(_deviances(rows["claims"].to_numpy(), rows["expected_claims"].to_numpy()))
    if "cost" in rows and (amounts := np.maximum(losses.amount, 0)).any():
        unit = np.full(len(rows), amounts @ (amounts / np.maximum(losses.claims, 1)) / amounts.sum())
        if "claims" in rows:  # A dear level's claims are larger, and so its cost varies more.
            sizes = ratio(rows["expected_cost"], rows["expected_claims"], otherwise=0)
            unit *= np.maximum(ratio(sizes, sizes[0], otherwise=1), 1)
        deviances.append(_deviances(*(rows[name].to_numpy() / unit for name in ("cost", "expected_cost"))))
    least = dispersion * chdtri(1, _CHANCE / max(len(rows) * len(deviances), 1))
    return np.asarray(np.max([np.zeros(len(rows)), *deviances], axis=0) > least)


def _deviances(actual: Floats, expected: Floats) -> Floats:
    found, is_expected = np.zeros(len(actual)), expected > 0
    found[is_expected] = poisson_deviances(np.maximum(actual[is_expected], 0), expected[is_expected])
    return found


def on_monitoring(rows: pd.DataFrame, year: int) -> Notice | None:
    """Return a notice of the rows that are beyond chance, the largest first."""
    if (found := rows[rows["is_beyond_chance"]].sort_values("exposure", ascending=False, kind="stable")).empty:
        return None
    told = []
    for row in found.to_dict("records"):
        subject = "the whole book" if row["factor"] == WHOLE_BOOK else f"{row['factor']} {row['label']}"
        figures = [f"{name} {row[name] / row[f'expected_{name}'] - 1:+.0%}" for name in _measured(row)]
        told.append(f"{subject} ({', '.join(figures)})")
    message = f"{year} differed beyond chance from what its tariff expected, for {listing(told, most=5)}."
    return Notice("monitoring", f"{message} The table monitoring has every level.")


def _measured(row: dict[object, float]) -> list[str]:
    return [name for name in ("claims", "cost") if row.get(f"expected_{name}", 0) > 0]
