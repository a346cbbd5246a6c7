"""Last year's edition against what then happened."""

import numpy as np
import pandas as pd
import pytest

from books import factors
from held import HeldBook
from simulated import ROWS


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def years_of(last):
    rows = [(year, area, 10_000, 1000, 1e6) for year in (2022, 2023) for area in "ab"]
    rows += [(2024, area, 20_000, claims, 1000 * claims) for area, claims in zip("ab", last, strict=True)]
    return pd.DataFrame(rows, columns=["year", "area", "e", "n", "cost"])


def test_monitoring_sets_last_years_edition_against_its_year(book):
    book.write("rows.csv", years_of([1950, 2600]))
    book.settle(ROWS, factors("area")).price(2024)
    book.study(2025)
    monitored = book.rows(
        "select expected_claims, claims, expected_cost, cost, is_beyond_chance from monitoring where factor = 'area'"
    )
    assert np.array(monitored, float) == pytest.approx(
        np.array([[2000, 1950, 2e6, 1.95e6, 0], [2000, 2600, 2e6, 2.6e6, 1]])
    )
    assert "area b (claims +30%, cost +30%)" in book.notices()["monitoring"]
    assert "area a" not in book.notices()["monitoring"]


def test_monitoring_allows_for_late_claims_and_follows_the_editions_in_force(book):
    book.write("rows.csv", years_of([1000, 1000]))
    book.settle(ROWS, factors("area"), "[tariff]\ncount_development = [2]").price(2025)
    assert book.rows("from monitoring") == []
    book.price(2024)
    whole = "select year, expected_claims, claims, is_beyond_chance from monitoring where factor = 'portfolio'"
    assert book.rows(whole) == [pytest.approx((2025, 2000, 2000, False))]


def test_monitoring_follows_a_severity_index(book):
    """The tariff for 2023 was for claims of mid-2024. Those of 2023 are a year, and so a fifth, cheaper."""
    book.write("rows.csv", "year,exposure,n,cost\n2022,1000,100,100000\n2023,1000,100,120000\n")
    book.settle(
        '[exposure]\nfiles = ["rows.csv"]\nyear = "year"\nexposure = "exposure"',
        'claim_count = "n"\nclaim_amount = "cost"',
        '[tariff]\neffective = "12-31"\nseverity_index = { 2022 = 1, 2023 = 1.2, 2024 = 1.44, 2025 = 1.728 }',
    )
    book.price(2023)
    book.study(2024)
    assert book.value("select expected_cost from monitoring") == pytest.approx(120_000)


def test_the_whole_book_is_tested_alone_however_many_levels_there_are(book):
    """3,270 claims against 3,000 have a deviance of 23.6. The book's bound is 2 × 7.9, and a level's 2 × 15.6."""
    rows = [(year, f"area {area}", 500, claims) for year, claims in ((2023, 50), (2024, 54.5)) for area in range(60)]
    rows = pd.DataFrame(rows, columns=["year", "area", "e", "n"])
    rows["n"] = np.floor(rows["n"] + rows.index % 2 / 2).astype(int)
    book.write("rows.csv", rows.assign(cost=1000 * rows["n"]))
    book.settle(ROWS, factors("area")).price(2024)
    book.study(2025)
    assert book.rows("select factor, claims from monitoring where is_beyond_chance") == [("portfolio", 3270)]
