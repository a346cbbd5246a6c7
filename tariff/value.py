"""A tariff: base rates times terms, then a limit on the change from an earlier tariff, then loadings."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

from ..portfolio.pricing import Pricing
from .features import Feature

MEASURES = ("frequency", "severity", "pure_premium")


@dataclass(frozen=True)
class Term:
    """A table of figures by the levels of some features. `levels` has a column of the table for each feature."""

    features: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]
    values: tuple[float, ...]

    @classmethod
    def of(cls, feature: str, relativities: Mapping[str, float]) -> Self:
        return cls((feature,), (tuple(relativities),), tuple(relativities.values()))

    @cached_property
    def table(self) -> dict[tuple[str | None, ...], float]:
        return {tuple(levels): value for value, *levels in zip(self.values, *self.levels, strict=True)}

    def relativity(self, *levels: str | None) -> float:
        """Return the levels' figure. A level that the table lacks is average, and so has 1."""
        return self.table.get(levels, 1.0)


@dataclass(frozen=True)
class Product:
    """A rate is the base times each term."""

    base: float
    terms: tuple[Term, ...] = ()

    def relativity(self, feature: str, level: str | None) -> float:
        return next((term.relativity(level) for term in self.terms if term.features == (feature,)), 1.0)


@dataclass(frozen=True)
class Loadings:
    loading: float = 0.0
    fixed_expense: float = 0.0
    expense_ratio: float = 0.0
    minimum_premium: float = 0.0
    round_to: float | None = None

    @classmethod
    def of(cls, pricing: Pricing) -> Self:
        return cls(*(getattr(pricing, field.name) for field in fields(cls)))


@dataclass(frozen=True)
class Limit:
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
    features: tuple[Feature, ...] = ()
    frequency: Product | None = None
    severity: Product | None = None
    pure_premium: Product | None = None
    """The indicated one, before any limit."""
    loadings: Loadings = Loadings()
    limit: Limit | None = None
    run_id: int | None = None
    """The run that published it."""

    @property
    def products(self) -> dict[str, Product]:
        """The measures that it has."""
        return {measure: product for measure in MEASURES if (product := getattr(self, measure))}

    @property
    def measure(self) -> str | None:
        """Pure premium, or else its one measure."""
        return next(reversed(self.products), None)

    @property
    def steps(self) -> list["Tariff"]:
        """The tariffs that its limit goes back to, from the earliest, and then itself."""
        return [*(self.limit.earlier.steps if self.limit else []), self]

    @property
    def tables(self) -> dict[str, Product]:
        """Every product in its formula, by the name of its column in an export."""
        earlier = {f"pure_premium_{step.year}": step.pure_premium for step in self.steps[:-1]}
        every = {"frequency": self.frequency, "severity": self.severity, **earlier, "pure_premium": self.pure_premium}
        return {name: product for name, product in every.items() if product}

    @cached_property
    def inputs(self) -> dict[str, Feature]:
        """Its own features and then the retired ones of its earlier steps, each with the levels of every step."""
        return _merged(feature for step in self.steps[::-1] for feature in step.features)

    @property
    def retired(self) -> list[str]:
        """The features of the step before that it does not have itself."""
        own = {feature.name for feature in self.features}
        return [each.name for each in self.limit.earlier.features if each.name not in own] if self.limit else []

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
                spellings[own.name] |= {} if own.bands else same.levels_of(dict.fromkeys(ungrouped, 1))
            renamed[own.name] = replace(own, name=name, levels=tuple(spellings[own.name].values()))

        def term(old: Term) -> Term:
            columns = zip(old.features, old.levels, strict=True)
            levels = tuple(tuple(map(spellings[name].__getitem__, column)) for name, column in columns)
            return Term(tuple(renamed[name].name for name in old.features), levels, old.values)

        frequency, severity, pure = (
            product and Product(product.base, tuple(map(term, product.terms)))
            for product in (self.frequency, self.severity, self.pure_premium)
        )
        limit = self.limit and replace(
            self.limit,
            earlier=self.limit.earlier.in_terms_of([*known.values(), *renamed.values()]),
            stand_in=self.limit.stand_in and term(self.limit.stand_in),
        )
        return Tariff(self.year, tuple(renamed.values()), frequency, severity, pure, self.loadings, limit, self.run_id)


def _merged(features: Iterable[Feature]) -> dict[str, Feature]:
    found: dict[str, Feature] = {}
    for feature in features:
        first = found.get(feature.name, feature)
        found[feature.name] = replace(first, levels=tuple(dict.fromkeys(first.levels + feature.levels)))
    return found
