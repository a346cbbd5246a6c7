"""Premium that was earned by calendar year, changes to running policies, premium trend, and each cover's own rates."""

import numpy as np
import pandas as pd
import pytest

from ratewright.common.errors import SettingsError

TOTALS = """
    [exposure]
    files = ["rows.csv"]
    exposure = "exposure"
    claim_count = "claims"
    claim_amount = "cost"
    premium = "premium"
"""
BY_YEAR = TOTALS + "    year = 'year'\n"
CHANGES = {"2010-07-01": 0.05, "2011-01-01": 0.1, "2012-04-01": -0.01}


def rate_changes(changes, in_force=(), section="tariff"):
    return "\n".join(
        f"[[{section}.rate_changes]]\ndate = {day}\nchange = {change}\nin_force = {str(day in in_force).lower()}"
        for day, change in changes.items()
    )


def yearly(years, **columns):
    return pd.DataFrame({"year": years, "exposure": 1000, "claims": 100, "cost": 70_000, "premium": 100_000} | columns)


def column(book, name):
    return book.query(f"select {name} from year_factors order by experience_year")[name].tolist()


@pytest.mark.parametrize(
    ("months", "factors", "trend_years"),
    [(12, [1.136348, 1.043056, 0.992792, 0.999684, 1], 4.5), (6, [1.129333, 1.013023, 0.994975, 1, 1], 4.25)],
)
def test_calendar_years_give_the_parallelogram_of_werner_and_modlin(book, months, factors, trend_years):
    book.write("rows.csv", yearly(range(2010, 2015)))
    basis = f"year_basis = 'calendar'\nterm_months = {months}"
    book.settle(BY_YEAR, basis, "[tariff]\nseverity_trend = 0.02", rate_changes(CHANGES)).study(2015)
    assert column(book, "on_level") == pytest.approx(factors, abs=5e-7)
    assert column(book, "trend_years")[1] == pytest.approx(trend_years)


@pytest.mark.parametrize("basis", ["calendar", "written"])
def test_changes_to_running_policies_agree_with_a_book_that_is_written_day_by_day(book, basis):
    """Each policy earns each day at the level of its own first day, times the changes in force by that day."""
    in_force = ["2010-07-01", "2012-04-01"]
    days = np.arange("2009-01-01", "2014-01-01", dtype="datetime64[D]")
    written, earned = np.meshgrid(days, days[0] + np.arange(len(days) + 365), sparse=True)
    level = np.where((earned >= written) & (earned < written + 365), 1.0, np.nan)
    for day, change in CHANGES.items():
        level = level * np.where((earned if day in in_force else written) >= np.datetime64(day), 1 + change, 1)
    year = np.broadcast_to(
        (earned if basis == "calendar" else written).astype("datetime64[Y]").astype(int), level.shape
    )
    expected = [1.05 * 1.1 * 0.99 / np.nanmean(level[year == number - 1970]) for number in (2010, 2011, 2012)]
    book.write("rows.csv", yearly(range(2010, 2013)))
    book.settle(BY_YEAR, f"year_basis = '{basis}'", rate_changes(CHANGES, in_force)).study(2013)
    assert column(book, "on_level") == pytest.approx(expected, rel=5e-4)


def test_a_dated_policy_is_brought_on_level_for_the_days_before_a_change_in_force(book):
    """At 1 a day, and then 0.8 from 1 July, they paid 181 + 184 × 0.8, and 365 × 0.8."""
    periods = {"start": ["2023-01-01", "2023-08-01"], "end": ["2024-01-01", "2024-07-31"], "premium": [328.2, 292]}
    book.write("rows.csv", pd.DataFrame(periods).assign(exposure=1, claims=1, cost=100))
    dated = TOTALS + "    start = 'start'\n    end = 'end'"
    book.settle("valuation_date = 2024-12-31", dated, rate_changes({"2023-07-01": -0.2}, ["2023-07-01"])).study(2024)
    assert book.value("select on_level_premium from indication") == pytest.approx(2 * 292)


