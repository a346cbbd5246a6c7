"""The policies last in force: what each was charged, what it would pay now, and the base that gives a chosen change."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ...common.errors import SettingsError
from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import ratio, total_by
from ...tariff import formula
from ...tariff.arrays import Cells, OnCells
from ...tariff.value import Cover, Tariff
from ..data.cells import number_cells
from ..data.current import CurrentTariff
from ..data.facts import ExposureRows
from ..data.parts import net_rates
from ..data.shares import row_by_row
from ..shape import Shape

EDGES = (-1, -0.5, -0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2, 0.5, 1)
"""The lower edges of the impact's bands of change."""
_WIDEST = 30.0
"""The base is sought within e to this power of the indicated, either way."""


@dataclass(frozen=True)
class InForce:
    """The rows last in force. Each array has an entry per row that has exposure and was charged for it."""

    cells: Cells
    cell: Codes
    policy: Codes
    exposure: Floats
    premium: Floats

    @classmethod
    def of(
        cls, in_force: Sequence[ExposureRows], shape: Shape, tariff: Tariff, current: CurrentTariff | None
    ) -> Self | None:
        """Return the rows, if what they pay is known. Where the extract has no premium, the current tariff tells."""
        if not (in_force and tariff.has_premium):
            return None
        features = {**current.features, **tariff.inputs} if current else tariff.inputs
        cells, numbers = number_cells([*features.values()], in_force)
        cell = np.concatenate(numbers)
        exposure = np.concatenate([rows.exposure for rows in in_force])
        premium = np.concatenate([[], *(rows.premium for rows in in_force if rows.premium is not None)])
        if not premium.any():
            if not current or current.other_factors:
                return None
            premium = exposure * formula.product(current.product, "current", OnCells(cells)).take(cell)
        holders = [rows.holder for rows in in_force if rows.holder is not None]
        policy = np.concatenate(holders) if holders else np.arange(len(cell))
        if shape.cover_exposures or shape.has_row_for_each_cover:
            cells = row_by_row(tariff, cells, shape, [*zip(numbers, in_force, strict=True)])
            cell = np.arange(cells.count)
        kept = (exposure > 0) & (premium > 0)
        return cls(cells, cell[kept], policy[kept], exposure[kept], premium[kept]) if kept.any() else None

    def scale_for(self, tariff: Tariff, change: float) -> float:
        """Return what multiplies the base, so that these rows pay as nearly as can be that much more in total."""
        rates = net_rates(tariff, self.cells)
        on = OnCells(self.cells)
        exposure = total_by(self.cell, self.exposure, self.cells.count)
        target = self.premium.sum() * (1 + change)

        def excess(log_scale: float) -> float:
            return float(exposure @ formula.premium(tariff, rates * np.exp(log_scale), on) - target)

        low, high = -_WIDEST, _WIDEST
        if excess(low) >= 0 or excess(high) <= 0:
            cause = "the tariff's pure premiums are 0"
            if excess(low) >= 0:
                least = (excess(low) + target) / self.premium.sum() - 1
                cause = f"the minimum premium and the fixed expense alone come to {least:+.1%}"
            raise SettingsError(f"tariff.selected_change is {change:+.1%}, and cannot be reached: {cause}.")
        while high - low > 1e-13:  # Rounding makes the total a staircase, so only bisection is safe.
            middle = (low + high) / 2
            if excess(middle) < 0:
                low = middle
            else:
                high = middle
        margin = 1e-8 if tariff.loadings.round_to else 0  # No premium is left on the edge of its rounding.
        return float(np.exp(min(low - margin, high + margin, key=lambda log_scale: abs(excess(log_scale)))))

    def premiums(self, tariff: Tariff, cap: float | None, cover: Cover | None = None) -> dict[str, Floats]:
        """Return each row's premium as charged, under the tariff or one cover, and at renewal if there is a cap."""
        on = OnCells(self.cells)
        rates = formula.premium(tariff, formula.selected(tariff, on), on)
        if cover:
            rates = rates * formula.premium_share(tariff, cover, on)
        rates = rates.take(self.cell)
        premiums = {"premium": self.premium, "new_premium": self.exposure * rates}
        if cap is not None:
            capped_rates = formula.renewal(tariff.loadings, rates, self.premium / self.exposure, cap, on)
            premiums["renewal_premium"] = self.exposure * capped_rates
        return premiums

    def impact(self, premiums: dict[str, Floats]) -> pd.DataFrame:
        """Return a row per band of change, which includes its lower edge. A policy's rows are added up."""
        size = int(self.policy.max()) + 1
        is_policy = np.bincount(self.policy, minlength=size) > 0
        totals = {name: total_by(self.policy, amounts, size)[is_policy] for name, amounts in premiums.items()}
        band = np.searchsorted(EDGES, (totals["new_premium"] / totals["premium"] - 1).round(9), side="right") - 1
        policies = np.bincount(band, minlength=len(EDGES))
        rows = {"lower": EDGES, "upper": [*EDGES[1:], np.nan], "policies": policies, "share": policies / len(band)}
        return pd.DataFrame(rows | {name: total_by(band, amounts, len(EDGES)) for name, amounts in totals.items()})

    def by_level(self, premiums: dict[str, Floats], factors: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
        """Give each factor, and the totals of the premiums for those of its levels that are in force."""
        in_cells = {name: total_by(self.cell, amounts, self.cells.count) for name, amounts in premiums.items()}
        for factor in factors:
            levels = self.cells.levels[factor]
            codes = self.cells.codes[factor]
            totals = {name: total_by(codes, amounts, len(levels)) for name, amounts in in_cells.items()}
            change = ratio(totals["new_premium"], totals["premium"]) - 1
            yield factor, pd.DataFrame({"level": levels, **totals, "change": change})[totals["premium"] > 0]


def with_base_times(tariff: Tariff, scale: float) -> Tariff:
    """Return a tariff that has no limit, with its cost scaled. Its frequency stays what was estimated."""
    scaled = tariff.with_rate_tables(
        lambda _, measure, table: table if measure == "frequency" else replace(table, base=table.base * scale)
    )
    return replace(scaled, scale=scale)
