"""On-level premium, the indication, the selected change, impact and renewals. Figures are published or by hand."""

import numpy as np
import pandas as pd
import pytest

from books import factors, random_book
from held import HeldBook
from ratewright.common.errors import SettingsError
from ratewright.rating import quote
from simulated import ROWS, accidents, dated, written

WITH_PREMIUM = ROWS + 'premium = "p"'
WERNER_AND_MODLIN = {"2010-07-01": 0.05, "2011-01-01": 0.1, "2012-04-01": -0.01}


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def changes(by_date):
    return "".join(f"\n[[tariff.rate_changes]]\ndate = {day}\nchange = {change}" for day, change in by_date.items())


def charged(policies, base, by_date):
    levels = [np.where(policies["start"] >= day, 1 + change, 1) for day, change in by_date.items()]
    return policies.assign(premium=(base * policies["term"] * np.prod(levels, axis=0)).round(6))


@pytest.mark.parametrize(
    ("months", "expected"),
    [(12, [1.136348, 1.043056, 0.992792, 0.999684, 1]), (6, [1.129333, 1.013023, 0.994975, 1, 1])],
)
def test_the_on_level_factors_are_those_of_the_parallelogram(book, months, expected):
    """Werner and Modlin, Basic Ratemaking, ch. 5, as chainladder's tests have it."""
    policies = charged(written("2009-01-01", "2014-12-31", months, daily=1), 100, WERNER_AND_MODLIN)
    book.fill(policies, accidents(policies).query("day < '2015-01-01'"))
    dated(book, changes(WERNER_AND_MODLIN), exposure='premium = "premium"').study()
    years = book.query("select on_level from year_factors where experience_year > 2009 order by experience_year")
    assert years["on_level"].tolist() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("months", "on", "cut"), [(12, None, "2024-12-31"), (6, ["02-01", "08-01"], "2024-09-30")])
def test_rates_that_were_raised_and_are_adequate_need_no_change(book, months, on, cut):
    raised = {"2023-04-01": 0.1, "2024-07-01": 0.15}
    policies = charged(written("2021-01-01", cut, months, on, daily=300 if on else 2), 400 / 1.1 / 1.15, raised)
    book.fill(policies, accidents(policies).query(f"day <= '{cut}'"))
    dated(book, "[tariff]\nexpense_ratio = 0.25", exposure='premium = "premium"').study()
    assert book.value("select indicated_change from indication") > 0.1
    assert "rate_changes" in book.notices()["premium_drift"]
    dated(
        book, "[tariff]\nexpense_ratio = 0.25", changes(raised | {"2025-01-01": 0.5}), exposure='premium = "premium"'
    ).study()
    for table in ("indication", "loss_ratios"):
        assert book.value(f"select indicated_change from {table}") == pytest.approx(0, abs=0.005)
    assert "premium_drift" not in book.notices()
    assert "2025-01-01" in book.notices()["later_rate_changes"]


def test_an_endorsement_is_at_the_rates_of_its_terms_first_day(book):
    rows = "policy,start,end,premium\nA,2024-01-01,2025-01-01,100\nA,2024-09-01,2025-01-01,50\n"
    book.fill(rows, "id,policy,day,amount\n1,A,2024-12-05,10\n")
    dated(book, changes({"2024-07-01": 0.2}), exposure='premium = "premium"\nrows = "endorsements"').study()
    assert book.value("select on_level from year_factors") == pytest.approx(1.2)


def test_each_step_of_the_indication_by_hand(book, cli):
    book.write("rows.csv", "year,e,n,cost,p\n2023,100,10,10000,20000\n2024,100,15,20000,25000\n")
    settings = "[tariff]\ndevelopment = [1.5]\nseverity_trend = 0.1\nfull_credibility = 100"
    book.settle(WITH_PREMIUM, settings, changes({"2024-01-01": 0.25}))
    summary = cli("reprice", "--untracked", "-p", book.portfolio).out
    assert "expected loss ratio is 90.2%" in summary
    assert "No rate change is indicated" in summary
    assert book.rows("select indicated_change, weighted_change from indication") == [(None, None)]

    expenses = "loading = 0.1\nfixed_expense = 10\nexpense_ratio = 0.2"
    book.settle(WITH_PREMIUM, settings, expenses, changes({"2024-01-01": 0.25}))
    summary = cli("reprice", "--untracked", "-p", book.portfolio).out
    assert all(words in summary for words in ("Raise rates by 19.5%.", "change is +29.0%", "50% credibility"))
    expected = {"earned_premium": 45_000, "on_level_premium": 50_000, "reported_cost": 30_000, "ultimate_cost": 40_000}
    expected |= {
        "trended_cost": 12_100 + 33_000,
        "loading": 4510,
        "fixed_expenses": 2000,
        "variable_expenses": 12_902.5,
    }
    expected |= {"indicated_premium": 64_512.5, "indicated_change": 0.29025, "credibility": 0.5, "net_trend": 0.1}
    expected["weighted_change"] = (0.29025 + 0.1) / 2
    assert book.query(f"select {', '.join(expected)} from indication").iloc[0].to_dict() == pytest.approx(expected)


