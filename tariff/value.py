"""A tariff: base rates times terms, summed over its covers, then a limit on the change, then loadings."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from typing import NamedTuple, Self

from ..portfolio.expressions.columns import folded, lineage
from ..portfolio.section import as_list
from ..portfolio.sections.pricing import PolicyCharges, Pricing
from .basis import Basis, ExperienceYear
from .features import HOLDS, LACKS, Feature
from .renaming import Renaming

MEASURES = ("frequency", "severity", "pure_premium")
TECHNICAL, CAPPED, ADJUSTED = "technical", "capped", "adjusted"
"""The stages of a pure premium: as fitted, after the cap on relativities, and after the adjustments."""
CURRENT = "current_premium"
"""The name of the rate table of what is charged today."""


@dataclass(frozen=True)
class Term:
    """A table of figures, usually relativities, by the levels of some features."""

    features: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]
    """A column of the table for each feature. Every column is as long as `values`."""
    values: tuple[float, ...]
    otherwise: "Term | None" = None
    """The map, by latitude and longitude, that rates a level which the table lacks."""
    average: float = 1.0
    """The figure of an average level. It is 1, unless the table is stated against a base level."""

    @property
    def absent(self) -> float:
        """The figure of a level that the table lacks: the average, or 0 to send the formula to the map."""
        return 0.0 if self.otherwise else self.average

    def over(self, divisor: float) -> "Term":
        """Return the table with every figure divided, those of its map and of an average level too."""
        values = tuple(value / divisor for value in self.values)
        otherwise = self.otherwise and self.otherwise.over(divisor)
        return Term(self.features, self.levels, values, otherwise, self.average / divisor)

    @classmethod
    def of(cls, feature: str, relativities: Mapping[str, float]) -> Self:
        """Return a term of one feature, given each level's relativity."""
        return cls((feature,), (tuple(relativities),), tuple(relativities.values()))

    @cached_property
    def table(self) -> dict[tuple[str | None, ...], float]:
        """The figures, keyed by one level of each feature."""
        return {tuple(levels): value for value, *levels in zip(self.values, *self.levels, strict=True)}

    def relativity(self, *levels: str | None) -> float:
        """Return the figure for one level of each feature, or `absent` if the table has no such row."""
        return self.table.get(levels, self.absent)


@dataclass(frozen=True)
class RateTable:
    """The rates of one measure: a risk's rate is the base times its relativity in each term."""

    base: float
    terms: tuple[Term, ...] = ()

    def relativity(self, feature: str, level: str | None) -> float:
        """Return a level's relativity in the term of that feature alone, or 1 if there is no such term."""
        return next((term.relativity(level) for term in self.terms if term.features == (feature,)), 1.0)

    def term_of(self, *features: str) -> Term | None:
        """Return the term that is by just these features, if there is one."""
        return next((term for term in self.terms if term.features == features), None)

    def with_term(self, new: Term) -> "RateTable":
        """Return the table with a term in place of the one that has the same features."""
        return RateTable(self.base, tuple(new if term.features == new.features else term for term in self.terms))

    def times(self, multiplier: float) -> "RateTable":
        """Return the table with its base multiplied."""
        return RateTable(self.base * multiplier, self.terms)

    @property
    def pairs(self) -> list[Term]:
        """The terms by the levels of two factors."""
        return [term for term in self.terms if len(term.features) == 2]

    @property
    def two_way(self) -> list[Term]:
        """The terms by two features: the pairs, and the maps by latitude and longitude."""
        with_maps = (table for term in self.terms for table in (term, term.otherwise) if table)
        return [term for term in with_maps if len(term.features) == 2]


class Judgement(NamedTuple):
    """One of the adjustments, as it acts on one cover."""

    multipliers: Term
    """What it multiplies each of its levels by."""
    reason: str


