"""From a year's facts to its tariff and result tables, in memory. A run and a study both price in this way."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from ..common.notices import Notice
from ..facts.source import Gathered
from ..model.evidence import Evidence, ResultTables, band_labels
from ..model.exhibits.dislocation import MOST_CELLS, dislocation_of_rows
from ..model.exhibits.monitoring import Monitored, monitor_year
from ..model.plan import Plan
from ..model.rate_level.total import ChargedTariff, set_rates
from ..portfolio.settings import Portfolio
from ..tables import RATE_TABLE
from ..tariff.value import Tariff
from ..warehouse.store.memory import Stage
from ..warehouse.store.runs import Extent
from .fitting import Fits, Resources, fit_covers
from .steps import Step


@dataclass(frozen=True)
class Priced:
    """A year's tariff and its evidence, before anything is stored."""

    tariff: Tariff
    extent: Extent
    evidence: Evidence
    dislocation: Stage[Evidence]
    """Who pays more than under the edition for the year before."""

    @cached_property
    def notices(self) -> list[Notice]:
        return self.evidence.all_notices

    def tables(self, *, with_dislocation: bool) -> ResultTables:
        """Return the result tables. The dislocation is worked out only if it is asked for."""
        evidence = Evidence.joined([self.evidence, self.dislocation.get()]) if with_dislocation else self.evidence
        return ResultTables(evidence, band_labels([*self.tariff.inputs.values(), *self.tariff.uncharged]))


class YearPricing:
    """One year's pricing. Making it fits the covers, which needs last year's tariff only where something is learned."""

    def __init__(self, gathered: Gathered, portfolio: Portfolio, earlier: Tariff | None, resources: Resources) -> None:
        self._gathered = gathered
        self._portfolio = portfolio
        self._memory = resources.memory
        self._plan = Plan.of(portfolio)
        self._fits: Fits = fit_covers(gathered.facts, self._plan, earlier, resources)

    def finish(self, earlier: Tariff | None, load_notices: Sequence[Notice] = ()) -> Priced:
        """Set the rates, and compare them with the `earlier` tariff, which is the one for the year before."""
        fits = self._fits
        facts = self._gathered.facts
        step = Step("rates", "Setting the rates")
        rates = step.run(set_rates, facts.get(), fits.experience.get(), fits.covers, self._plan.rates, earlier)
        on_factors = self._memory.remembering(self._gathered.on_factors(self._portfolio)).get()
        on_book = [Evidence(notices=[*load_notices]), self._gathered.reconciliation, Evidence(notices=on_factors)]
        evidence = Evidence.joined([*on_book, rates.evidence, fits.estimates(), self._monitor(earlier, rates)])
        return Priced(rates.tariff, self._gathered.extent, evidence, self._dislocation(earlier, rates))

    def _monitor(self, earlier: Tariff | None, rates: ChargedTariff) -> Evidence:
        if earlier is None:
            return Evidence()
        arguments = earlier, Monitored.of(rates.tariff, self._plan.rates), self._gathered.facts, self._fits.layout
        return self._memory.stage(monitor_year, *arguments).get()

    def _dislocation(self, earlier: Tariff | None, rates: ChargedTariff) -> Stage[Evidence]:
        if earlier is None:
            return Stage("no dislocation", Evidence)
        has_cells = any(rows.table == RATE_TABLE for rows in rates.evidence.rows)
        arguments = self._gathered.facts.get(), self._fits.experience.get(), MOST_CELLS if has_cells else 0
        return Stage("dislocation", partial(dislocation_of_rows, earlier, rates.tariff, *arguments))