def test_claims_by_accident_year_make_an_unstated_basis_suspect(book):
    book.write("rows.csv", yearly([2022, 2023], cell="a"))
    book.write("claims.csv", "cell,year,amount\na,2022,100\na,2023,100\n")
    exposure = "[exposure]\nfiles = ['rows.csv']\nyear = 'year'\nexposure = 'exposure'"
    claims = (
        "[claims]\nfiles = ['claims.csv']\nmatch = ['cell']\nyear = 'year'\nyear_basis = 'accident'\namount = 'amount'"
    )
    book.settle(exposure, claims, "[tariff]\nseverity_trend = 0.05").study()
    assert 'set year_basis = "calendar"' in book.notices()["year_basis"]
    book.study(changes={"exposure": {"year_basis": "written"}})
    assert "year_basis" not in book.notices()


@pytest.mark.parametrize("trend", [0.04, "'fit'"])
def test_indexed_premium_and_cost_need_no_change_under_a_premium_trend(book, trend):
    index = 1.04 ** np.arange(3)
    book.write("rows.csv", yearly([2021, 2022, 2023], cost=70_000 * index, premium=100_000 * index))
    book.settle(BY_YEAR, "[tariff]\nseverity_trend = 0.04\nexpense_ratio = 0.3\nfull_credibility = 1200").study()
    assert "premium_trend" in book.notices()["premium_drift"]
    book.study(changes={"tariff": {"premium_trend": "fit" if trend == "'fit'" else trend}})
    [steps] = book.rows(
        "select indicated_change, net_trend, loss_ratio, new_premium / premium_in_force from indication"
    )
    assert steps == pytest.approx((0, 0, 0.7, 1.04), abs=1e-9)
    assert column(book, "premium_trend") == pytest.approx(1.04 ** np.array([3, 2, 1]))
    assert "premium_drift" not in book.notices()


@pytest.mark.parametrize("price_of_b", [100, 300])
def test_a_change_of_mix_is_not_fitted_as_a_premium_trend(book, price_of_b):
    rows = pd.DataFrame({"year": [2022, 2022, 2023, 2023], "kind": [*"abab"], "exposure": [900, 100, 500, 500]})
    risk = rows["exposure"] * rows["kind"].map({"a": 1, "b": 3})
    book.write(
        "rows.csv", rows.assign(claims=risk / 10, cost=70 * risk, premium=rows["exposure"] * ([100, price_of_b] * 2))
    )
    book.settle(BY_YEAR, "[factors.kind]\ncolumn = 'kind'\nshrink = false", "[tariff]\npremium_trend = 'fit'").study()
    assert column(book, "premium_trend") == pytest.approx([1, 1])


def test_a_selected_change_is_told_on_todays_rates_too_where_the_policies_pay_older_ones(book):
    book.write("rows.csv", yearly([2023]))
    tariff = "[tariff]\nexpense_ratio = 0.3\nselected_change = 0"
    result = book.settle(BY_YEAR, tariff, rate_changes({"2024-01-01": 0.25})).study(2025)
    assert book.rows("select new_premium, on_level_in_force from indication") == [pytest.approx((100_000, 125_000))]
    assert "on today's rates the new tariff is -20.0%" in book.notices()["selected_before_changes"]
    assert "Keep the premiums in force, as selected." in repr(result)


@pytest.mark.parametrize("keys", ["term_start = 'term'", "rows = 'endorsements'"])
def test_a_term_that_goes_on_in_a_later_row_is_in_force_for_a_whole_year(book, keys):
    end = "2024-01-01" if "term_start" in keys else "2024-12-01"
    periods = {"start": ["2023-12-01", "2024-01-01"], "end": [end, "2024-12-01"], "term": "2023-12-01"}
    rows = pd.DataFrame(periods).assign(policy=1, claims=1, cost=10, premium=[31 if "term" in keys else 366, 335])
    book.write("rows.csv", rows)
    dated = TOTALS.replace('exposure = "exposure"', "policy = 'policy'") + "    start = 'start'\n    end = 'end'"
    book.settle("valuation_date = 2023-12-31", dated, keys).study()
    assert book.value("select premium_in_force from indication") == pytest.approx(366)


