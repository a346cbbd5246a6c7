"""From a year's facts to each cover's fit, and to the estimates that are evidence beside them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from ..common.threads import in_background, several_at_once, using_two_cores
from ..facts.matching.book import is_huge
from ..model.cover_fit import CoverFit, fit_cover
from ..model.data.covers import as_fault_of, cover_experience
from ..model.data.experience import Experience
from ..model.data.facts import Facts
from ..model.data.tabulation import tabulate
from ..model.evidence import Evidence
from ..model.fit.learning import learn
from ..model.one_way.bonus_malus import rate_bonus_malus
from ..model.one_way.credibility import estimate_credibility
from ..model.one_way.hierarchy import estimate_hierarchies
from ..model.one_way.log_severity import estimate_log_severity
from ..model.one_way.updates import update_yearly
from ..model.plan import BonusMalusPlan, CoverPlan, FitPlan, Layout, OneWayPlan, Plan
from ..portfolio.sections.covers import for_cover
from ..portfolio.settings import Portfolio
from ..tariff.basis import Basis
from ..tariff.value import Cover, Tariff
from ..warehouse.store.loads import Load
from ..warehouse.store.memory import Memory, Stage, unremembered_stage
from .steps import Cluster, Step

_COVERS_AT_ONCE = 2
"""Each holds a copy of its rows while it is fitted."""


@dataclass(frozen=True)
class Resources:
    """What a pricing has to work with. None of it bears on a result."""

    memory: Memory
    cluster: Cluster | None = None
    is_serial: bool = False
    """Whether to do one thing at a time, to save memory or to keep to a share of the machine."""

    @classmethod
    def of(cls, memory: Memory, portfolio: Portfolio, loads: Sequence[Load], cluster: Cluster | None = None) -> Self:
        """Return the resources for a book. They are serial if it is huge, or if the settings bound DuckDB."""
        return cls(memory, cluster, is_huge(loads) or portfolio.duckdb.is_bounded)


@dataclass(frozen=True)
class Fits:
    """A year's fitted covers, with the experience that they were fitted to."""

    layout: Layout
    experience: Stage[Experience]
    covers: Sequence[CoverFit]
    estimates: Callable[[], Evidence]
    """Waits for the one-way estimates and for bonus-malus, which no rate needs."""


def fit_covers(facts: Stage[Facts], plan: Plan, earlier: Tariff | None, resources: Resources) -> Fits:
    """Learn what is "auto", put the rows in cells, and fit each cover. Learned bands keep to the `earlier` tariff's."""
    with using_two_cores(not resources.is_serial):
        return _fit_covers(facts, plan, earlier, resources)


def _fit_covers(facts: Stage[Facts], plan: Plan, earlier: Tariff | None, resources: Resources) -> Fits:
    memory = resources.memory
    fitting = memory.stage(_learn, facts, plan.fitting, earlier).get() if plan.fitting.learns else plan.fitting
    experience = memory.stage(_tabulate, facts, fitting.layout)
    start = partial(in_background, is_lazy=resources.is_serial)
    whole = unremembered_stage(cover_experience, experience, plan.one_way.scope)
    of_the_total = start(memory.stage(_estimate_one_way, whole, plan.one_way).get)
    parts: list[Callable[[], Evidence]]
    if plan.rates.is_one_cover:
        fits = [_fit(whole, fitting.covers[0], resources)]
        parts = [lambda: fits[0].as_this_covers(of_the_total())]
    else:
        fits, of_covers = _fit_several(experience, fitting, plan.one_way_by_cover, resources)
        parts = [lambda: of_covers, of_the_total]
    frequencies = [_frequency_alone(fit.cover) for fit in fits]
    parts.append(start(memory.stage(_rate_bonus_malus, experience, frequencies, plan.bonus_malus).get))
    return Fits(fitting.layout, experience, fits, lambda: Evidence.joined([wait() for wait in parts]))


def _fit_several(
    experience: Stage[Experience], fitting: FitPlan, one_way: Sequence[OneWayPlan], resources: Resources
) -> tuple[list[CoverFit], Evidence]:
    """Return each cover's fit, and all their one-way estimates."""

    def price(cover: CoverPlan, estimates: OneWayPlan) -> tuple[CoverFit, Evidence]:
        share = unremembered_stage(cover_experience, experience, cover.scope)
        fit = _fit(share, cover, resources)
        return fit, fit.as_this_covers(resources.memory.stage(_estimate_for_a_cover, share, estimates).get())

    if resources.cluster:
        at_once = resources.cluster.workers
    elif resources.is_serial:
        at_once = 1
    else:
        at_once = _COVERS_AT_ONCE
    priced = several_at_once([partial(price, *plans) for plans in zip(fitting.covers, one_way, strict=True)], at_once)
    return [fit for fit, _ in priced], Evidence.joined(evidence for _, evidence in priced)


def _fit(share: Stage[Experience], cover: CoverPlan, resources: Resources) -> CoverFit:
    step = Step("fit", for_cover("Fitting the tariff", cover.scope.name))
    stage = unremembered_stage(fit_cover, share, cover)

    def work() -> CoverFit:
        job = partial(fit_cover, share.get(), cover)
        return resources.cluster.submit(step, job)() if resources.cluster else step.run(job)

    return resources.memory.remembering(Stage(stage.key, work, stage.lineage)).get()


def _learn(facts: Facts, plan: FitPlan, earlier: Tariff | None) -> FitPlan:
    return Step("learn", "Learning the bands and pairs").run(learn, facts, plan, earlier)


def _tabulate(facts: Facts, layout: Layout) -> Experience:
    return Step("tabulate", "Putting the rows in cells").run(lambda: tabulate(facts, layout).summed())


def _estimate_one_way(experience: Experience, plan: OneWayPlan) -> Evidence:
    credibility = Step("credibility", "Estimating credibility by Bühlmann-Straub")
    hierarchies = Step("hierarchies", "Estimating credibility within parents")
    updates = Step("updates", "Updating the estimates year by year")
    anova = Step("anova", "Estimating log severity by ANOVA")
    with as_fault_of(plan.scope.name):
        parts = [
            credibility.run(estimate_credibility, experience),
            hierarchies.run(estimate_hierarchies, experience, plan.lineages),
            updates.run(update_yearly, experience, plan.priors),
            anova.run(estimate_log_severity, experience, plan.anova, plan.priors),
        ]
    return Evidence.joined(parts)


def _estimate_for_a_cover(experience: Experience, plan: OneWayPlan) -> Evidence:
    step = Step("one_way", f"Estimating each factor alone, for {plan.scope.name}")
    return step.run(_estimate_one_way, experience, plan)


def _frequency_alone(cover: Cover) -> Cover:
    """Return all that bonus-malus goes by, so that it is remembered across a change to the severity."""
    frequency = cover.rate_tables.get("frequency")
    rate_tables = {"frequency": frequency} if frequency else cover.rate_tables
    speeds = tuple(
        year._replace(cost_development=None, levels=tuple(level._replace(cost=1) for level in year.levels))
        for year in cover.basis.years
        if year.levels
    )
    return replace(cover, rate_tables=rate_tables, basis=Basis(speeds, frequency_levels=cover.basis.frequency_levels))


def _rate_bonus_malus(experience: Experience, covers: Sequence[Cover], plan: BonusMalusPlan) -> Evidence:
    return Step("bonus_malus", "Rating bonus-malus").run(rate_bonus_malus, experience, covers, plan)
