"""Trend between mean accident dates, and the year term. The truth is that of the simulation, or worked by hand."""

import numpy as np
import pandas as pd
import pytest

from books import factors
from held import HeldBook
from ratewright.common.errors import SettingsError
from simulated import ROWS, accidents, dated, pure_premium, written


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """One book for the cases whose rows are the same."""
    return HeldBook(tmp_path_factory.mktemp("shared"))


def yearly(book, costs, *settings, claims=10_000):
    """Price a row per year from 2020, each with a unit of exposure for each claim."""
    counts = np.broadcast_to(claims, len(costs))
    rows = pd.DataFrame({"year": 2020 + np.arange(len(costs)), "e": 10_000, "n": counts, "cost": counts * costs})
    book.write("rows.csv", rows)
    book.settle(ROWS, "[tariff]", *settings).study()
    return book.value("select pure_premium from base_rates")


@pytest.mark.parametrize(
    ("months", "on", "effective", "cut", "trend"),
    [
        (12, None, "01-01", "2024-12-31", "0.12"),
        (6, None, "07-01", "2024-08-31", '"fit"'),
        (12, ["10-01"], "04-01", "2024-12-31", "0.12"),
        (24, ["03-01", "09-15"], "07-01", "2024-10-31", "0.12"),
    ],
)
def test_the_rate_is_the_cost_of_the_policies_that_are_written_on_it(book, months, on, effective, cut, trend):
    policies = written("2021-01-01", cut, months, on, daily=400 if on else 2)
    claims = accidents(policies, trend=0.12)
    book.fill(policies, claims[claims["day"] <= cut])
    dated(book, f'[tariff]\nseverity_trend = {trend}\neffective = "{effective}"').study(2025)

    first = pd.Timestamp(f"2025-{effective}")
    coming = written(first, first + pd.DateOffset(years=1, days=-1), months, on, daily=400 if on else 2)
    assert pure_premium(book) == pytest.approx(accidents(coming, trend=0.12)["amount"].mean(), rel=0.004)


@pytest.mark.parametrize(("months", "length"), [(12, 4.5), (6, 4.25)])
def test_accident_year_2011_is_trended_to_2015_as_werner_and_modlin_do(book, months, length):
    policies = written("2010-01-01", "2014-12-31", months)
    book.fill(policies, accidents(policies).query("day < '2015-01-01'"))
    dated(book, "[tariff]\nfrequency_trend = 0.1").study(2015)
    [(years, factor)] = book.rows("select trend_years, frequency_trend from year_factors where experience_year = 2011")
    assert (years, factor) == pytest.approx((length, 1.1**length), rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "cost"),
    [
        ("severity_index = { 2020 = 0.8, 2021 = 1.0 }\nseverity_trend = 0.1", 110),
        ("severity_index = { 2020 = 80, 2021 = 100, 2022 = 130 }\nseverity_trend = 0.1", 130),
        (
            'severity_index = { 2020 = 0.8, 2021 = 1.0 }\nseverity_trend = 0.21\neffective = "07-02"',
            121 * 1.21 ** (182 / 365),
        ),
    ],
)
def test_an_index_gives_the_past_and_the_trend_runs_on(shared, settings, cost):
    assert yearly(shared, np.array([80, 100]), settings) == pytest.approx(cost)


def test_policies_that_are_cut_at_new_year_are_trended_as_whole_ones(book):
    policies = written("2021-01-01", "2024-12-31")
    new_year = pd.to_datetime((policies["year"] + 1).astype(str))
    rows = pd.concat([policies.assign(end=new_year), policies.assign(start=new_year).query("start < end")])
    book.fill(rows, accidents(policies, trend=0.12).query("day < '2025-01-01'"))
    dated(book, "[tariff]\nseverity_trend = 0.12").study()
    assert pure_premium(book) == pytest.approx(300, rel=0.004)
    assert "cut at 1 January" in book.notices()["split_terms"]


def test_a_fitted_trend_through_a_shock_or_immature_years_gets_a_notice(book):
    steady = 100 * 1.03 ** np.arange(5)
    yearly(book, steady, 'severity_trend = "fit"\nfrequency_trend = "fit"')
    assert not {"trend_shock", "trend_immature", "immature_year"} & book.notices().keys()
    yearly(book, steady * [1, 1, 1.3, 1, 1], 'severity_trend = "fit"')
    assert "2022 is +30.0% off the line" in book.notices()["trend_shock"]
    yearly(book, steady, 'frequency_trend = "fit"', claims=[10_000, 10_000, 10_000, 9_600, 8_000])
    assert "frequency trend is fitted through years that look immature" in book.notices()["trend_immature"]