@dataclass(frozen=True)
class Cover:
    """One part of a policy's cost. Where not all policies hold it, a term of 1 or 0 says which do."""

    name: str
    """The name in the portfolio file. It is empty for the one cover of a portfolio that names none."""
    place: int
    """The cover's position among the portfolio's covers, from 0."""
    rate_tables: Mapping[str, RateTable]
    """A rate table for each measure that the cover has. The pure premium's table is the one charged.

    The base severity is times `scale`. Nothing else that is decided after the fit moves the frequency or the severity.
    """
    loading: float = 0.0
    """The margin that the premium adds to the cover's pure premium, as a share of it."""
    holding: str | None = None
    """The name of the feature that says who holds the cover, or None if every policy does."""
    basis: Basis = field(default_factory=Basis)
    stages: Mapping[str, RateTable] = field(default_factory=dict)
    """Where relativities were moved after the fit, the pure premium as `TECHNICAL` and after each such step."""
    judgements: tuple[Judgement, ...] = ()
    rebalance: float = 1.0
    """What multiplied the base pure premium, to restore the total after the last of the `stages`."""
    scale: float = 1.0
    """What then multiplied the base severity and pure premium, for a selected change."""

    @property
    def is_technical(self) -> bool:
        """Whether the cover is charged as it was fitted."""
        return not self.stages and self.scale == 1

    def scaled_to(self, scale: float) -> Self:
        """Return the cover with another `scale`. Its frequency stays what was estimated."""
        if scale == self.scale:
            return self
        rate_tables = {
            measure: table if measure == "frequency" else RateTable(table.base / self.scale * scale, table.terms)
            for measure, table in self.rate_tables.items()
        }
        return replace(self, rate_tables=rate_tables, scale=scale)

    def at_stage(self, stage: str) -> Self:
        """Return the cover as it stood at a stage, before its base was rebalanced or solved for a selected change."""
        cover = self.scaled_to(1.0)
        if not self.stages:
            return cover
        order = TECHNICAL, CAPPED, ADJUSTED
        *_, reached = (name for name in order[: order.index(stage) + 1] if name in self.stages)
        rate_tables = {**cover.rate_tables, "pure_premium": self.stages[reached]}
        return replace(cover, rate_tables=rate_tables, stages={}, judgements=(), rebalance=1.0)

    def held_by(self, holding: Feature | None) -> Self:
        """Return the cover with the term that says who holds it, given its rates for a policy that does."""
        if not holding:
            return self
        term = Term.of(holding.name, {HOLDS: 1.0, LACKS: 0.0})
        rate_tables = {
            measure: rate_table if measure == "severity" else RateTable(rate_table.base, (*rate_table.terms, term))
            for measure, rate_table in self.rate_tables.items()
        }
        return replace(self, rate_tables=rate_tables, holding=holding.name)

    def table(self, measure: str) -> str:
        """Return a name for one of the cover's rate tables that is a plain word in SQL, such as frequency_2_theft."""
        word = re.sub(r"[^a-z0-9]+", "_", self.name.lower())[:20]
        return f"{measure}_{self.place + 1}_{word}".rstrip("_") if self.name else measure


class RenewalCap(NamedTuple):
    """The shares by which a renewal's premium may fall, and rise."""

    down: float
    up: float


@dataclass(frozen=True)
class Loadings:
    """What turns a policy's loaded cost into its premium."""

    fixed_expense: float = 0.0
    expense_ratio: float = 0.0
    minimum_premium: float = 0.0
    round_to: float | None = None
    policy: PolicyCharges | None = None
    renewal_cap: RenewalCap | None = None

    @classmethod
    def of(cls, pricing: Pricing) -> Self:
        """Return the loadings that a portfolio's pricing settings state."""
        shares = as_list(pricing.renewal_cap)
        cap = None if pricing.renewal_cap is None else RenewalCap(shares[0], shares[-1])
        return cls(
            pricing.fixed_expense, pricing.expense_ratio, pricing.minimum_premium, pricing.round_to, pricing.policy, cap
        )


