"""What is true of a simulated book: its policies, their risks, and how its claims come to be known."""

from dataclasses import dataclass
from functools import cache
from itertools import product
from zlib import crc32

import numpy as np
import pandas as pd
from scipy.special import ndtri

from simulated import evenly

LATEST_YEAR = 2026
VALUATION_DATE = np.datetime64("2026-12-31")
REGIONS = np.array([f"R{number:02}" for number in range(12)])
REGION_SPREAD = {"frequency": 0.2, "severity": 0.1}
"""The standard deviation of the regions' log relativities."""
SIZE_SPREAD = 0.5
"""The standard deviation of the log of an ordinary claim."""
LARGE_LOSS_SIZE = 8


@dataclass(frozen=True)
class World:
    """All that shapes the extracts. The defaults are a mature book of one cover, whose claims are known at once."""

    covers: tuple[str, ...] = ("damage",)
    """All policies hold damage, and those of the product "plus" hold theft."""
    rows: str = "dated"
    claim_rows: str = "claims"
    first_year: int = 2023
    is_new: bool = False
    """Whether no policy was written before the first year."""
    longest_delays: tuple[int, int] = (0, 0)
    """The most days that a claim takes to be reported: for direct business, and for brokers'."""
    frequency_trend: float = 0.0
    severity_trend: float = 0.0
    large_loss_share: float = 0.0
    freak_loss: float = 0.0
    """One claim of the first year that is reported in the latest, and that says nothing of the future."""
    storm_claims: int = 0
    nil_shares: tuple[float, float] = (0.0, 0.0)
    """The share of claims that close with no cost: for direct business, and for brokers'."""
    young_men: float = 1.0
    """What multiplies the frequency of young men, beyond their age and their sex."""
    has_deductible_and_limit: bool = False
    yearly_shock: float = 0.0
    """The standard deviation of what multiplies a region's frequency in one year alone."""

    @property
    def is_dated(self):
        return self.rows in ("dated", "transactions", "vehicles")

    @property
    def tariff_date(self):
        """The mean accident date of next year's policies. Dated ones are written all year, and others on 1 January."""
        return LATEST_YEAR + (2.0 if self.is_dated else 1.5)

    def random(self, purpose):
        """Return a generator that depends on this world and on the purpose alone."""
        return np.random.default_rng(crc32(f"{self} {purpose}".encode()))


@cache
def profiles(world):
    """Return a row for each kind of policy. Every region has one policy of each, renewed on its `renewal_day`.

    Brokers have more men than direct business has, so a fit that takes one factor at a time goes wrong.
    """
    customers = [("direct", "f"), ("direct", "f"), ("direct", "m"), ("broker", "f"), ("broker", "m"), ("broker", "m")]
    kinds = product(("full", "reduced"), customers, (20, 25, 30, 40, 50, 60), ("basic", "plus"))
    frame = pd.DataFrame(
        [(terms, *customer, age, sold) for terms, customer, age, sold in kinds],
        columns=["terms", "channel", "sex", "age", "product"],
    )
    frame["theft_years"] = (frame["product"] == "plus").astype(float)
    return frame.assign(renewal_day=(365 * evenly(len(frame))).astype(int) if world.is_dated else 0)


@cache
def risks(world, cover):
    """Return the profiles with their risk under a cover, in an average region and at the tariff's date.

    `scale` is the mean of an ordinary claim from the ground up. The deductible and the limit are multiples of the
    policy's `insured_value`, which keeps the net cost a product of relativities.
    """
    frame = profiles(world)
    is_young = frame["age"] < 30
    is_man = frame["sex"] == "m"
    is_broker = frame["channel"] == "broker"
    is_reduced = frame["terms"] == "reduced"
    frequency = np.where(is_man, 1.25, 1) * np.where(is_young & is_man, world.young_men, 1)
    insured_value = 1000 * np.where(is_young, 1.3, 1) * np.where(is_broker, 0.8, 1)
    if cover == "damage":
        frequency *= 2 * np.where(is_young, 1.6, 1) * np.where(is_broker, 1.3, 1)
        scale = insured_value
    else:
        frequency *= 2 * np.where(is_young, 0.7, 1) * (frame["product"] == "plus")
        scale = 1.5 * insured_value
    return frame.assign(
        frequency=frequency,
        scale=scale,
        insured_value=insured_value,
        nil_share=np.where(is_broker, *world.nil_shares[::-1]),
        longest_delay=np.where(is_broker, *world.longest_delays[::-1]),
        deductible=np.where(is_reduced & world.has_deductible_and_limit, 0.7, 0),
        limit=np.where(is_reduced, 2, 4) if world.has_deductible_and_limit else np.inf,
    )


def region_relativities(world, measure):
    """Return the regions' true relativities, which have a mean of 1 over exposure, or for severity over claims."""
    if measure == "pure_premium":
        return region_relativities(world, "frequency") * region_relativities(world, "severity")
    values = world.random(measure).lognormal(0, REGION_SPREAD[measure], len(REGIONS))
    weights = region_relativities(world, "frequency") if measure == "severity" else None
    return values / np.average(values, weights=weights)


def sizes(world, quantiles):
    """Return the sizes of claims at some quantiles, as multiples of the mean ordinary claim."""
    ordinary = np.minimum(quantiles / (1 - world.large_loss_share), 0.9999)
    multiples = np.exp(SIZE_SPREAD * ndtri(ordinary) - SIZE_SPREAD**2 / 2)
    return np.where(quantiles > 1 - world.large_loss_share, LARGE_LOSS_SIZE, multiples)


def calendar_years(days):
    return days.astype("datetime64[Y]").astype(int) + 1970


def first_days(years):
    return (np.asarray(years) - 1970).astype("datetime64[Y]").astype("datetime64[D]")


def trended(world, trend, days):
    """Return the level on some days of what has a yearly trend, and is 1 at the tariff's date."""
    return (1 + trend) ** (1970 + (days.astype("datetime64[D]").astype(int) + 0.5) / 365.25 - world.tariff_date)


@cache
def days_in_force(world):
    """Return the days of the experience, and whether each profile is covered on each (profiles × days)."""
    days = np.arange(first_days(world.first_year), VALUATION_DATE + 1)
    first_renewals = days[0] + profiles(world)["renewal_day"].to_numpy()
    return days, (days >= first_renewals[:, None]) | (not world.is_new)