@pytest.mark.parametrize(("severity", "frequency"), [(1.15, 1), (1, 1.15)])
def test_a_level_that_grows_under_inflation_is_no_dearer(book, severity, frequency):
    sizes = [
        (area, year, 1000 * (2**step if area == "new" else 2 ** (4 - step)))
        for step, year in enumerate(range(2020, 2025))
        for area in ("new", "old")
    ]
    cells = pd.DataFrame(sizes, columns=["policy", "year", "exposure"]).assign(area=lambda rows: rows["policy"])
    counts = (0.3 * cells["exposure"] * frequency ** (cells["year"] - 2020)).round()
    claims = cells.loc[cells.index.repeat(counts)]
    amounts = 1000 * severity ** (claims["year"] - 2020) * np.resize([0.5, 1, 1.5], len(claims))
    book.fill(cells, claims.assign(amount=amounts)).standard(factors("area")).study()
    assert pure_premium(book, "area = 'new'") == pytest.approx(pure_premium(book, "area = 'old'"), rel=0.005)
    assert pure_premium(book) == pytest.approx(amounts.sum() / cells["exposure"].sum(), rel=1e-9)
    terms = book.query("select frequency_term * severity_term as term from year_factors order by experience_year")
    assert terms["term"].pct_change()[1:].to_numpy() == pytest.approx(0.15, abs=0.005)

    book.standard(factors("area"), "[model]\nyear_term = false").study()
    assert pure_premium(book, "area = 'new'") > 1.25 * pure_premium(book, "area = 'old'")


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("severity_index = { 2020 = 1, 2022 = 1.1 }", "tariff.severity_index.* has a gap: there is no level for 2021"),
        ("severity_index = { 2021 = 1 }", "tariff.severity_index starts in 2021, and has no level for 2020"),
        ("severity_index = { 2020 = 0.05, 2021 = -0.01 }", "severity_index.* not yearly changes"),
        ("severity_index = { 2020 = 1.05, 2021 = 110 }", "severity_index.* on one base"),
        ("severity_index = { last = 1 }", "severity_index.* for each year"),
        ('effective = "02-30"', 'line 10: tariff.effective is "02-30"'),
        ('effective = "31-07"', "tariff.effective .* month first"),
        ("effective = 2027-07-01", "tariff.effective must be a month and a day"),
        ("effective = 07-01", "effective is 07-01"),
        ("rate_changes = { date = 2021-02-30, change = 0.1 }", "date is 2021-02-30, which is no day"),
        ('rate_changes = { date = "2021-13-01", change = 0.1 }', 'tariff.rate_changes.date is "2021-13-01"'),
        (
            "[[tariff.rate_changes]]\ndate = 2021-01-01\nchange = 0.1\n"
            "[[tariff.rate_changes]]\ndate = 2021-06-01\nchange = -1",
            "line 15: tariff.rate_changes.change is -1, a change of -100%",
        ),
        ("rate_changes = { date = 2021-01-01, change = 15 }", "write 0.15"),
        ("rate_changes = [{ date = 2021-01-01, change = 0.1 }, { date = 2021-01-01, change = 0.2 }]", "two changes on"),
        ("tail = 0.03", "tariff.tail is 0.03"),
        ("selected_change = 0.05", "selected_change needs what is charged today"),
        ('[model]\ncomplement = "current"', r"complement .* needs .* \[current\]"),
    ],
)
def test_a_bad_setting_stops_with_its_key_and_cause(book, setting, cause):
    with pytest.raises(SettingsError, match=cause):
        yearly(book, np.array([80, 100]), setting)


def test_a_setting_that_the_book_cannot_use_says_why(book):
    yearly(book, np.array([80, 100]), "full_credibility = 1082\nrate_changes = { date = 2021-01-01, change = 0.1 }")
    assert "tariff.rate_changes has nothing to act on" in book.notices()["unused_setting"]
    assert "tariff.full_credibility has nothing to act on" in book.notices()["unused_setting"]
    yearly(book, np.array([80, 100]), "severity_index = { 2020 = 1 }")
    assert "ends in 2020" in book.notices()["index_ends"]
