"""From an indicated tariff to the one that is charged: the change limit, and the base for a selected change."""

from dataclasses import dataclass
from functools import cached_property

from ..portfolio.errors import DataError
from ..portfolio.settings import Portfolio
from ..tariff.features import uncharged_features
from ..tariff.value import Tariff
from .current import CurrentTariff
from .experience import Experience
from .facts import Facts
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
    portfolio: Portfolio
    experience: Experience
    limiting: Limiting
    current: CurrentTariff | None
    in_force: InForce | None
    scale: float
    """The selected base rate over the indicated."""

    @cached_property
    def premiums(self) -> Premiums | None:
        return Premiums.of(self.experience, self.portfolio.tariff, self.tariff.year, self.current)


def select(
    indicated: Tariff, earlier: Tariff | None, facts: Facts, portfolio: Portfolio, experience: Experience
) -> Selection:
    """Hold a tariff within `max_change` of the `earlier` one, and solve its base for any `selected_change`."""
    settings, current, scale = portfolio.tariff, CurrentTariff.of(portfolio, experience), 1.0
    earlier = earlier and earlier.without(uncharged_features(portfolio), indicated.features)
    tariff, limiting = limit_changes_of(indicated, earlier, portfolio, facts, experience)
    in_force = InForce.of(facts.in_force, tariff, current)
    if settings.selected_change is not None:
        if not in_force:
            raise DataError(_NOTHING_TO_CHANGE)
        # A limit's bounds move with the book, and so scale with the base.
        scale = in_force.scale_for(tariff, settings.selected_change)
        tariff, limiting = limit_changes_of(with_base_times(indicated, scale), earlier, portfolio, facts, experience)
    return Selection(tariff, portfolio, experience, limiting, current, in_force, scale)
