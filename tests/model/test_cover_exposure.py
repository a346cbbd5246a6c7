"""A cover that has an exposure of its own."""

from functools import partial

import pandas as pd
import pytest

from books import factors
from held import HeldBook
from ratewright.flows import backtest

COVERS = """
    [covers.collision]
    claim_count = "n"
    claim_amount = "cost"
    [covers.theft]
    exposure = "theft_years"
    claim_count = "thefts"
    claim_amount = "stolen"
"""
near = partial(pytest.approx, rel=1e-5)
"""Levels that do not differ still get a trace of credibility."""
EXTRACT = "[exposure]\nfiles = ['rows.csv']\nyear = 'year'\nexposure = 'years'\npremium = 'premium'\npolicy = 'id'"


@pytest.fixture(scope="module")
def rows():
    """Collision costs 100 a year, and theft 200 for each of its own years. Fewer hold theft as the years go by."""
    cells = [
        (area, year, share / (year - 2020)) for area, share in (("x", 0.6), ("y", 0.3)) for year in (2021, 2022, 2023)
    ]
    rows = pd.DataFrame(cells, columns=["area", "year", "share"]).assign(years=1000, n=100, cost=100_000)
    theft_years = 1000 * rows.pop("share")
    rows = rows.assign(id=rows["area"], theft_years=theft_years, thefts=theft_years / 10, stolen=200 * theft_years)
    return rows.round().assign(premium=200_000)


@pytest.fixture
def book(tmp_path, rows):
    book = HeldBook(tmp_path)
    book.write("rows.csv", rows)
    return book.settle(EXTRACT, COVERS, factors("area"), "[tariff]\nexpense_ratio = 0.2\nmax_change = 0.05")


def test_a_cover_is_rated_for_its_own_exposure_and_every_total_allows_for_it(book, rows):
    book.study(changes={"tariff": {"fade": 0.5}, "controls": [{"cover": "theft", "exposure": 1650}]})
    assert dict(book.rows("select cover, pure_premium from cover_base_rates")) == near({"collision": 100, "theft": 200})
    costs = rows["cost"] + rows["stolen"]
    weighted = (costs * 0.5 ** (2023 - rows["year"])).sum()
    latest = costs[rows["year"] == 2023].sum()
    totals = book.rows("select expected_cost, indicated_premium, new_premium from indication")
    assert totals == [near((weighted, weighted / 0.8, latest / 0.8))]
    assert book.value("select sum(exposure * pure_premium) from rate_table") == near(costs.sum())
    for table in ("cover_rate_table where true", "cover_reconciliation where stage = 'priced'"):
        assert book.value(f"select sum(exposure) from {table} and cover = 'theft'") == near(1650)

    quoted = book.quote(rows, total=True)
    assert quoted["rate_pure_premium"].tolist() == near([300] * 6)
    assert quoted["rate_total"].tolist() == near((costs / 0.8).tolist())
    assert book.quote(rows.drop(columns="theft_years"), total=True)["rate_total"].tolist() == near([375_000] * 6)


def test_monitoring_a_change_limit_and_the_backtest_go_by_a_covers_own_exposure(book):
    book.price(2023)
    book.price(2024)
    for table in ("monitoring where true", "cover_monitoring where cover = 'theft'"):
        ratios = book.query(f"select cost / expected_cost as ratio from {table}")["ratio"]
        assert ratios.tolist() == near([1] * 3)
    assert not book.value("select bool_or(is_limited) from rate_table")
    scores = backtest.fn(book.portfolio).scores.query("method == 'tariff' and measure == 'pure_premium' and year > 0")
    assert scores["actual_over_expected"].tolist() == near([1] * len(scores))


def test_a_covers_exposure_is_netted_cancelled_and_earned_as_its_row_is(tmp_path):
    """A takes up theft on 2 July. B has it for half of a year that is cancelled on that day."""
    book = HeldBook(tmp_path)
    rows = """id,from,to,premium,cut,theft_years,n,cost,thefts,stolen
        A,2022-01-01,2023-01-01,365,,0,1,10,0,0
        A,2022-07-02,2023-01-01,50,,0.5,0,0,1,20
        B,2022-01-01,2023-01-01,365,2022-07-02,0.5,0,0,0,0"""
    book.write("rows.csv", rows.replace(" ", ""))
    for kind in ("endorsements", "transactions"):
        keys = f"rows = '{kind}'\npolicy = 'id'\nstart = 'from'\nend = 'to'\npremium = 'premium'\ncancelled = 'cut'"
        book.settle("[exposure]\nfiles = ['rows.csv']", keys, COVERS).study()
        by_cover = dict(book.rows("select cover, exposure from cover_reconciliation where stage = 'priced'"))
        assert by_cover == near({"collision": 1 + 182 / 365, "theft": 0.5 + 0.5 * 182 / 365}), kind
