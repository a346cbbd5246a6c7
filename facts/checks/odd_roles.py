"""Suspect notices on the roles that a portfolio file gives its columns."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ...common.notices import Notice, notice
from ...common.wording import listing
from ...model.data.facts import Facts
from ...model.shape import Shape
from ...portfolio.reading import sections
from ...portfolio.settings import Portfolio
from ...tariff.features import Feature
from .odd_outcomes import OUTCOMES, on_outcomes

_MANY_CLAIMS = 20


def on_roles(
    portfolio: Portfolio, features: Sequence[Feature], excluded: Collection[int], facts: Facts
) -> Iterator[Notice]:
    """Give notice of what the columns' roles make unlikely. The years that are `excluded` need no premium or cost."""
    if portfolio.year_assumed:
        years = (section.year for section in sections(portfolio).values())
        stated = dict.fromkeys(year for year in years if isinstance(year, int))
        yield notice(
            "assumed_year",
            "The year {assumed} is assumed, since the extracts give none. Trend and the tariff's year rest on it."
            " Write the real one as year.",
            assumed=listing(stated) or "of the experience",
            years=list(stated),
        )
    yield from _on_no_rate(portfolio, facts)
    yield from _on_empty_years(Shape.of(portfolio), excluded, facts)
    yield from on_outcomes(portfolio, features, facts)


def _on_empty_years(shape: Shape, excluded: Collection[int], facts: Facts) -> Iterator[Notice]:
    """Give notice of the years that have exposure and no premium, or many claims and no cost."""
    losses = facts.losses
    premiums = defaultdict[int, float](float)
    for rows in facts.exposure:
        if rows.premium is not None and rows.year not in excluded:
            premiums[rows.year] += float(rows.premium.sum())
    without_premium = {rows.year for rows in facts.exposure if premiums.get(rows.year, 1) <= 0 and rows.exposure.any()}
    advice = "Check the column, or leave the year out with exclude_years in [tariff]."
    if any(premiums.values()) and without_premium:
        yield notice(
            "year_without_premium",
            "There is exposure and no premium in {years:list}, so loss ratios and the indicated change are too"
            " high. {advice}",
            years=sorted(without_premium),
            advice=advice,
        )
    if shape.amounts and len(losses.year):
        first = int(losses.year.min())
        claims = np.bincount(losses.year - first, losses.claims)
        cost = np.bincount(losses.year - first, losses.amount)
        costless = (np.flatnonzero((claims >= _MANY_CLAIMS) & (cost <= 0)) + first).tolist()
        if years := [year for year in costless if year not in excluded]:
            yield notice(
                "year_without_cost",
                "The claims of {years:list} cost nothing or less, so rates are too low. {advice}",
                years=years,
                advice=advice,
            )


def _on_no_rate(portfolio: Portfolio, facts: Facts) -> Iterator[Notice]:
    shape = Shape.of(portfolio)
    losses = facts.losses
    if not (shape.counts or shape.amounts):
        missing = "the portfolio names no claims. Give [claims], or claim_count or claim_amount in [exposure]"
    elif not (losses.claims.any() or losses.amount.any()):
        section = portfolio.claims or portfolio.exposure
        keys = listing(key for key in ("files", "where", *OUTCOMES) if getattr(section, key, None))
        missing = f"no claim is priced. Check {keys}, and the reconciliation"
    elif shape.exposure and not (shape.counts and shape.amounts) and not _has_exposure(facts):
        missing = "the exposure is 0. Check exposure, start and end in [exposure]"
    else:
        return
    yield notice("no_rate", "The run can give no rate, since {cause}.", cause=missing)


def _has_exposure(facts: Facts) -> bool:
    return any(rows.exposure.any() for rows in facts.exposure)
