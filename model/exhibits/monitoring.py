"""Last year's tariff against what then happened, level by level."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ...common.levels import WHOLE_BOOK
from ...common.notices import Notice, notice
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ...estimators.basics.scores import poisson_deviances
from ...tables import MONITORING
from ...tariff import formula
from ...tariff.arrays import OnCells
from ...tariff.basis import ExperienceYear
from ...tariff.value import TECHNICAL, Cover, RateTable, Tariff
from ..data.covers import under
from ..data.departures import shares_by_level
from ..data.experience import Experience
from ..data.facts import Facts
from ..data.parts import Parts, renamed_columns
from ..data.tabulation import tabulate
from ..evidence import Evidence, ResultRows, band_labels, with_labels
from ..plan import CoverScope, Layout, RatePlan
from ..projection.trends import frequency_change, severity_change

_CHANCE = 0.01
"""The false alarm rate of the actual-against-expected test: for the whole book alone, and again over all levels."""


class Allowances(NamedTuple):
    """What an old tariff is adjusted by, before it is compared with its year as reported so far."""

    claims: float
    """What multiplies the tariff's frequency: the share reported so far, and the trend to the year's own accidents."""
    cost: float
    """What multiplies the tariff's other measures: the same for cost."""
    dispersion: float
    """How much more than Poisson counts the claims vary about the tariff, its own error included."""
    year: ExperienceYear
    """The year as the new tariff read it, in which some levels may have reported another share than the book."""

    def applied(self, measure: str, product: RateTable) -> RateTable:
        is_count = measure == "frequency"
        terms = (*product.terms, *shares_by_level(self.year, "claims" if is_count else "cost"))
        return RateTable(product.base * (self.claims if is_count else self.cost), terms)


@dataclass(frozen=True)
class Monitored:
    """What monitoring needs of the newer edition: how developed it found each year, and which covers it has."""

    years: Sequence[ExperienceYear]
    years_by_cover: Mapping[str, Sequence[ExperienceYear]]
    scopes: Mapping[str, CoverScope]
    charged: Sequence[str]

    @classmethod
    def of(cls, tariff: Tariff, plan: RatePlan) -> Self:
        by_cover = {cover.name: cover.basis.years for cover in tariff.covers}
        return cls(tariff.years, by_cover, {cover.scope.name: cover.scope for cover in plan.covers}, plan.total.charged)


def can_monitor(old: Tariff, later_years: Sequence[ExperienceYear]) -> bool:
    """Return whether a newer tariff has read an older one's year, and the older has a rate per exposure."""
    year = _year_of(later_years, old.year)
    is_read = year is not None and (year.count_development, year.cost_development) != (None, None)
    return is_read and not {"frequency", "pure_premium"}.isdisjoint(old.measures)


def monitor_year(old: Tariff, new: Monitored, facts: Facts, layout: Layout) -> Evidence:
    """Return how last year's tariff did in its own year, for each cover that is still there and for their total."""
    evidence = Evidence()
    facts = facts.within(1)
    if not (can_monitor(old, new.years) and any(rows.exposure.any() for rows in facts.exposure)):
        return evidence
    experience = tabulate(facts, layout)
    features = tuple(experience.features.values())
    renamed = renamed_columns(old, replace(old, features=features), facts)
    old = replace(old, limit=None).with_renamed_columns(renamed, features).in_terms_of(features)
    # What was expected is the technical tariff. Each cover keeps its judgements, to be told how they turned out.
    old = replace(
        old, covers=tuple(replace(cover.at_stage(TECHNICAL), judgements=cover.judgements) for cover in old.covers)
    )
    parts = Parts.of(facts, experience, (old.inputs | experience.features).values())
    allowances_by_cover = {cover.name: _allowances(cover, old, new) for cover in old.covers}
    old = old.with_rate_tables(
        lambda cover, measure, product: allowances_by_cover[cover.name].applied(measure, product)
    )

    scopes = new.scopes
    lasting = tuple(cover for cover in old.named_covers if cover.name in scopes and old.measure in cover.rate_tables)
    compared_tariff = old
    compared_experience = experience
    if lasting and not len(lasting) == len(old.covers) == len(scopes):
        compared_tariff = replace(old, covers=lasting)
        compared_experience = under(experience, [scopes[cover.name] for cover in lasting])
    dispersion = max(allowances.dispersion for allowances in allowances_by_cover.values())
    rows = _compare(compared_tariff, compared_experience, parts, dispersion, new.charged)
    evidence.add(MONITORING, rows, previous_run_id=old.run_id)
    if beyond_chance := _on_monitoring(rows, old.year):
        evidence.note(beyond_chance)
    evidence.notices += _on_adjustments(rows, old.year)
    for cover in lasting:
        share = under(experience, [scopes[cover.name]])
        factors = [factor for factor in new.charged if factor in scopes[cover.name].factors]
        rows = _compare(
            replace(old, covers=(cover,)), share, parts, allowances_by_cover[cover.name].dispersion, factors
        )
        evidence.rows.append(ResultRows(MONITORING, rows, {"previous_run_id": old.run_id}, cover.name))
    return evidence