COVERS = """
    [exposure]
    files = ["rows.csv"]
    year = "year"
    exposure = "exposure"

    [factors.zone]
    column = "zone"

    [tariff]
    expense_ratio = 0.2
    {tariff}

    [covers.a]
    claim_count = "claims"
    claim_amount = "cost_a"
    {a}

    [covers.b]
    claim_count = "few"
    claim_amount = "cost_b"
    {b}
"""


def with_covers(book, *sections, tariff="", a="premium = 'paid_a'", b="premium = 'paid_b'"):
    """Cover a costs 60 in the north and 120 in the south, and b costs 20 in both. They are sold at 100 and 50."""
    rows = yearly([2022, 2022, 2023, 2023], zone=[*"NSNS"], claims=[3000, 6000] * 2, few=5, cost_b=20_000)
    book.write("rows.csv", rows.assign(cost_a=20 * rows["claims"], paid_a=100_000, paid_b=50_000))
    book.write("a.csv", "factor,level,relativity\nbase,,80\nzone,N,1\nzone,S,1.5\n")
    book.write("b.csv", "factor,level,relativity\nbase,,50\nzone,N,1\nzone,S,1\n")
    return book.settle(COVERS.format(tariff=tariff, a=a, b=b), *sections)


def test_each_cover_has_its_own_rate_changes_and_the_total_is_their_sum(book):
    own = rate_changes({"2023-01-01": 0.2}, section="covers.b.tariff")
    with_covers(book, rate_changes({"2023-01-01": 0.1}), own).study()
    assert dict(book.rows("select cover, on_level_premium from cover_indication")) == pytest.approx(
        {"a": 420_000, "b": 220_000}
    )
    assert book.value("select on_level_premium from indication") == pytest.approx(640_000)


def test_a_thin_cover_does_not_lean_on_the_totals_relativities(book):
    with_covers(book, "[current]\nfiles = ['a.csv']\n[model]\ncomplement = 'current'").study()
    assert book.query("from cover_rate_table where cover = 'b'")["pure_premium"].tolist() == pytest.approx([20, 20])
    assert "[covers.NAME.current]" in book.notices()["unused_setting"]


def test_the_covers_own_current_tariffs_stand_in_for_their_premiums(book):
    tariff = "renewal_cap = 0.1\n    max_relativity_change = 0"
    result = with_covers(book, tariff=tariff, a="current.files = ['a.csv']", b="current.files = ['b.csv']").study()
    assert dict(book.rows("select cover, premium_in_force from cover_indication")) == {"a": 200_000, "b": 100_000}
    assert book.value("select on_level_premium from indication") == 600_000
    quoted = result.quote(pd.DataFrame({"zone": [*"NS"]}), renewal=True)
    assert quoted["rate_pure_premium_a"].tolist() == pytest.approx([72, 108], rel=1e-6)
    assert quoted["rate_renewal"].tolist() == pytest.approx([0.9 * 130, 160], rel=1e-6)


@pytest.mark.parametrize(
    "tariff", ["", "fixed_expense = 15\n    minimum_premium = 140", "renewal_cap = 0.2\n    selected_after_cap = true"]
)
@pytest.mark.parametrize("b", ["", "tariff.selected_change = -0.2"])
def test_a_change_is_solved_for_each_cover_and_the_others_make_up_the_total(book, tariff, b):
    total = "" if b else "\n    selected_change = 0"
    a = "premium = 'paid_a'\n    tariff.selected_change = 0.1"
    with_covers(book, tariff=tariff + total, a=a, b=f"premium = 'paid_b'\n    {b}").study()
    paid = "select cover, new_premium - coalesce(forgone_premium, 0) from cover_indication"
    assert dict(book.rows(paid)) == pytest.approx({"a": 220_000, "b": 80_000}, rel=1e-7)


def test_targets_that_the_cap_puts_out_of_reach_stop_with_the_range(book):
    tariff = "renewal_cap = [0.05, 0.1]\n    selected_after_cap = true\n    selected_change = 0.12"
    with pytest.raises(SettingsError, match=r"only a change between -5\.00% and \+10\.00% can be had"):
        with_covers(book, tariff=tariff).study()
