"""A tariff: base rates times terms, summed over its covers, then a limit on the change, then loadings."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Self

from ..portfolio.expressions.columns import folded, lineage
from ..portfolio.sections.pricing import Pricing
from .basis import Basis, ExperienceYear
from .features import HOLDS, LACKS, Feature

MEASURES = ("frequency", "severity", "pure_premium")


@dataclass(frozen=True)
class Term:
    """A table of figures by the levels of some features. `levels` has a column of the table for each feature."""

    features: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]
    values: tuple[float, ...]
    otherwise: "Term | None" = None
    """For a level that the table lacks, a map by latitude and longitude."""

    @property
    def absent(self) -> float:
        """What a level that the table lacks has. It is average, or else 0 to send the formula to the map."""
        return 0.0 if self.otherwise else 1.0

    @classmethod
    def of(cls, feature: str, relativities: Mapping[str, float]) -> Self:
        return cls((feature,), (tuple(relativities),), tuple(relativities.values()))

    @cached_property
    def table(self) -> dict[tuple[str | None, ...], float]:
        return {tuple(levels): value for value, *levels in zip(self.values, *self.levels, strict=True)}

    def relativity(self, *levels: str | None) -> float:
        """Return the levels' figure."""
        return self.table.get(levels, self.absent)


@dataclass(frozen=True)
class RateTable:
    """A rate is the base times each term."""

    base: float
    terms: tuple[Term, ...] = ()

    def relativity(self, feature: str, level: str | None) -> float:
        return next((term.relativity(level) for term in self.terms if term.features == (feature,)), 1.0)

    @property
    def pairs(self) -> list[Term]:
        return [term for term in self.terms if len(term.features) == 2]

    @property
    def two_way(self) -> list[Term]:
        """Its pairs and its maps."""
        return [each for term in self.terms for each in (term, term.otherwise) if each and len(each.features) == 2]


@dataclass(frozen=True)
class Cover:
    """One part of a policy's cost. Where not all policies hold it, a term of 1 or 0 says which do."""

    name: str
    """It is empty for the one cover of a portfolio that names none."""
    place: int
    rate_tables: Mapping[str, RateTable]
    """By measure, those that it has."""
    loading: float = 0.0
    holding: str | None = None
    """The feature of that term."""
    basis: Basis = field(default_factory=Basis)

    def held_by(self, holding: Feature | None) -> Self:
        """Return the cover with the term that says who holds it, given its rates for a policy that does."""
        if not holding:
            return self
        term = Term.of(holding.name, {HOLDS: 1.0, LACKS: 0.0})
        rate_tables = {
            measure: product if measure == "severity" else RateTable(product.base, (*product.terms, term))
            for measure, product in self.rate_tables.items()
        }
        return replace(self, rate_tables=rate_tables, holding=holding.name)

    def table(self, measure: str) -> str:
        """Return a name for one of its rate tables that is a plain word in SQL, such as frequency_2_theft."""
        word = re.sub(r"[^a-z0-9]+", "_", self.name.lower())[:20]
        return f"{measure}_{self.place + 1}_{word}".rstrip("_") if self.name else measure


@dataclass(frozen=True)
class Loadings:
    """What turns a policy's loaded cost into its premium."""

    fixed_expense: float = 0.0
    expense_ratio: float = 0.0
    minimum_premium: float = 0.0
    round_to: float | None = None

    @classmethod
    def of(cls, pricing: Pricing) -> Self:
        return cls(*(getattr(pricing, key.name) for key in fields(cls)))


@dataclass(frozen=True)
class ChangeCap:
    """The selected rate is `rebalance` times the indicated, held between `lower` and `upper` times the earlier."""

    earlier: "Tariff"
    """Its features are named in terms of the later tariff's: see `Tariff.in_terms_of`."""
    rebalance: float
    lower: float
    upper: float
    stand_in: Term | None = None
    """Each cell's mean earlier rate, for a row that lacks a feature which the later tariff has retired."""