def _allowances(cover: Cover, old: Tariff, new: Monitored) -> Allowances:
    """Return an old cover's allowances. Where the new tariff lacks the cover, it is as mature as the whole book."""
    year = _year_of(new.years_by_cover.get(cover.name, ()), old.year) or _year_of(new.years, old.year)
    assert year
    basis = cover.basis
    priced_date = basis.accident_date or old.year + 0.5
    actual_date = year.accident_date or old.year + 0.5
    frequency = float(frequency_change(basis.trend, priced_date, actual_date))
    severity = float(severity_change(basis.trend, priced_date, actual_date))
    return Allowances(
        frequency / (year.count_development or 1),
        frequency * severity / (year.cost_development or 1),
        max(basis.dispersion or 1, 1) * (1 + 1 / sum(earlier.weight for earlier in basis.years)),
        year,
    )


def _year_of(years: Sequence[ExperienceYear], wanted: int) -> ExperienceYear | None:
    return next((year for year in years if year.year == wanted), None)


def _compare(
    old: Tariff, experience: Experience, parts: Parts, dispersion: float, factors: Collection[str]
) -> pd.DataFrame:
    """Return a row for the book and for each level, from one year's experience and its tariff, with allowances."""
    cells = experience.by_cell
    design = experience.design
    on = OnCells(parts.rows)
    columns = {"exposure": cells.exposure}
    for name, measure in (("claims", "frequency"), ("cost", "pure_premium")):
        if measure in old.measures and (experience.shape.counts if name == "claims" else experience.shape.amounts):
            expected = parts.exposure * formula.indicated(old, measure, on)
            columns |= {f"expected_{name}": total_by(parts.cell, expected, design.cells), name: getattr(cells, name)}
    frames = [pd.DataFrame({name: [by_cell.sum()] for name, by_cell in columns.items()}).assign(level=WHOLE_BOOK)]
    for factor in factors:
        totals = {name: design.total(factor, by_cell) for name, by_cell in columns.items()}
        frames.append(pd.DataFrame(totals).assign(level=experience.levels_of(factor)))
        if "cost" in totals:
            frames[-1] = frames[-1].assign(**_adjusted_costs(old, experience, parts, factor))
    owners = np.repeat([WHOLE_BOOK, *factors], [len(frame) for frame in frames])
    rows = pd.concat(frames, ignore_index=True).assign(factor=owners)
    rows = rows.assign(is_beyond_chance=_beyond_chance(rows, experience, dispersion))
    return with_labels(rows, band_labels(experience.features.values()))


def _adjusted_costs(old: Tariff, experience: Experience, parts: Parts, factor: str) -> dict[str, "pd.Series[Any]"]:
    """Return, for a factor's levels that were adjusted, the cost that the adjustments allowed for and their reasons."""
    on = OnCells(parts.rows)
    reasons: dict[str, dict[str, None]] = {}
    allowed = np.zeros(parts.rows.count)
    made = {
        cover.name: [made for made in cover.judgements if made.multipliers.features == (factor,)]
        for cover in old.covers
    }
    if not any(made.values()):
        return {}
    for cover in (cover for cover in old.covers if "pure_premium" in cover.rate_tables):
        rates = formula.of_cover(cover, "pure_premium", on)
        for multipliers, reason in made[cover.name]:
            rates = rates * on.relativity("", multipliers)
            for level in multipliers.levels[0]:
                reasons.setdefault(level, {})[reason] = None
        allowed += parts.exposure * rates
    by_level = experience.design.total(factor, total_by(parts.cell, allowed, experience.design.cells))
    because = pd.Series(
        ["; ".join(reasons.get(level, ())) or None for level in experience.levels_of(factor)], dtype=object
    )
    return {"adjusted_cost": pd.Series(by_level).where(because.notna()), "adjusted_because": because}


