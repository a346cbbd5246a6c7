"""What an indication is of, with its premiums: the policy's total, or one cover."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...estimators.basics.inputs import Floats
from ...tariff import formula
from ...tariff.arrays import OnCells
from ...tariff.value import Cover
from ..data.experience import Experience
from ..data.facts import ExposureRows
from ..fit.costs import Costs
from ..plan import RatePlan, RateSettings
from .in_force import InForce
from .premiums import PremiumPart, Premiums
from .selection import Selection, current_part


@dataclass(frozen=True)
class Share:
    """What an indication is of: the policy's total, or one named cover with its own rows and premiums."""

    selection: Selection
    plan: RatePlan
    place: int | None
    """The cover's place, or None for the total."""
    experience: Experience
    costs: Costs

    @property
    def settings(self) -> RateSettings:
        return self.plan.total if self.place is None else self.plan.covers[self.place]

    @property
    def in_force(self) -> InForce | None:
        return self.selection.in_force if self.place is None else self.selection.in_force_by_cover[self.place]

    @property
    def covers(self) -> Sequence[Cover]:
        """The covers that it is of."""
        covers = self.selection.tariff.covers
        return covers if self.place is None else [covers[self.place]]

    @cached_property
    def premiums(self) -> Premiums | None:
        """The experience's premium: from the extract, or else from the current tariff, or None if neither tells it."""
        experience = self.experience
        if experience.sums.premium.data.any():
            return Premiums.as_charged(experience, self._premium_parts(), self.costs.weight)
        current = self.selection.current_parts if self.place is None else current_part(self.settings, experience)
        if current and experience.sums.exposure.data.any():
            return Premiums.at_current_rates(experience, formula.present(current, OnCells(experience.as_exposed())))
        return None

    def _premium_parts(self) -> list[PremiumPart]:
        """Return the premium of each cover that has its own rate changes or trend, and then the rest."""
        pricing = self.settings.pricing
        whole = PremiumPart(None, pricing)
        apart = [
            cover
            for cover in (self.plan.covers if self.place is None else ())
            if (cover.pricing.rate_changes, cover.pricing.premium_trend)
            != (pricing.rate_changes, pricing.premium_trend)
        ]
        if not apart or apart[0].scope.is_alone:
            return [whole._replace(pricing=apart[0].pricing) if apart else whole]
        columns = [f"premium_{cover.scope.place}" for cover in apart]

        def of_cover(column: str, rows: ExposureRows) -> Floats:
            return rows.by_cover[column]

        def of_the_rest(rows: ExposureRows) -> Floats | None:
            return (
                None if rows.premium is None else (rows.premium - sum(rows.by_cover[name] for name in columns)).round(9)
            )

        parts = [
            PremiumPart(partial(of_cover, column), cover.pricing) for cover, column in zip(apart, columns, strict=True)
        ]
        has_rest = any(np.any(of_the_rest(part.rows)) for part in self.experience.exposure)
        return [*parts, whole._replace(of_rows=of_the_rest)] if has_rest else parts
