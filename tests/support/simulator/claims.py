"""A world's claims, at their ultimate cost.

Their numbers, dates, sizes and delays are spread evenly, so a small book is precise in everything but the region. That
alone is drawn at random, so the regions' relativities have the real noise by which intervals can be judged.
"""

import numpy as np
import pandas as pd

from simulated import ROOT_TWO, evenly

from .world import (
    LATEST_YEAR,
    REGIONS,
    VALUATION_DATE,
    calendar_years,
    days_in_force,
    first_days,
    region_relativities,
    risks,
    sizes,
    trended,
)

STORM_DAY = np.datetime64("2026-07-02")
FIRST_PAYMENT = 0.7
DAYS_TO_SETTLE = 60


def all_claims(world):
    """Return a row for each claim, whether or not it has been reported. Its `kind` is ordinary, storm or freak."""
    parts = [_ordinary(world, cover) for cover in world.covers]
    damage = parts[0]
    if world.storm_claims:
        parts.append(_storm(world, damage))
    if world.freak_loss:
        day = VALUATION_DATE - 100
        parts.append(damage.head(1).assign(kind="freak", amount=world.freak_loss, reported=day, settled=day))
    claims = pd.concat(parts, ignore_index=True)
    # The first payment is a share of the net cost, so that policies on any terms develop alike.
    net = net_of_terms(claims, claims["amount"])
    first_payment = (np.minimum(claims["amount"], claims["deductible"]) + FIRST_PAYMENT * net).round(2)
    policy = claims["profile"] * len(REGIONS) + claims["region"]
    return claims.assign(id=claims.index, policy=policy, first_payment=first_payment)


def paid_by(claims, day):
    """Return what has been paid on each claim by a day, from the ground up."""
    return claims["amount"].where(claims["settled"] <= day, claims["first_payment"] * (claims["reported"] <= day))


def net_of_terms(claims, amounts):
    return np.clip(amounts - claims["deductible"], 0, claims["limit"])


def term_starts(renewal_days, days):
    """Return the first day of the yearly term that covers each day."""
    years = calendar_years(days)
    return first_days(years - (days < first_days(years) + renewal_days)) + renewal_days


def terms_in_money(world, policies, regions, starts):
    """Return the deductible and limit of some terms. They follow the insured value, which follows inflation."""
    value = policies["insured_value"].to_numpy() * region_relativities(world, "severity")[regions]
    value *= trended(world, world.severity_trend, starts + 182)
    return {name: (policies[name].to_numpy() * value).round() for name in ("deductible", "limit")}


def _ordinary(world, cover):
    policies, days = _accidents(world, risks(world, cover))
    reported = days + (policies["longest_delay"].to_numpy() * evenly(len(days), ROOT_TWO) ** 2).astype(int)
    is_paid_in_parts = world.claim_rows != "claims" and any(world.longest_delays)
    settled = reported + (DAYS_TO_SETTLE if is_paid_in_parts else 0)
    is_nil = _evenly_within(calendar_years(reported)) < policies["nil_share"].to_numpy()
    quantiles = _evenly_within(calendar_years(settled), calendar_years(reported), is_nil)
    claims = _claims_on(world, cover, policies, days, np.where(is_nil, 0, sizes(world, quantiles)))
    return claims.assign(kind="ordinary", reported=reported, settled=settled)


def _accidents(world, policies):
    """Return the profile and the day each time that the expected claims, summed in order, pass a whole number."""
    days, is_in_force = days_in_force(world)
    daily = len(REGIONS) * trended(world, world.frequency_trend, days) / 365.25
    expected = policies["frequency"].to_numpy()[:, None] * daily * is_in_force
    profile, day = (axis.ravel() for axis in np.indices(expected.shape))
    by_year = np.argsort(calendar_years(days)[day], kind="stable")
    running = expected.ravel()[by_year].cumsum()
    chosen = by_year[np.searchsorted(running, np.arange(0.5, running[-1]))]
    return policies.iloc[profile[chosen]], days[day[chosen]]


def _evenly_within(*groups):
    """Return a fraction for each claim, such that those of any group's claims fill 0 to 1 evenly."""
    fractions = np.empty(len(groups[0]))
    fractions[np.lexsort(groups)] = evenly(len(fractions))
    return fractions


def _storm(world, ordinary):
    """Return the claims of one day, which strike direct business alone.

    All are reported within the week, and as many are still open as of the year's other reported claims.
    """
    direct = risks(world, "damage").query("channel == 'direct'")
    struck = direct.iloc[np.arange(world.storm_claims) % len(direct)]
    claims = _claims_on(world, "damage", struck, np.full(len(struck), STORM_DAY), sizes(world, evenly(len(struck))))
    others = ordinary[(ordinary["day"].dt.year == LATEST_YEAR) & (ordinary["reported"] <= VALUATION_DATE)]
    is_open = evenly(len(claims), ROOT_TWO) < np.mean(others["settled"] > VALUATION_DATE)
    reported = STORM_DAY + 7
    return claims.assign(kind="storm", reported=reported, settled=np.where(is_open, VALUATION_DATE + 1, reported))


def _claims_on(world, cover, policies, days, multiples):
    """Return a claim for each row of `policies`, of a multiple of its mean, with a region and the terms that apply."""
    regions = _regions(world, cover, calendar_years(days))
    scale = policies["scale"].to_numpy() * region_relativities(world, "severity")[regions]
    amounts = scale * trended(world, world.severity_trend, days) * multiples
    terms = terms_in_money(world, policies, regions, term_starts(policies["renewal_day"].to_numpy(), days))
    columns = {"cover": cover, "profile": policies.index, "region": regions, "day": days, "amount": amounts.round(2)}
    return pd.DataFrame(columns | terms)


def _regions(world, cover, years):
    """Draw each claim's region, by the regions' frequencies and their shocks in its year."""
    random = world.random(f"{cover} {len(years)}")
    regions = np.zeros(len(years), dtype=int)
    for year in np.unique(years):
        chances = region_relativities(world, "frequency") * random.lognormal(0, world.yearly_shock, len(REGIONS))
        regions[years == year] = random.choice(len(REGIONS), np.sum(years == year), p=chances / chances.sum())
    return regions