def _on_adjustments(rows: pd.DataFrame, year: int) -> Iterator[Notice]:
    """Give a notice on how each of last year's adjustments turned out, against the fitted cost and the adjusted."""
    if "adjusted_cost" not in rows:
        return
    for row in rows[rows["adjusted_cost"] > 0].to_dict("records"):
        yield notice(
            "adjustment_outcome",
            "Against the fitted rates, the adjustments for {year} turned out so",
            case="{factor} {level} was adjusted by {adjusted:+.0%} and cost {actual:+.0%}, {verdict} ({reason:quoted})",
            year=year,
            factor=row["factor"],
            level=row["label"],
            adjusted=row["adjusted_cost"] / row["expected_cost"] - 1,
            actual=row["cost"] / row["expected_cost"] - 1,
            verdict="beyond chance" if row["is_beyond_chance"] else "within chance",
            reason=row["adjusted_because"],
        )


def _beyond_chance(rows: pd.DataFrame, experience: Experience, dispersion: float) -> np.ndarray:
    """Return whether each row's claims or cost differ beyond chance from the expected.

    A cost is tested as a number of claims, each of the size-weighted mean size.
    """
    losses = experience.losses
    deviances = []
    if "claims" in rows:
        deviances.append(_deviances(rows["claims"].to_numpy(), rows["expected_claims"].to_numpy()))
    if "cost" in rows and (amounts := np.maximum(losses.amount, 0)).any():
        unit = np.full(len(rows), amounts @ (amounts / np.maximum(losses.claims, 1)) / amounts.sum())
        if "claims" in rows:  # A dear level's claims are larger, and so its cost varies more.
            sizes = ratio(rows["expected_cost"], rows["expected_claims"], otherwise=0)
            unit *= np.maximum(ratio(sizes, sizes[0], otherwise=1), 1)
        deviances.append(_deviances(*(rows[name].to_numpy() / unit for name in ("cost", "expected_cost"))))
    rows_tested = np.where(rows["factor"] == WHOLE_BOOK, 1, len(rows))
    least = dispersion * chdtri(1, _CHANCE / np.maximum(rows_tested * len(deviances), 1))
    return np.asarray(np.max([np.zeros(len(rows)), *deviances], axis=0) > least)


def _deviances(actual: Floats, expected: Floats) -> Floats:
    deviances = np.zeros(len(actual))
    is_expected = expected > 0
    deviances[is_expected] = poisson_deviances(np.maximum(actual[is_expected], 0), expected[is_expected])
    return deviances


def _on_monitoring(rows: pd.DataFrame, year: int) -> Notice | None:
    """Return a notice of the rows that are beyond chance, the largest first."""
    flagged = rows[rows["is_beyond_chance"]].sort_values("exposure", ascending=False, kind="stable")
    if flagged.empty:
        return None
    differences = []
    for row in flagged.to_dict("records"):
        subject = "the whole book" if row["factor"] == WHOLE_BOOK else f"{row['factor']} {row['label']}"
        figures = [f"{name} {row[name] / row[f'expected_{name}'] - 1:+.0%}" for name in _measured(row)]
        differences.append(f"{subject} ({', '.join(figures)})")
    return notice(
        "monitoring",
        "{year} differed beyond chance from what its tariff expected, for {differences:list 5}. The table"
        " monitoring has every level.",
        year=year,
        differences=differences,
        factors=flagged["factor"][flagged["factor"] != WHOLE_BOOK],
    )


def _measured(row: dict[object, float]) -> list[str]:
    return [name for name in ("claims", "cost") if row.get(f"expected_{name}", 0) > 0]
