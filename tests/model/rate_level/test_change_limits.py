"""Change limits, dislocation and explanations."""

import json

import numpy as np
import pandas as pd
import pytest

from books import factors, random_book
from held import HeldBook
from ratewright.flows import backfill
from ratewright.rating import quote

AGE = '[factors.age]\ncolumn = "age"\nbands = [25, 30, 40, 50, 60, 70]\n'
ROWS = '[exposure]\nfiles = ["rows.csv"]\nyear = "year"\nexposure = "e"\nclaim_amount = "cost"\n[model]\nwindow = 1\n'
PRICED = "[tariff]\nmax_change = 0.03\nloading = 0.1\nfixed_expense = 7\nexpense_ratio = 0.2\nround_to = 0.01\n"


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def test_limits_by_hand(book, cli):
    """From 100 each to 90, 120, 120 and 190, the book moves by 1.3. At 20%, the bounds are 104 and 156.

    The first and last are held, and the two between share the 20 that this leaves: 130 each.
    """
    costs = {2023: [100, 100, 100, 100], 2024: [90, 120, 120, 190]}
    rows = [(year, area, 1, cost) for year in costs for area, cost in zip("abcd", costs[year], strict=True)] * 2
    book.write("rows.csv", pd.DataFrame(rows, columns=["year", "area", "e", "cost"]))
    book.settle(ROWS, factors("area"), "[tariff]\nmax_change = 0.2").price(2025)
    assert "reprice --year 2024" in book.notices()["limit_skipped"]
    book.price(2024)
    assert book.price(2025).edition == 2  # The previous edition is an input.
    assert book.price(2025).status == "unchanged"

    cells = book.query("from rate_table where year = 2025 order by area")
    assert list(cells["indicated_pure_premium"]) == pytest.approx([90, 120, 120, 190])
    assert list(cells["pure_premium"]) == pytest.approx([104, 130, 130, 156])
    assert list(cells["is_limited"]) == [True, False, False, True]
    assert list(quote(book.portfolio, pd.DataFrame({"area": ["d", "new"]}))["rate_premium"]) == pytest.approx(
        [156, 130 * 13 / 12]
    )
    assert book.rows("select band, share from dislocation where share > 0") == [
        ("+2% to +5%", 0.25),
        ("above +20%", 0.75),
    ]
    assert book.notices()["limited_rates"] == (
        "Against 2024, the book moves +30.0%. max_change limits 2 cells, with 50% of the exposure."
        " The others are scaled by +8.33%, to keep the total."
    )
    assert "area = d" in cli("diff", 2024, 2025, "-p", book.portfolio).out
    assert cli("reproduce", 3, "-p", book.portfolio).code == 0


def test_a_limit_that_cannot_keep_the_total_holds_and_says_how_much_is_missing(book):
    """The book moves by 1.5. Only c has a cost now, and it was free, so it stays so. The others get 100 × 1.5 × 0.9."""
    costs = {2023: [100, 100, 0], 2024: [0, 0, 300]}
    rows = [(year, area, 1, cost) for year in costs for area, cost in zip("abc", costs[year], strict=True)] * 2
    book.write("rows.csv", pd.DataFrame(rows, columns=["year", "area", "e", "cost"]))
    book.settle(ROWS, factors("area"), "[tariff]\nmax_change = 0.1").price(2024)
    book.study(2025)
    assert book.query("from rate_table order by area")["pure_premium"].tolist() == pytest.approx([135, 135, 0])
    assert "the selected rates add up to 90% of the indicated" in book.notices()["limit_unbalanced"]


def test_limits_hold_year_on_year_for_any_combination_and_explain_multiplies_out(book, cli):
    policies, claims = random_book(policies=150, years=range(2019, 2024))
    book.fill(policies, claims).standard(factors("area", "kind"), AGE, PRICED)
    backfill.fn(book.portfolio, 2020, 2024)
    levels = {"area": [*"ABCDE", "new"], "kind": ["car", "van", "bus"], "age": [20, 27, 35, 45, 55, 65, 75]}
    grid = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    for year in range(2021, 2025):
        old, new = (quote(book.portfolio, grid, edition_year)["rate_pure_premium"] for edition_year in (year - 1, year))
        [(selected, indicated, previous, limited)] = book.rows(
            "select sum(exposure * pure_premium), sum(exposure * indicated_pure_premium),"
            f" sum(exposure * previous_pure_premium), count_if(is_limited) from rate_table where year = {year}"
        )
        assert selected == pytest.approx(indicated, rel=1e-10)
        assert limited > 0
        assert np.abs(new / old / (selected / previous) - 1).max() == pytest.approx(0.03)

    for row in quote(book.portfolio, grid.sample(6, random_state=0)).to_dict("records"):
        pairs = [f"{name}={row[name]}" for name in levels]
        steps = json.loads(cli("explain", *pairs, "--format", "json", "-p", book.portfolio).out)
        assert steps[-1]["rate"] == row["rate_premium"]
        assert np.prod([step["multiplier"] for step in steps]) == pytest.approx(row["rate_premium"], rel=1e-13)
    assert "commonest level: kind and age" in cli("explain", "area=A", "-p", book.portfolio).err


def test_rounding_alone_marks_no_rate_as_limited(book):
    book.fill(*random_book()).standard(factors("area", "kind"), "[tariff]\nmax_change = 0\nround_to = 50")
    book.price(2024)
    book.study(2025)  # Both read the same years.
    assert book.rows("select count(previous_pure_premium), count_if(is_limited) from rate_table where year = 2025") == [
        (15, 0)
    ]


def test_limits_follow_levels_out_of_a_group(book):
    book.fill(*random_book()).standard(factors("area"), "groups = { low = ['A', 'B'] }", factors("kind")).price(2023)
    old = quote(book.portfolio, pd.DataFrame({"area": ["A"], "kind": ["car"]}))["rate_premium"][0]
    book.standard(factors("area", "kind"), "[tariff]\nmax_change = 0.1").study(2024)
    query = "select previous_pure_premium from rate_table where year = 2024 and area = 'B' and kind = 'car'"
    assert book.value(query) == pytest.approx(old)
    assert "limit_approximate" not in book.notices()
