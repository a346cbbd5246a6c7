"""The right rates for a world under a portfolio's settings, by the manual's definitions and none of its code."""

import numpy as np
import pandas as pd

from .claims import STORM_DAY, net_of_terms, paid_by
from .extracts import charged_premium
from .world import (
    REGION_SPREAD,
    REGIONS,
    SIZE_SPREAD,
    VALUATION_DATE,
    days_in_force,
    profiles,
    risks,
    sizes,
    trended,
)


def true_rates(world, claims, settings):
    """Return each profile's rates in an average region, under the names that a quote gives them."""
    tariff = settings["tariff"]
    by_cover = {cover: _pure_premium(world, claims, settings, cover) for cover in world.covers}
    technical = sum(by_cover.values())
    if "selected_change" in tariff:  # What is charged is then no forecast.
        return {"rate_technical": technical}
    if adjustment := tariff.get("adjustments"):
        multiplier = np.where(profiles(world)[adjustment["factor"]] == adjustment["level"], adjustment["multiply"], 1)
        by_cover = {cover: rate * multiplier for cover, rate in by_cover.items()}
    pure_premium = sum(by_cover.values())
    rates = {
        "rate_technical": technical,
        "rate_pure_premium": pure_premium,
        "rate_premium": _premium(pure_premium, tariff),
    }
    if len(by_cover) > 1:
        rates |= {f"rate_pure_premium_{cover}": rate for cover, rate in by_cover.items()}
    return rates


def _premium(pure_premium, tariff):
    loaded = pure_premium * (1 + tariff.get("loading", 0)) + tariff.get("fixed_expense", 0)
    return loaded / (1 - tariff.get("expense_ratio", 0))


def true_indication(world, technical, settings):
    """Return what the experience's policies should pay, over what today's rates would charge them."""
    tariff = settings["tariff"]
    risks_of_a_policy = 2 if world.rows == "vehicles" else 1
    fee = tariff.get("policy", {}).get("fee", 0) / (1 - tariff.get("expense_ratio", 0)) / risks_of_a_policy
    return (
        _exposure(world) @ (_premium(technical, tariff) + fee) / (_exposure(world) @ charged_premium(profiles(world)))
    )


def stated_figures(world, claims):
    """Return what an actuary who knew the world would state: development factors, and the regions' priors."""
    ordinary = claims[claims["kind"] == "ordinary"]
    years = ordinary["day"].dt.year
    costs = net_of_terms(ordinary, ordinary["amount"]).groupby(years).sum()
    reported_costs = net_of_terms(ordinary, paid_by(ordinary, VALUATION_DATE)).groupby(years).sum()
    reported_shares = (ordinary["reported"] <= VALUATION_DATE).groupby(years).mean()

    policies = risks(world, "damage")
    frequency = policies["frequency"].mean()
    cost = np.mean(policies["frequency"] * _severity(world, policies))
    alpha = REGION_SPREAD["frequency"] ** -2
    return {
        "development": (costs / reported_costs).tolist()[::-1],
        "count_development": (1 / reported_shares).tolist()[::-1],
        "alpha": alpha,
        "beta": alpha / frequency,
        "mean": cost,
        "prior_sd": cost * np.hypot(*REGION_SPREAD.values()),
        "process_sd": cost * np.sqrt(np.exp(SIZE_SPREAD**2) / frequency + len(policies) * world.yearly_shock**2),
        "log_mean": np.log(policies["scale"]).mean() - SIZE_SPREAD**2 / 2,
        "log_between": REGION_SPREAD["severity"] ** 2,
        "log_within": SIZE_SPREAD**2,
    }


def standard_errors(world, claims, settings, covers):
    """Return the relative standard errors of some covers' total and of each profile's rate, had claims come at random.

    A fitted trend adds to both, by how far it is carried. Each term adds what a profile's level has beyond the total.
    """
    is_counted = (claims["kind"] == "ordinary") & claims["cover"].isin(covers) & (claims["reported"] <= VALUATION_DATE)
    known = claims[is_counted]
    costs = net_of_terms(known, known["amount"])
    policies = profiles(world)
    sums = pd.DataFrame({"cost": costs, "square": costs**2}).groupby(known["profile"]).sum()
    sums = sums.reindex(policies.index, fill_value=0)
    of_total = sums["square"].sum() / sums["cost"].sum() ** 2
    of_trend = 0
    if settings["tariff"].get("severity_trend") == "fit":
        dates = known["day"].dt.year + 0.5
        of_trend = of_total * (world.tariff_date - dates.mean()) ** 2 / dates.var()

    ages = policies["age"] if settings["factors"]["age"]["bands"] == "auto" else policies["age"] < 30
    terms = [[ages], *([policies[name]] for name in ("channel", "sex", "terms") if name in settings["factors"])]
    if "interactions" in settings["model"]:
        terms.append([ages, policies["sex"]])
    by_level = [sums.groupby(levels).transform("sum") for levels in terms]
    of_levels = sum(level["square"] / level["cost"] ** 2 - of_total for level in by_level)
    return np.sqrt(of_total + of_trend), np.sqrt(of_total + of_trend + of_levels)


def _exposure(world):
    """Return each profile's years of exposure, in all regions."""
    _, is_in_force = days_in_force(world)
    return len(REGIONS) * is_in_force.sum(axis=1) / 365.25


def _severity(world, policies):
    """Return each profile's mean claim, net of its terms and with its nil claims."""
    scale, value, deductible, limit = policies[["scale", "insured_value", "deductible", "limit"]].to_numpy().T
    ground_up = sizes(world, (np.arange(2000) + 0.5) / 2000)[:, None] * scale
    return np.clip(ground_up - deductible * value, 0, limit * value).mean(axis=0) * (1 - policies["nil_share"])


def _pure_premium(world, claims, settings, cover):
    policies = risks(world, cover)
    rates = policies["frequency"] * _severity(world, policies)
    ordinary_cost = _exposure(world) @ rates
    if not settings["factors"]["sex"].get("charged", True):
        # Half the book is men. Every policy is rated as if it were too, whatever its channel's own share.
        others = [policies[name] for name in ("terms", "channel", "age", "product")]
        by_sex = (rates.where(policies["sex"] == sex).groupby(others).transform("mean") for sex in "fm")
        rates = sum(by_sex) / 2

    # A load stands for any freak loss. A storm is trended, and is shared by all policies in proportion to their rates.
    storm = claims[(claims["kind"] == "storm") & (claims["cover"] == cover)]
    storm_level = trended(world, world.frequency_trend, STORM_DAY) * trended(world, world.severity_trend, STORM_DAY)
    storm_cost = net_of_terms(storm, storm["amount"]).sum() / storm_level
    total = ordinary_cost * (1 + settings["tariff"].get("large_loss_load", 0)) + storm_cost
    return (rates * total / (_exposure(world) @ rates)).to_numpy()
