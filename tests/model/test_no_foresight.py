"""Rows that are dated in or after the tariff year do not change that year's tariff."""

import numpy as np
import pandas as pd
import pytest

from books import assert_same_results, factors, random_book
from held import HeldBook

YEAR = 2024
DATED = """
    [exposure]
    files = ["policies*.csv"]
    policy = "policy"
    start = "start"
    end = "end"
    {exposure}
    [claims]
    files = ["claims*.csv"]
    date = "day"
    amount = "amount"
    {claims}
"""
LAYOUTS = {
    "periods split at 1 January": ("", 'policy = "policy"'),
    "a stated year and exposure": ('year = "year"\nexposure = "exposure"', 'policy = "policy"'),
    "claims joined by match": ('year = "year"\nexposure = "exposure"', 'match = ["policy", "year"]'),
}


def dated_book(seed):
    """Each period starts in July, so a claim of the tariff year can fall on a row of the year before."""
    policies, claims = random_book(seed, policies=250, years=range(2021, 2026))
    start = pd.to_datetime(policies["year"].astype(str) + "-07-01")
    days = pd.to_timedelta(np.random.default_rng(seed).integers(0, 365, len(claims)), "D")
    claims["day"] = pd.to_datetime(claims["year"].astype(str) + "-07-01") + days
    return policies.assign(start=start, end=start + pd.DateOffset(years=1)), claims


@pytest.mark.parametrize(("seed", "layout"), list(enumerate(LAYOUTS)))
def test_later_rows_can_be_changed_or_removed(tmp_path, seed, layout):
    (policies, claims), (exposure, joining) = dated_book(seed), LAYOUTS[layout]
    is_later, starts_later = claims["day"].dt.year >= YEAR, policies["year"] >= YEAR
    assert (is_later & (claims["year"] < YEAR)).any()
    changed = policies.assign(area=policies["area"].mask(starts_later, "new"))
    versions = [
        (policies[~starts_later], claims[~is_later]),
        (changed, claims.assign(amount=claims["amount"].mask(is_later, 1e6))),
    ]
    results = []
    for index, rows in enumerate(versions):
        book = HeldBook(tmp_path / str(index)).fill(*rows)
        book.settle(DATED.format(exposure=exposure, claims=joining), factors("area", "kind")).study(YEAR)
        results.append(book.results())
    assert_same_results(*results)


@pytest.mark.parametrize("seed", range(2))
def test_how_later_years_developed_does_not_enter_the_chain_ladder(tmp_path, seed):
    policies, claims = random_book(seed, policies=200, years=range(2021, 2026))
    results = []
    for growth in (1.1, 3):
        book = HeldBook(tmp_path / str(growth))
        book.write("policies.csv", policies)
        for valued in range(2021, 2026):
            known = claims[claims["year"] <= valued].rename_axis("id").reset_index()
            rate = np.where(known["year"] >= YEAR, growth, 1.1)
            book.write(
                f"claims_{valued}.csv",
                known.assign(amount=(known["amount"] * rate ** (valued - known["year"])).round(2)),
            )
        # Valued at its own end, 2023 is at age 0. Claims of the tariff year have a link from that age too.
        chain, top = '[tariff]\ndevelopment = "chain_ladder"', "valuation_date = 2023-12-31"
        book.standard(factors("area"), chain, top=top, claims='id = "id"').study(YEAR)
        results.append(book.results())
    assert_same_results(*results)
