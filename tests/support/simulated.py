"""Books whose true rates are known. Claims are spread evenly in place of at random, so a small book is precise."""

import numpy as np
import pandas as pd

GOLDEN, ROOT_TWO = (5**0.5 - 1) / 2, 2**0.5 - 1
ROWS = '[exposure]\nfiles = ["rows.csv"]\nyear = "year"\nexposure = "e"\nclaim_count = "n"\nclaim_amount = "cost"\n'
DATED = """
    [exposure]
    files = ["policies*.csv"]
    policy = "policy"
    start = "start"
    end = "end"
    {exposure}
    [claims]
    files = ["claims*.csv"]
    policy = "policy"
    date = "day"
    amount = "amount"
    id = "id"
    {claims}
"""


def dated(book, *sections, top="", exposure="", claims=""):
    return book.settle(top, DATED.format(exposure=exposure, claims=claims), *sections)


def evenly(count, step=GOLDEN):
    """Fractions that fill 0 to 1 evenly, however few of them are taken."""
    return (0.5 + np.arange(count) * step) % 1


def in_years(days):
    return days.dt.year + (days.dt.day_of_year - 0.5) / (365 + days.dt.is_leap_year)


def written(first, last, months=12, on=None, daily=2):
    """Write `daily` policies on every day, or only `on` the days of the year that are named."""
    days = pd.Series(pd.date_range(first, last))
    starts = (days[days.dt.strftime("%m-%d").isin(on)] if on else days).repeat(daily).reset_index(drop=True)
    policies = pd.DataFrame({"start": starts, "end": starts + pd.DateOffset(months=months), "term": months / 12})
    return policies.assign(policy="P" + policies.index.astype(str), year=starts.dt.year)


def accidents(policies, frequency=1.0, severity=300.0, trend=0.0, at=2026.0):
    """Claims that cost `severity` at the date `at`. Each policy has its expected number, to within one."""
    counts = np.diff(np.floor(np.append(0, np.cumsum(policies["term"] * frequency)) + 1e-9)).astype(int)
    claims = policies.loc[policies.index.repeat(counts)].reset_index(drop=True)
    into = np.floor((claims["end"] - claims["start"]).dt.days * evenly(len(claims)))
    day = claims["start"] + pd.to_timedelta(into, "D")
    amount = (severity * (1 + trend) ** (in_years(day) - at)).round(4)
    return pd.DataFrame({"id": claims.index, "policy": claims["policy"], "day": day, "amount": amount})


def reported(claims, mean_days):
    """The claims with the day on which each is `valued` first, after an exponential delay."""
    delay = np.floor(-mean_days * np.log(evenly(len(claims), ROOT_TWO)))
    return claims.assign(valued=claims["day"] + pd.to_timedelta(delay, "D"))


def as_at(claims, cut, shares=(1.0,)):
    """The claims known on a day. One has a share of its cost in each year after its accident, and then all."""
    known = claims[claims.get("valued", claims["day"]) <= cut]
    years = ((pd.Timestamp(cut) - known["day"]).dt.days // 365.25).astype(int)
    share = np.append(shares, 1)[np.minimum(years, len(shares))]
    return known.assign(amount=(known["amount"] * share).round(4), valued=pd.Timestamp(cut))


def extracts(book, claims, cuts, shares=(1.0,)):
    """Write a file of all known claims for each cut. Its name does not tell the date."""
    for letter, cut in zip("abcdefgh", cuts, strict=False):
        book.write(f"claims_{letter}.csv", as_at(claims, cut, shares).drop(columns="valued"))


def pure_premium(book, where="true"):
    return book.value(f"select sum(exposure * pure_premium) / sum(exposure) from rate_table where {where}")
