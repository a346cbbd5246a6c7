"""Suspect notices on the roles that a portfolio file gives its columns."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ...common.notices import Notice, notice
from ...common.wording import listing, quoted
from ...estimators.screening.leaks import leak_in_claims, leak_in_sizes, pooled
from ...model.data.facts import Facts
from ...model.shape import Shape
from ...portfolio.expressions.columns import folded, lineage
from ...portfolio.reading import rated_extract, roles_of, sections
from ...portfolio.settings import Portfolio
from ...tariff.features import Feature

_MANY_CLAIMS = 20
_OUTCOMES = ("claim_count", "claim_amount", "amount")
_ENOUGH_ROWS, _ENOUGH_CLAIMS = 500_000, 20_000
"""The latest years are looked at, until they have this many rows."""


def on_roles(
    portfolio: Portfolio, features: Sequence[Feature], excluded: Collection[int], facts: Facts
) -> Iterator[Notice]:
    """Give notice of what the columns' roles make unlikely. The years that are `excluded` need no premium or cost."""
    if portfolio.year_assumed:
        stated = {each.year: 1 for each in sections(portfolio).values() if isinstance(each.year, int)}
        yield notice(
            "assumed_year",
            "The year {assumed} is assumed, since the extracts give none. Trend and the tariff's year rest on it."
            " Write the real one as year.",
            assumed=listing(stated) or "of the experience",
            years=list(stated),
        )
    yield from _on_no_rate(portfolio, facts)
    yield from _on_empty_years(Shape.of(portfolio), excluded, facts)
    roles = roles_of(portfolio, rated_extract(portfolio))
    outcomes = {folded(each.column): key for key in _OUTCOMES for each in roles.get(key, [])}
    for feature in features:
        advice = f"A quote cannot know it. Remove [factors.{feature.name}], or give it as it stood before the period."
        if shared := [each.column for each in lineage([feature.field]) if folded(each.column) in outcomes]:
            role = f"{quoted(shared[0])}, which is in {outcomes[folded(shared[0])]} too"
            yield notice(
                "outcome_as_factor",
                "The factor {factor} reads {role}. {advice}",
                factor=feature.name,
                role=role,
                advice=advice,
            )
        elif sign := _leak(feature, facts):
            yield notice(
                "leaking_factor",
                "The factor {factor} may follow from the claims: {sign}. {advice}",
                factor=feature.name,
                sign=sign,
                advice=advice,
            )


def _on_empty_years(shape: Shape, excluded: Collection[int], facts: Facts) -> Iterator[Notice]:
    """Give notice of the years that have exposure and no premium, or many claims and no cost."""
    losses = facts.losses
    premiums = defaultdict[int, float](float)
    for rows in facts.exposure:
        if rows.premium is not None and rows.year not in excluded:
            premiums[rows.year] += float(rows.premium.sum())
    earned = {rows.year for rows in facts.exposure if premiums.get(rows.year, 1) <= 0 and rows.exposure.any()}
    advice = "Check the column, or leave the year out with exclude_years in [tariff]."
    if any(premiums.values()) and earned:
        yield notice(
            "year_without_premium",
            "There is exposure and no premium in {years:list}, so loss ratios and the indicated change are too"
            " high. {advice}",
            years=sorted(earned),
            advice=advice,
        )
    if shape.amounts and len(losses.year):
        first = int(losses.year.min())
        claims, cost = (np.bincount(losses.year - first, each) for each in (losses.claims, losses.amount))
        found = (np.flatnonzero((claims >= _MANY_CLAIMS) & (cost <= 0)) + first).tolist()
        if years := [year for year in found if year not in excluded]:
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
        keys = listing(key for key in ("files", "where", *_OUTCOMES) if getattr(section, key, None))
        missing = f"no claim is priced. Check {keys}, and the reconciliation"
    elif shape.exposure and not (shape.counts and shape.amounts) and not any(e.exposure.any() for e in facts.exposure):
        missing = "the exposure is 0. Check exposure, start and end in [exposure]"
    else:
        return
    yield notice("no_rate", "The run can give no rate, since {cause}.", cause=missing)


def _leak(feature: Feature, facts: Facts) -> str | None:
    losses, parts = facts.losses, sorted(facts.exposure, key=lambda each: -each.year)
    claimed = losses.columns[feature.field]
    if feature.is_banded:
        single = np.flatnonzero(losses.claims[:_ENOUGH_CLAIMS] <= 1)
        if sign := leak_in_sizes(claimed.values.take(claimed.codes[single]), losses.amount[single]):
            return sign
    if not parts:
        return None
    enough = np.cumsum([len(each.columns[feature.field].codes) for each in parts]).searchsorted(_ENOUGH_ROWS)
    first = parts[min(int(enough), len(parts) - 1)].year
    columns = [each.columns[feature.field] for each in parts if each.year >= first]
    own = np.flatnonzero((losses.year >= first) & ((losses.claims > 0) | (losses.amount > 0)))
    # A policy's claims of one year and value are one row's.
    keys = (losses.holder[own].astype(np.int64) * 10_000 + losses.year[own]) * len(claimed.values) + claimed.codes[own]
    counts = [np.bincount(each.codes, minlength=len(each.values)) for each in columns]
    keys.sort()  # That is several times quicker than np.unique.
    distinct = keys[np.diff(keys, prepend=keys[:1] - 1) > 0]
    counts.append(np.bincount(distinct % len(claimed.values), minlength=len(claimed.values)))
    values, places = np.unique(np.concatenate([each.values for each in (*columns, claimed)]), return_inverse=True)
    is_claim, every = np.arange(len(places)) >= len(places) - len(claimed.values), np.concatenate(counts)
    totals = [np.bincount(places, every * each).astype(float) for each in (~is_claim, is_claim)]
    return leak_in_claims(*(pooled(values, *totals) if feature.is_banded else totals)) if len(values) else None