@dataclass(frozen=True)
class ChangeCap:
    """The selected rate is `rebalance` times the indicated, held between `lower` and `upper` times the earlier."""

    earlier: "Tariff"
    """The tariff that the change is measured from, with its features renamed by `Tariff.in_terms_of`."""
    rebalance: float
    lower: float
    upper: float
    stand_in: Term | None = None
    """Each cell's mean earlier rate, for a row that lacks a feature which the later tariff has retired."""


@dataclass(frozen=True)
class Tariff:
    """The base rates, terms, change limit and loadings for one year."""

    year: int
    features: tuple[Feature, ...]
    covers: tuple[Cover, ...]
    """One cover or more, with the rates that are charged before any limit."""
    loadings: Loadings = Loadings()
    limit: ChangeCap | None = None
    run_id: int | None = None
    """The run that published the tariff."""
    coordinates: tuple[Feature, ...] = ()
    """The latitudes and longitudes of the maps, in bands. A row needs them only for a place that is new."""
    uncharged: tuple[Feature, ...] = ()
    """The factors that were fitted beside `features`, and are not rated by."""
    years: tuple[ExperienceYear, ...] = ()
    """The years of experience, for all the covers together."""
    current: tuple[Cover, ...] = ()
    """Where the extracts have no premium for a renewal to be held to, the `CURRENT` rates that add up to it."""

    @property
    def is_technical(self) -> bool:
        """Whether every pure premium is charged as it was fitted."""
        return not self.limit and all(cover.is_technical for cover in self.covers)

    def at_stage(self, stage: str) -> "Tariff":
        """Return the tariff as it stood at a stage, before any limit and any move of its base."""
        return replace(self, covers=tuple(cover.at_stage(stage) for cover in self.covers), limit=None)

    @cached_property
    def technical(self) -> "Tariff":
        """The tariff of the expected cost, with its loadings: before any cap, adjustment, limit or selected change."""
        return self if self.is_technical else self.at_stage(TECHNICAL)

    def as_a_step(self) -> "Tariff":
        """Return the tariff without what led to its rates, which a later one that is held to them has no use for."""
        covers = tuple(replace(cover, stages={}, judgements=()) for cover in self.covers)
        return replace(self, covers=covers, current=())

    @property
    def named_covers(self) -> tuple[Cover, ...]:
        """The covers that the portfolio names, which have columns and rows of their own in what is shown."""
        return tuple(cover for cover in self.covers if cover.name)

    @property
    def smoothing(self) -> str:
        """The priors that the covers were fitted under, in words."""
        return " and ".join(sorted({cover.basis.smoothing for cover in self.covers}))

    @property
    def bands(self) -> dict[str, tuple[float, ...]]:
        """The edges of each banded factor, charged or not."""
        return {feature.name: feature.bands for feature in (*self.features, *self.uncharged) if feature.is_banded}

    @property
    def measures(self) -> list[str]:
        """The measures that at least one cover can rate, in the order of `MEASURES`.

        Where a cover has pure premium alone, the others' frequency and severity would not be the policy's.
        """
        if any(cover.rate_tables.keys() == {"pure_premium"} for cover in self.covers):
            return ["pure_premium"]
        return [measure for measure in MEASURES if any(measure in cover.rate_tables for cover in self.covers)]

    @property
    def measure(self) -> str | None:
        """The main measure: pure premium if the tariff has it, or else the one measure that it has."""
        return next(reversed(self.measures), None)

    @property
    def has_premium(self) -> bool:
        """Whether the tariff rates pure premium, and so can give a premium."""
        return self.measure == "pure_premium"

    @property
    def factors(self) -> list[str]:
        """The names of the features, except those that say who holds a cover."""
        return [feature.name for feature in self.features if not feature.is_holding]

    @property
    def axes(self) -> list[str]:
        """The names of the inputs that are the coordinates of a map, in any step."""
        return list(dict.fromkeys(axis.name for step in reversed(self.steps) for axis in step.coordinates))

    @property
    def mapped(self) -> set[str]:
        """The names of the features that have a map, in any step."""
        return {term.features[0] for table in self.tables.values() for term in table.terms if term.otherwise}

    @property
    def optional(self) -> list[str]:
        """The names of the inputs that only earlier steps rate by, from the latest of those steps."""
        current = {feature.name for feature in self.features}
        earlier = (feature.name for step in reversed(self.steps[:-1]) for feature in step.features)
        return [name for name in dict.fromkeys(earlier) if name not in current]

    @property
    def has_holdings(self) -> bool:
        """Whether any step has a cover that only some policies hold."""
        return any(feature.is_holding for feature in self.inputs.values())

    @property
    def steps(self) -> list["Tariff"]:
        """The chain of tariffs that the change limit goes back through, from the earliest to this one."""
        return [*(self.limit.earlier.steps if self.limit else []), self]

    @property
    def tables(self) -> dict[str, RateTable]:
        """Every rate table that the formula reads, by the name of its column in an export."""
        wanted = [(self, "frequency", "frequency"), (self, "severity", "severity")]
        wanted += [(step, "pure_premium", f"pure_premium_{step.year}") for step in self.steps[:-1]]
        wanted.append((self, "pure_premium", "pure_premium"))
        charged = {
            cover.table(name): cover.rate_tables[measure]
            for step, measure, name in wanted
            for cover in step.covers
            if measure in cover.rate_tables
        }
        stages = {cover.table(stage): table for cover in self.covers for stage, table in cover.stages.items()}
        return charged | stages | {part.table(CURRENT): part.rate_tables[CURRENT] for part in self.current}

    @cached_property
    def inputs(self) -> dict[str, Feature]:
        """Every feature by name, with the levels of all steps: this tariff's first, then those that a row may lack."""
        latest_first = self.steps[::-1]
        features = [feature for step in latest_first for feature in step.features]
        coordinates = [axis for step in latest_first for axis in step.coordinates]
        return _merged([*features, *coordinates])

    @property
    def retired(self) -> list[str]:
        """The names of the features that the step before has and this tariff does not."""
        if not self.limit:
            return []
        current = {feature.name for feature in self.features}
        return [feature.name for feature in self.limit.earlier.features if feature.name not in current]

    def with_rate_tables(self, change: Callable[[Cover, str, RateTable], RateTable]) -> "Tariff":
        """Return the tariff with each rate table replaced by `change(cover, measure, table)`. Earlier steps stay."""
        covers = []
        for cover in self.covers:
            rate_tables = {measure: change(cover, measure, table) for measure, table in cover.rate_tables.items()}
            stages = {stage: change(cover, "pure_premium", table) for stage, table in cover.stages.items()}
            covers.append(replace(cover, rate_tables=rate_tables, stages=stages))
        return replace(self, covers=tuple(covers))

    def without(self, uncharged: Collection[Feature], charged: Collection[Feature]) -> "Tariff":
        """Return the tariff with an average relativity, in every step, for each feature that reveals an uncharged one.

        A feature does so if it has the same name or reads the same column, unless it is still among the `charged`.
        """
        uncharged_names = {feature.name for feature in uncharged}
        uncharged_columns = {folded(feature.column) for feature in uncharged}

        def reveals_uncharged(feature: Feature) -> bool:
            shared_columns = uncharged_columns & {folded(source.column) for source in lineage([feature.field])}
            name_before_retiring = re.sub(r" \(\d+\)'*$", "", feature.name)
            is_related = bool(shared_columns) or name_before_retiring in uncharged_names
            return is_related and all(feature.rule != other.rule for other in charged)

        dropped = {feature.name for step in self.steps for feature in step.features if reveals_uncharged(feature)}
        return _without_features(self, dropped) if dropped else self

    def with_renamed_columns(self, columns: Mapping[str, str], later: Sequence[Feature]) -> "Tariff":
        """Return the same tariff for extracts in which some columns have the new names of some `later` features."""
        later_by_column = {feature.column: feature for feature in later}

        def with_new_column(feature: Feature) -> Feature:
            if feature.column not in columns or columns[feature.column] not in later_by_column:
                return feature
            successor = later_by_column[columns[feature.column]]
            return replace(feature, column=successor.column, origin=successor.origin)

        features = tuple(map(with_new_column, self.features))
        limit = self.limit and replace(self.limit, earlier=self.limit.earlier.with_renamed_columns(columns, later))
        return replace(self, features=features, limit=limit)

    def label(self, features: Iterable[str], levels: Iterable[str | None]) -> str:
        """Return a level, or a pair's two, as people read them."""
        return ", ".join(self.inputs[name].label(level or "") for name, level in zip(features, levels, strict=True))

    def in_terms_of(self, later: Iterable[Feature]) -> "Tariff":
        """Return the same rates under a later tariff's names and spellings, so that both can rate one set of rows.

        A feature that the later tariff lacks, or cuts another way, is retired. It is named like "age (2025)".
        """
        later_features = _merged(later)
        renaming = Renaming.of(self.year, self.features, self.coordinates, later_features)
        renamed = renaming.features

        def renamed_term(term: Term) -> Term:
            columns = zip(term.features, term.levels, strict=True)
            levels = tuple(renaming.respelt(name, column) for name, column in columns)
            names = tuple(renamed[name].name for name in term.features)
            return Term(names, levels, term.values, term.otherwise and renamed_term(term.otherwise), term.average)

        limit = self.limit and replace(
            self.limit,
            earlier=self.limit.earlier.in_terms_of([*later_features.values(), *renamed.values()]),
            stand_in=self.limit.stand_in and renamed_term(self.limit.stand_in),
        )
        tariff = self.with_rate_tables(
            lambda _cover, _measure, table: RateTable(table.base, tuple(map(renamed_term, table.terms)))
        )
        covers = tuple(
            replace(
                cover,
                holding=cover.holding and renamed[cover.holding].name,
                judgements=tuple(Judgement(renamed_term(term), reason) for term, reason in cover.judgements),
            )
            for cover in tariff.covers
        )
        features = tuple(renamed[feature.name] for feature in self.features)
        coordinates = tuple(renamed[axis.name] for axis in self.coordinates)
        return replace(tariff, features=features, limit=limit, covers=covers, coordinates=coordinates, current=())