@dataclass(frozen=True)
class Tariff:
    year: int
    features: tuple[Feature, ...]
    covers: tuple[Cover, ...]
    """One or more. Their rates are the indicated ones, times `scale`, before any limit."""
    loadings: Loadings = Loadings()
    limit: ChangeCap | None = None
    run_id: int | None = None
    """The run that published it."""
    coordinates: tuple[Feature, ...] = ()
    """The latitudes and longitudes of its maps, in bands. A row needs them only for a place that is new."""
    uncharged: tuple[Feature, ...] = ()
    """The factors that were fitted beside its features, and are not rated by."""
    years: tuple[ExperienceYear, ...] = ()
    """The experience of all its covers together."""
    scale: float = 1.0
    """The selected base rate over the indicated."""

    @property
    def named_covers(self) -> tuple[Cover, ...]:
        """The covers that the portfolio names, which have columns and rows of their own in what is shown."""
        return tuple(cover for cover in self.covers if cover.name)

    @property
    def smoothing(self) -> str:
        """The priors that its covers were fitted under, in words."""
        return " and ".join(sorted({cover.basis.smoothing for cover in self.covers}))

    @property
    def bands(self) -> dict[str, tuple[float, ...]]:
        """The edges of each banded factor, charged or not."""
        return {feature.name: feature.bands for feature in (*self.features, *self.uncharged) if feature.is_banded}

    @property
    def measures(self) -> list[str]:
        """Those that it can rate."""
        return [measure for measure in MEASURES if any(measure in each.rate_tables for each in self.covers)]

    @property
    def measure(self) -> str | None:
        """Pure premium, or else its one measure."""
        return next(reversed(self.measures), None)

    @property
    def has_premium(self) -> bool:
        return self.measure == "pure_premium"

    @property
    def factors(self) -> list[str]:
        """The names of its features, but for those that say who holds a cover."""
        return [feature.name for feature in self.features if not feature.is_holding]

    @property
    def axes(self) -> list[str]:
        """The inputs that are the coordinates of a map, in any step."""
        return [*{each.name: 1 for step in self.steps[::-1] for each in step.coordinates}]

    @property
    def mapped(self) -> set[str]:
        """The features that have a map, in any step."""
        return {term.features[0] for each in self.tables.values() for term in each.terms if term.otherwise}

    @property
    def optional(self) -> list[str]:
        """The inputs that only its earlier steps rate by."""
        rated = (each.name for step in self.steps[-2::-1] for each in step.features)
        return [name for name in dict.fromkeys(rated) if all(name != each.name for each in self.features)]

    @property
    def has_holdings(self) -> bool:
        return any(feature.is_holding for feature in self.inputs.values())

    @property
    def steps(self) -> list["Tariff"]:
        """The tariffs that its limit goes back to, from the earliest, and then itself."""
        return [*(self.limit.earlier.steps if self.limit else []), self]

    @property
    def tables(self) -> dict[str, RateTable]:
        """Every product in its formula, by the name of its column in an export."""
        wanted = [(self, "frequency", "frequency"), (self, "severity", "severity")]
        wanted += [(step, "pure_premium", f"pure_premium_{step.year}") for step in self.steps[:-1]]
        return {
            cover.table(name): cover.rate_tables[measure]
            for step, measure, name in [*wanted, (self, "pure_premium", "pure_premium")]
            for cover in step.covers
            if measure in cover.rate_tables
        }

    @cached_property
    def inputs(self) -> dict[str, Feature]:
        """Its own features and then those that a row may lack, each with the levels of every step."""
        steps = self.steps[::-1]
        return _merged(
            [*(f for step in steps for f in step.features), *(f for step in steps for f in step.coordinates)]
        )

    @property
    def retired(self) -> list[str]:
        """The features of the step before that it does not have itself."""
        own = {feature.name for feature in self.features}
        return [each.name for each in self.limit.earlier.features if each.name not in own] if self.limit else []

    def with_rate_tables(self, change: Callable[[Cover, str, RateTable], RateTable]) -> "Tariff":
        """Return the tariff with each product changed, given its cover and its measure. Earlier steps stay."""
        covers = []
        for cover in self.covers:
            rate_tables = {measure: change(cover, measure, product) for measure, product in cover.rate_tables.items()}
            covers.append(replace(cover, rate_tables=rate_tables))
        return replace(self, covers=tuple(covers))

    def without(self, uncharged: Collection[Feature], charged: Collection[Feature]) -> "Tariff":
        """Return the tariff with a relativity of 1, in every step, for each feature that tells of an uncharged one.

        That is one of its name, or one that reads its column, unless it is among those that are still `charged`.
        """
        names, columns = {each.name for each in uncharged}, {folded(each.column) for each in uncharged}

        def tells(feature: Feature) -> bool:
            reads = columns & {folded(each.column) for each in lineage([feature.field])}
            is_named = re.sub(r" \(\d+\)'*$", "", feature.name) in names
            return bool(reads or is_named) and all(feature.rule != each.rule for each in charged)

        gone = {each.name for step in self.steps for each in step.features if tells(each)}

        def step(own: Tariff) -> Tariff:
            own = own.with_rate_tables(
                lambda _, __, of: RateTable(of.base, tuple(t for t in of.terms if gone.isdisjoint(t.features)))
            )
            limit = own.limit and replace(own.limit, earlier=step(own.limit.earlier))
            own = replace(own, features=tuple(each for each in own.features if each.name not in gone), limit=limit)
            if limit and limit.stand_in and (gone & set(limit.stand_in.features) or not own.retired):
                return replace(own, limit=replace(limit, stand_in=None))
            return own

        return step(self) if gone else self

    def reading(self, columns: Mapping[str, str], later: Sequence[Feature]) -> "Tariff":
        """Return the same tariff for extracts in which some columns have the new names of some `later` features."""
        new = {
            old: {"column": name, "origin": each.origin}
            for old, name in columns.items()
            for each in later
            if each.column == name
        }
        features = tuple(replace(each, **new.get(each.column, {})) for each in self.features)  # type: ignore[arg-type]
        limit = self.limit and replace(self.limit, earlier=self.limit.earlier.reading(columns, later))
        return replace(self, features=features, limit=limit)

    def label(self, features: Iterable[str], levels: Iterable[str | None]) -> str:
        """Return a level, or a pair's two, as people read them."""
        return ", ".join(self.inputs[name].label(level or "") for name, level in zip(features, levels, strict=True))

    def in_terms_of(self, later: Iterable[Feature]) -> "Tariff":
        """Return the same rates under a later tariff's names and spellings, so that both can rate one set of rows.

        A feature that the later tariff lacks, or cuts another way, is retired. It is named like "age (2025)".
        """
        known, renamed, spellings = _merged(later), dict[str, Feature](), {}
        for own in self.features:
            taken = [feature.name for feature in renamed.values()]
            alike = [each for each in known.values() if each.rule == own.rule and each.name not in taken]
            spellings[own.name] = {level: level for level in own.levels}
            if not alike:
                name = own.name.removesuffix(f" ({self.year})") + f" ({self.year})"
                while name in known:
                    name += "'"
            else:
                same = min(alike, key=lambda each: each.name != own.name)
                name, ungrouped = same.name, set(own.levels).difference(dict(own.groups))
                spellings[own.name] |= {} if own.is_banded else same.levels_of(dict.fromkeys(ungrouped, 1))
            renamed[own.name] = replace(own, name=name, levels=tuple(spellings[own.name].values()))

        for own in self.coordinates:
            name = next((each.name for each in known.values() if each.rule == own.rule), "")
            spellings[own.name] = {level: level for level in own.levels}
            renamed[own.name] = replace(own, name=name or own.name.removesuffix(f" ({self.year})") + f" ({self.year})")

        def term(old: Term) -> Term:
            columns = zip(old.features, old.levels, strict=True)
            levels = tuple(tuple(map(spellings[name].__getitem__, column)) for name, column in columns)
            return Term(
                tuple(renamed[name].name for name in old.features),
                levels,
                old.values,
                old.otherwise and term(old.otherwise),
            )

        limit = self.limit and replace(
            self.limit,
            earlier=self.limit.earlier.in_terms_of([*known.values(), *renamed.values()]),
            stand_in=self.limit.stand_in and term(self.limit.stand_in),
        )
        tariff = self.with_rate_tables(lambda _, __, product: RateTable(product.base, tuple(map(term, product.terms))))
        covers = tuple(replace(each, holding=each.holding and renamed[each.holding].name) for each in tariff.covers)
        features, coordinates = (tuple(renamed[each.name] for each in own) for own in (self.features, self.coordinates))
        return replace(tariff, features=features, limit=limit, covers=covers, coordinates=coordinates)


def _merged(features: Iterable[Feature]) -> dict[str, Feature]:
    found: dict[str, Feature] = {}
    for feature in features:
        first = found.get(feature.name, feature)
        found[feature.name] = replace(first, levels=tuple(dict.fromkeys(first.levels + feature.levels)))
    return found
