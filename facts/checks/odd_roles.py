"""Suspect notices on the roles that a portfolio file gives its columns."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ...common.notices import Notice, notice
from ...common.wording import listing, quoted
from ...estimators.basics.inputs import Floats
from ...estimators.screening.leaks import leak_in_claims, leak_in_sizes, pooled
from ...model.data.facts import Facts, LossRows, RawColumn
from ...model.shape import Shape
from ...portfolio.expressions.columns import Field, folded, lineage
from ...portfolio.reading import rated_extract, roles_of, sections
from ...portfolio.settings import Portfolio
from ...tariff.features import Feature

_MANY_CLAIMS = 20
_OUTCOMES = ("claim_count", "claim_amount", "amount")
_ENOUGH_ROWS = 500_000
"""The latest years are searched for a leak, back to the one that gives this many rows."""
_ENOUGH_CLAIMS = 20_000
"""How many losses are searched for a leak of their sizes."""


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
    roles = roles_of(portfolio, rated_extract(portfolio))
    outcomes = {folded(field.column): key for key in _OUTCOMES for field in roles.get(key, [])}
    for feature in features:
        advice = f"A quote cannot know it. Remove [factors.{feature.name}], or give it as it stood before the period."
        if shared := [field.column for field in lineage([feature.field]) if folded(field.column) in outcomes]:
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
        keys = listing(key for key in ("files", "where", *_OUTCOMES) if getattr(section, key, None))
        missing = f"no claim is priced. Check {keys}, and the reconciliation"
    elif shape.exposure and not (shape.counts and shape.amounts) and not _has_exposure(facts):
        missing = "the exposure is 0. Check exposure, start and end in [exposure]"
    else:
        return
    yield notice("no_rate", "The run can give no rate, since {cause}.", cause=missing)


def _has_exposure(facts: Facts) -> bool:
    return any(rows.exposure.any() for rows in facts.exposure)


def _leak(feature: Feature, facts: Facts) -> str | None:
    """Return how a factor gives away the claims' sizes, or which rows have a claim, if it does."""
    losses = facts.losses
    if feature.is_banded:
        claimed = losses.columns[feature.field]
        single = np.flatnonzero(losses.claims[:_ENOUGH_CLAIMS] <= 1)
        if sign := leak_in_sizes(claimed.values.take(claimed.codes[single]), losses.amount[single]):
            return sign
    if not facts.exposure:
        return None
    values, rows, rows_with_claims = _rows_by_value(feature.field, facts)
    if not len(values):
        return None
    if feature.is_banded:
        rows, rows_with_claims = pooled(values, rows, rows_with_claims)
    return leak_in_claims(rows, rows_with_claims)


def _rows_by_value(field: Field, facts: Facts) -> tuple[np.ndarray, Floats, Floats]:
    """Return a column's distinct values in the latest years, and each one's count of rows and of rows with a claim."""
    latest_first = sorted(facts.exposure, key=lambda rows: -rows.year)
    enough = np.cumsum([len(rows.columns[field].codes) for rows in latest_first]).searchsorted(_ENOUGH_ROWS)
    first_year = latest_first[min(int(enough), len(latest_first) - 1)].year
    columns = [rows.columns[field] for rows in latest_first if rows.year >= first_year]
    claimed = facts.losses.columns[field]

    # Each column has values of its own. Their counts are laid end to end, the losses' last, and then added up by value.
    row_counts = [np.bincount(column.codes, minlength=len(column.values)) for column in columns]
    counts = np.concatenate([*row_counts, _rows_with_claims(facts.losses, claimed, first_year)])
    values, places = np.unique(np.concatenate([column.values for column in (*columns, claimed)]), return_inverse=True)
    is_claim = np.arange(len(places)) >= len(places) - len(claimed.values)
    row_totals = np.bincount(places, np.where(is_claim, 0, counts)).astype(float)
    claim_totals = np.bincount(places, np.where(is_claim, counts, 0)).astype(float)
    return values, row_totals, claim_totals


def _rows_with_claims(losses: LossRows, column: RawColumn, first_year: int) -> np.ndarray:
    """Return, for each of the values of the losses' column, how many rows have had a claim since a year."""
    recent = np.flatnonzero((losses.year >= first_year) & ((losses.claims > 0) | (losses.amount > 0)))
    # A policy's claims of one year and value are one row's.
    policy_years = losses.holder[recent].astype(np.int64) * 10_000 + losses.year[recent]
    keys = policy_years * len(column.values) + column.codes[recent]
    keys.sort()  # That is several times quicker than np.unique.
    distinct = keys[np.diff(keys, prepend=keys[:1] - 1) > 0]
    return np.bincount(distinct % len(column.values), minlength=len(column.values))