@pytest.fixture(scope="module")
def in_force():
    """A dated book, and its policies that cover the last day of 2023."""
    policies, claims = random_book(policies=400)
    random = np.random.default_rng(1)
    policies["start"] = pd.to_datetime(policies["year"].astype(str)) + pd.to_timedelta(
        policies.index % 400 * 0.9 // 1, "D"
    )
    policies["end"] = policies["start"] + pd.DateOffset(months=12)
    policies["premium"] = random.uniform(500, 2500, len(policies)).round(2)
    claims = claims.merge(policies[["policy", "year", "start"]]).rename_axis("id").reset_index()
    claims["day"] = claims["start"] + pd.to_timedelta(random.integers(0, 360, len(claims)), "D")
    return policies, claims[claims["day"] < "2024"], policies[policies["year"] == 2023]


@pytest.mark.parametrize("more", ["", "fixed_expense = 40\nminimum_premium = 900\nround_to = 0.5\nmax_change = 0.03"])
def test_the_policies_in_force_pay_the_selected_change_and_impact_counts_them(book, in_force, more):
    policies, claims, last = in_force
    settings = f"[tariff]\nexpense_ratio = 0.2\nrenewal_cap = 0.15\n{more}"
    dated(book.fill(policies, claims), factors("area", "kind"), settings, exposure='premium = "premium"')
    book.price(2023)
    book.study(2024)
    indicated = book.value("select indicated_change from indication where year = 2024")
    book.study(2024, {"tariff": {"selected_change": 0.06}})
    assert book.value("select indicated_change from indication where year = 2024") == pytest.approx(indicated)

    quoted = book.quote(last, total=True, renewal=True)
    assert quoted["rate_total"].sum() / last["premium"].sum() == pytest.approx(1.06, abs=1e-4 if more else 1e-9)
    bands, change = book.query("from impact where year = 2024"), quoted["rate_total"] / last["premium"] - 1
    assert {0, 0.05, -0.05, 0.1, -0.1, 0.2, -0.2} <= set(bands["lower"])
    assert bands["policies"].tolist() == np.histogram(change, [*bands["lower"], np.inf])[0].tolist()
    assert bands["share"].sum() == pytest.approx(1)

    held = quoted["rate_renewal"] / last["premium"] - 1
    assert held.abs().max() <= 0.15 + 1e-12
    assert held.to_numpy() == pytest.approx(change.clip(-0.15, 0.15).to_numpy(), abs=1e-3 if more else 1e-12)
    assert not more or not (quoted["rate_renewal"] % 0.5).any()
    forgone = book.value("select forgone_premium from indication where year = 2024")
    assert forgone == pytest.approx((quoted["rate_premium"] - quoted["rate_renewal"]).sum())


def test_a_renewal_is_held_to_its_premium_per_unit_of_exposure(book, cli):
    book.write("rows.csv", "year,e,n,cost,p\n2024,100,10,20000,25000\n")
    book.settle(WITH_PREMIUM).price()
    file = book.write("renewals.csv", "e,p\n0.5,50\n1,210\n1,400\n1,\n")
    assert "needs renewal_cap" in cli("quote", file, "--renewal", "-p", book.portfolio).err
    book.settle(WITH_PREMIUM, "[tariff]\nrenewal_cap = 0.1").price()
    assert cli("quote", file, "--renewal", "-p", book.portfolio, "--out", book.folder / "out.csv").code == 0
    assert pd.read_csv(book.folder / "out.csv")["rate_renewal"].tolist() == pytest.approx([110, 200, 360, 200])
    outcome = cli("quote", book.write("yearly.csv", "p\n100\n"), "--renewal", "-p", book.portfolio)
    assert "taken as for one year" in outcome.err
    assert 'no column "p"' in cli("quote", book.write("none.csv", "e\n1\n"), "--renewal", "-p", book.portfolio).err


def test_a_change_that_the_minimum_premium_forbids_says_so(book):
    book.write("rows.csv", "year,e,n,cost,p\n2024,100,10,20000,25000\n")
    with pytest.raises(SettingsError, match=r"cannot be reached: the minimum premium .* -4\.0%"):
        book.settle(WITH_PREMIUM, "[tariff]\nminimum_premium = 240\nselected_change = -0.1").study()


def test_a_policys_own_factor_keeps_to_its_bounds(book):
    policies, claims = random_book()
    book.fill(policies, claims)
    book.standard().study()
    free = book.quote(policies, experience=True)["rate_experience"]
    book.standard("[bonus_malus]\nmin_factor = 0.8\nmax_factor = 1.5").study()
    assert free.min() < 0.8 < 1.5 < free.max()
    assert book.quote(policies, experience=True)["rate_experience"].tolist() == pytest.approx(
        free.clip(0.8, 1.5).tolist()
    )


def test_each_levels_impact_is_the_sum_of_its_policies_quotes(reviewed):
    rows = quote(reviewed.portfolio, pd.read_csv(reviewed.folder / "policies.csv").query("year == 2023"), total=True)
    totals = rows.groupby("kind")[["premium", "rate_total"]].sum()
    impact = reviewed.query("from level_impact where year = 2024 and factor = 'kind' order by level")
    assert impact[["premium", "new_premium"]].to_numpy() == pytest.approx(totals.to_numpy())
    assert impact["change"].tolist() == pytest.approx((totals["rate_total"] / totals["premium"] - 1).tolist())