def _without_features(step: Tariff, dropped: set[str]) -> Tariff:
    """Return a tariff without the named features or any term that uses one, in every step."""

    def without_terms(_cover: Cover, _measure: str, table: RateTable) -> RateTable:
        kept = tuple(term for term in table.terms if dropped.isdisjoint(term.features))
        return RateTable(table.base * prod(term.average for term in table.terms if term not in kept), kept)

    features = tuple(feature for feature in step.features if feature.name not in dropped)
    limit = step.limit and replace(step.limit, earlier=_without_features(step.limit.earlier, dropped))
    step = replace(step.with_rate_tables(without_terms), features=features, limit=limit)
    # A stand-in goes if its cells are cut by a dropped feature, or if no retired feature is left to stand in for.
    if limit and limit.stand_in and (dropped & set(limit.stand_in.features) or not step.retired):
        return replace(step, limit=replace(limit, stand_in=None))
    return step


def _merged(features: Iterable[Feature]) -> dict[str, Feature]:
    """Return the first feature of each name, with the levels of all the features of that name."""
    by_name: dict[str, Feature] = {}
    for feature in features:
        first = by_name.get(feature.name, feature)
        by_name[feature.name] = replace(first, levels=tuple(dict.fromkeys(first.levels + feature.levels)))
    return by_name
