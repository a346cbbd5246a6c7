"""From an indicated tariff to the one that is charged: the change limit, and the base for a selected change."""

from dataclasses import dataclass
from functools import cached_property

from ...common.errors import DataError
from ...tariff.value import Tariff
from ..data.current import CurrentTariff
from ..data.experience import Experience
from ..data.facts import Facts
from ..plan import RatePlan, RateSettings
from .in_force import InForce, with_base_times
from .limits import Limiting, limit_changes_of
from .premiums import Premiums

_NOTHING_TO_CHANGE = (
    "tariff.selected_change needs a tariff with a premium, and policies in force whose premium is known: from premium"
    " in [exposure], or from a [current] tariff that rates none but the portfolio's factors."
)


@dataclass(frozen=True)
class Selection:
    """A tariff as it is charged, with the book that it was set for."""

    tariff: Tariff
    settings: RateSettings
    experience: Experience
    """The experience of the policy's total, or of the one cover that the selection is narrowed to."""
    book: Experience
    """The experience of the policy's total."""
    limiting: Limiting
    current: CurrentTariff | None
    in_force: InForce | None

    @cached_property
    def premiums(self) -> Premiums | None:
        """The experience's earned and on-level premium, if they are known."""
        return Premiums.of(self.experience, self.settings.pricing, self.tariff.year, self.current)


def select(
    indicated: Tariff, earlier: Tariff | None, facts: Facts, experience: Experience, plan: RatePlan
) -> Selection:
    """Hold a tariff within `max_change` of the `earlier` one, and solve its base for any `selected_change`."""
    selected_change = plan.total.pricing.selected_change
    current = CurrentTariff.of(plan.total.current, experience)
    earlier = earlier and earlier.without(indicated.uncharged, indicated.features)
    tariff, limiting = limit_changes_of(indicated, earlier, facts, experience, plan)
    in_force = InForce.of(facts.in_force, experience.shape, tariff, current)
    if selected_change is not None:
        if not in_force:
            raise DataError(_NOTHING_TO_CHANGE)
        # A limit's bounds move with the book, and so scale with the base.
        scaled = with_base_times(indicated, in_force.scale_for(tariff, selected_change))
        tariff, limiting = limit_changes_of(scaled, earlier, facts, experience, plan)
    return Selection(tariff, plan.total, experience, experience, limiting, current, in_force)
