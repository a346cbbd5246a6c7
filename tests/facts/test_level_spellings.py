"""Which spellings are one level, and how a factor renames and groups its levels."""

import tomllib

import pandas as pd
import pytest

from books import factors
from ratewright.common.errors import SettingsError
from ratewright.portfolio.loading import load_portfolio
from ratewright.portfolio.settings import Portfolio

ROWS = '[exposure]\nfiles = ["rows*.csv"]\nyear = "year"\nexposure = "exposure"\nclaim_count = "n"\n'
SPELLINGS = ["Sant\xe9 Nord", "Sant\xe9 Nord", "SANTE\u0301\xa0NORD", " sant\xe9  nord", "7.0", "7", "007"]


def spelt(book, *settings):
    book.write("rows.csv", pd.DataFrame({"year": 2024, "exposure": 1, "n": [1, 0, 3, 0, 0, 0, 2], "area": SPELLINGS}))
    book.settle(ROWS, factors("area"), *settings).study()
    return dict(book.rows("select level, exposure from relativities"))


def test_spellings_of_a_level_are_one_unless_the_factor_says_not(book):
    assert spelt(book) == {"Santé Nord": 4, "7": 2, "007": 1}
    assert "Santé Nord" in book.notices()["merged_levels"]
    assert list(book.result.quote(pd.DataFrame({"area": ["santénord", "Sud"]}))["rate_unseen"]) == ["", "area"]
    assert len(spelt(book, "fold = false")) == 5


def test_a_factor_renames_and_groups_its_levels(book):
    assert spelt(book, 'groups = { North = "santé nord", Agents = [7, "007", "8"] }') == {"North": 4, "Agents": 3}
    assert '"8"' in book.notices()["unused_setting"]
    assert list(book.result.quote(pd.DataFrame({"area": ["007", "north"]}))["rate_unseen"]) == ["", ""]
    with pytest.raises(SettingsError, match="two groups"):
        spelt(book, 'groups = { a = "x", b = "X" }')


def test_an_open_bound_that_spans_bands_is_named_and_put_in_the_nearest(book):
    book.write("rows.csv", "year,exposure,n,age\n2024,1,1,<40\n2024,2,0,45\n2024,4,1,50+\n2024,8,0,70+\n")
    book.settle(ROWS, factors("age"), "bands = [25, 42, 60]").study()
    assert "In age, 50+ and <40 could lie in several bands" in book.notices()["open_bounds"]
    assert dict(book.rows("select level, exposure from relativities")) == {"[25, 42)": 1, "[42, 60)": 6, "[60, inf)": 8}


def test_a_level_cannot_be_fixed_twice_under_two_spellings(book):
    fixed = (
        f"[[tariff.fixed]]\nfactor = 'v'\nlevel = '{level}'\nrelativity = 0.8\nreason = 'r'" for level in ("van", "Van")
    )
    with pytest.raises(SettingsError, match="fixes level Van of v twice"):
        load_portfolio(book.settle(ROWS, factors("v"), *fixed).portfolio)
    assert len(Portfolio.model_validate(tomllib.loads(book.portfolio.read_text())).tariff.fixed) == 2  # As recorded.
