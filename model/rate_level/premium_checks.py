"""Notices on premiums that may not be at today's level, and on charges that fall on more than one policy's worth."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from ...common.notices import Notice, notice
from ...common.wording import listing
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import total_by
from ...portfolio.sections.pricing import Pricing
from ..data.experience import Experience
from ..data.facts import ExposureRows, Facts
from .premiums import changes_made, fitted_drift

_DRIFT = 1.1
"""On-level premium for the same risks that differs between years by more than this factor gets a notice."""
_STEADY_DRIFT = 0.02
"""So does one that moves the same way in every year, by this much a year."""
_OVER_A_YEAR = 1.05
_SOME_POLICIES = 0.01
"""Rows that cover the same days matter to a charge for each row if this share of the policies has them."""


def on_rate_changes(experience: Experience, pricing: Pricing) -> Iterator[Notice]:
    """Give notice of rate changes that are not applied, or are applied only approximately."""
    year = experience.timing.year
    shape = experience.shape
    made = changes_made(pricing, year)
    if later := listing(change.date for change in pricing.rate_changes[len(made) :]):
        yield notice(
            "later_rate_changes",
            "Not applied, as not before {effective}: the rate change of {days}.",
            effective=pricing.effective_in(year),
            days=later,
        )
    mid_year = [
        change.date for change in made if change.date.year in experience.years and f"{change.date:%m%d}" != "0101"
    ]
    if mid_year and not (shape.periods or shape.is_by_calendar_year):
        yield notice(
            "on_level_approximate",
            "The policies have no start dates, so the rate change of {days:list} is applied as if each year's were"
            " written evenly through it.{advice}",
            days=mid_year,
            advice="" if shape.year_basis else ' If premium is as earned, set year_basis = "calendar" in [exposure].',
        )


def on_year_basis(experience: Experience, *, goes_by_dates: bool) -> Iterator[Notice]:
    """Give notice if `exposure.year_basis` is of no use, or is wanted by a trend or by a rate change."""
    shape = experience.shape
    if shape.periods and (shape.year_basis or shape.term != 1):
        yield notice(
            "unused_setting",
            "year_basis and term_months in [exposure] are for rows with no dates. These have dates, which are used.",
        )
    elif goes_by_dates and shape.exposure and shape.has_accident_years and not (shape.periods or shape.year_basis):
        yield notice(
            "year_basis",
            "The claims are by accident year, and the exposure's years are taken as those in which policies were"
            " written. If each holds what was earned in it, trends are too short and old premium is at the wrong level."
            ' In [exposure], set year_basis = "calendar", or "written" if all policies start on 1 January.',
        )


def on_premium_drift(experience: Experience, pricing: Pricing, levels: Floats, weight: Floats) -> Iterator[Notice]:
    """Give notice if the years' premium `levels`, on level and after any trend, differ much or drift steadily."""
    years = experience.years
    used = np.flatnonzero((weight > 0) & (levels > 0))
    if len(used) < 2:
        return
    first, last = sorted(used[[levels[used].argmin(), levels[used].argmax()]])
    moved = levels[last] / levels[first]
    drift = fitted_drift(experience, pricing, levels, weight) or 0
    yearly_moves = np.diff(np.log(levels[used])) * np.sign(drift)
    is_steady = not pricing.premium_trend and abs(drift) >= _STEADY_DRIFT and (yearly_moves > _STEADY_DRIFT / 4).all()
    if is_steady or abs(np.log(moved)) > np.log(_DRIFT):
        yield notice(
            "premium_drift",
            "On level and for the same risks, premium is {move:+.1%} in {year} against {earlier_year}. If rates"
            " changed, add that to [[tariff.rate_changes]]: the indication takes every year as charged at today's"
            " rates. If premium drifts by itself, as with indexed sums insured, set premium_trend in [tariff].",
            move=moved - 1,
            year=years[last],
            earlier_year=years[first],
        )


def on_charges_by_unit(facts: Facts, experience: Experience, pricing: Pricing) -> Iterator[Notice]:
    """Give notice of a fixed expense, a minimum or a rounding that a policy bears more than once."""
    if pricing.policy and experience.shape.is_grouped_by_start and _start_in_two_years(facts.in_force):
        yield notice(
            "charged_by_unit",
            "Some policies have rows in force that start in different years, as when a car is added in mid-term."
            " [tariff.policy] takes those as two terms, and each bears its own share of a fee and a minimum. Name the"
            " first day of the policy's term as term_start in [exposure].",
        )
    keys = [key for key in ("fixed_expense", "minimum_premium", "round_to") if getattr(pricing, key)]
    if experience.shape.has_row_for_each_cover and not experience.shape.has_size:
        # Such rows share their policy's fixed expense and minimum, but each is still rounded alone.
        keys = [key for key in keys if key == "round_to"]
    if not keys:
        return
    if experience.shape.has_size:
        cause = "each unit of size, so a policy bears that as many times as its size"
    elif experience.shape.policies and _has_rows_side_by_side(facts, experience):
        cause = "each row, and some policies have several rows that cover the same days"
    else:
        return
    yield notice(
        "charged_by_unit",
        "[tariff] applies {keys:list} to {cause}. For what is meant once for each policy, give fee, minimum or"
        " round_to in [tariff.policy].",
        keys=keys,
        cause=cause,
    )


def _start_in_two_years(in_force: Sequence[ExposureRows]) -> bool:
    """Return whether any policy has rows in force that were written in different years."""
    dated = [(rows.holder, rows.written) for rows in in_force if rows.holder is not None and rows.written is not None]
    if not dated:
        return False
    holder, written = map(np.concatenate, zip(*dated, strict=True))
    is_recent = written >= date(in_force[0].year, 1, 1).toordinal()
    recent, rows = (np.bincount(holder, counted) for counted in (is_recent, None))
    return bool(((recent > 0) & (recent < rows)).any())


def _has_rows_side_by_side(facts: Facts, experience: Experience) -> bool:
    """Return whether some policies have two rows in force, or over a year of exposure on the rows of a recent year."""
    if experience.shape.periods and _some_have_several(facts.in_force, least_exposure=0):
        return True
    recent = ([rows for rows in facts.exposure if rows.year == year] for year in experience.years[-2:])
    return any(_some_have_several(of_year, least_exposure=_OVER_A_YEAR) for of_year in recent)


def _some_have_several(parts: Sequence[ExposureRows], least_exposure: float) -> bool:
    """Return whether some policies have several of these rows, with more than some exposure in all."""
    if not parts:
        return False
    holder = np.concatenate([rows.holder for rows in parts if rows.holder is not None])
    counts = np.bincount(holder)
    exposure = total_by(holder, np.concatenate([rows.exposure for rows in parts]), len(counts))
    several = np.count_nonzero((counts > 1) & (exposure > least_exposure))
    return bool(several > _SOME_POLICIES * np.count_nonzero(counts))
