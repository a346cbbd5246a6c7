"""A policy's own factor follows each year's level, and does not charge again for a no-claims class."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from books import factors
from held import HeldBook
from ratewright.common.errors import DataError
from ratewright.rating.editions.edition import choose_edition
from ratewright.rating.quoting.frames import quote_frame
from ratewright.rating.quoting.requests import Request

ROWS = '[exposure]\nfiles = ["rows.csv"]\npolicy = "policy"\nyear = "year"\n'
TOTALS = ROWS + 'claim_count = "n"\nclaim_amount = "cost"\n'


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def uneven_years(levels, policies=4000, seed=0):
    """Return rows whose frequency is 0.5 times a year's level. Even policies are new in the last year."""
    random = np.random.default_rng(seed)
    risk = random.exponential(size=policies)
    rows = pd.concat(pd.DataFrame({"policy": range(policies), "year": year}) for year in levels)
    rows = rows[(rows["policy"] % 2 == 1) | (rows["year"] == max(levels))].reset_index(drop=True)
    claims = random.poisson(0.5 * risk[rows["policy"]] * rows["year"].map(levels))
    return rows.assign(n=claims, cost=100 * claims)


def parameter(book, name):
    return book.value(f"select value from parameters where name = '{name}' and method = 'bonus_malus'")


@pytest.mark.parametrize(
    ("levels", "tariff"),
    [
        ({2024: 1, 2025: 1, 2026: 0.5}, "count_development = [2.0]\ndevelopment = [2.0]"),
        ({2024: 1.4**-3, 2025: 1.4**-2, 2026: 1 / 1.4}, "frequency_trend = 0.4"),
        ({2024: 4, 2025: 1, 2026: 1}, "exclude_years = [2024]"),
    ],
)
def test_new_and_old_policies_of_equal_risk_have_equal_factors(book, levels, tariff):
    book.write("rows.csv", rows := uneven_years(levels))
    book.settle(TOTALS, "[tariff]", tariff).study()
    quoted = book.quote(rows[rows["year"] == 2026], experience=True)
    assert quoted.groupby(quoted["policy"] % 2)["rate_experience"].mean().tolist() == pytest.approx([1, 1], abs=0.03)
    assert parameter(book, "collective") == pytest.approx(0.5, rel=0.07)
    assert parameter(book, "policy_alpha") == pytest.approx(1, rel=0.2)


def test_each_cover_counts_its_own_years_and_an_earlier_edition_counts_them_all(book):
    rows = uneven_years({2025: 1, 2026: 1}, policies=600)
    rows["m"] = uneven_years({2025: 1, 2026: 0.25}, policies=600)["n"]
    book.write("rows.csv", rows)
    covers = '[covers.a]\nclaim_count = "n"\ntariff.exclude_years = [2025]\n[covers.b]\nclaim_count = "m"\n'
    result = book.settle(ROWS, covers, "tariff.count_development = [4.0]").study()
    is_last = rows["year"] == 2026
    reported = np.where(is_last, 0.25, 1)
    alpha = parameter(book, "policy_alpha")

    def by_hand(claims, expected):
        sums = pd.DataFrame({"claims": claims, "expected": expected}).groupby(rows["policy"]).transform("sum")
        return ((alpha + sums["claims"]) / (alpha + sums["expected"])).tolist()

    expected = is_last * rows["n"][is_last].mean() + reported * rows["m"].sum() / reported.sum()
    quoted = book.quote(rows, experience=True)
    assert quoted["rate_experience"].tolist() == pytest.approx(by_hand(rows["n"] * is_last + rows["m"], expected))

    trial = result._trial
    tariff = trial.priced.tariff
    unlevelled = tuple(replace(cover, basis=replace(cover.basis, frequency_levels=())) for cover in tariff.covers)
    with trial.results() as results:
        edition = choose_edition(results, run=trial.run.run_id)
        request = Request(edition, replace(tariff, covers=unlevelled), trial.portfolio.engine, experience=True)
        earlier = quote_frame(results, request, rows)
    claims = rows["n"] + rows["m"]
    assert earlier["rate_experience"].tolist() == pytest.approx(by_hand(claims, claims.mean()))


def classes(policies=6000, seed=0, unseen_years=6):
    """Return four years of rows and then the renewals. The frequency falls with `age`, and is twice in a new `car`."""
    random = np.random.default_rng(seed)
    risk = 0.3 * random.gamma(1.5, 1 / 1.5, policies)
    birth = random.integers(0, 8, policies)
    free, car = np.zeros(policies, int), random.integers(0, 4, policies)
    years = []
    for year in range(2023 - unseen_years, 2028):
        age = np.clip((year - 2023 + birth) // 3, 0, 3)
        true = risk * np.array([1.8, 1.2, 1, 0.7])[age] * np.where(car == 0, 2, 1)
        claims = random.poisson(true)
        columns = {"free": free, "age": age, "car": car, "true": true, "n": claims, "cost": 100 * claims}
        years.append(pd.DataFrame({"policy": range(policies), "year": year} | columns))
        free = np.where(claims > 0, 0, np.minimum(free + 1, 4))
        is_replaced = random.random(policies) < np.where(claims > 0, 0.4, 0.2)
        car = np.where(is_replaced, 0, np.minimum(car + 1, 3))
    return pd.concat(years[-5:-1]), years[-1]


@pytest.mark.parametrize("unseen_years", [0, 6])
def test_a_no_claims_class_and_the_own_factor_together_charge_the_true_frequency(book, unseen_years):
    rows, renewals = classes(unseen_years=unseen_years)
    book.write("rows.csv", rows)

    def charged(*names):
        book.settle(TOTALS, factors(*names)).study()
        quoted = book.quote(renewals, experience=True)
        return quoted["rate_frequency"] * quoted["rate_experience"]

    without_class = charged("age", "car")
    assert book.rows("select factor, value > 0 from parameters where method = 'own_factor'") == [("car", True)]
    with_class = charged("age", "car", "free")
    assert "free" in book.notices()["no_claims_factor"]
    assert book.value("select value from parameters where (factor, name) = ('free', 'share_kept')") == 0
    for name in ("free", "age", "car"):
        ratios = with_class.groupby(renewals[name]).sum() / renewals.groupby(name)["true"].sum()
        assert ratios.tolist() == pytest.approx([1] * len(ratios), abs=0.07)
    errors = [np.square(rates - renewals["true"]).mean() for rates in (with_class, without_class)]
    assert errors[0] < (0.98 if unseen_years else 1.02) * errors[1]


def test_the_bounds_hold_beside_a_no_claims_class_and_a_new_policy_has_one(book):
    rows, renewals = classes(policies=1000)
    book.write("rows.csv", rows)
    book.settle(TOTALS, factors("free"), "[bonus_malus]\nmin_factor = 0.8\nmax_factor = 1.3").study()
    assert book.quote(renewals, experience=True)["rate_experience"].agg(["min", "max"]).tolist() == [0.8, 1.3]
    assert set(book.quote(renewals.assign(policy=-1), experience=True)["rate_experience"]) == {1}


@pytest.mark.parametrize(
    "sections",
    [
        TOTALS + '[model]\npure_premium = "buhlmann_straub"',
        ROWS + '[covers.a]\nclaim_count = "n"\nclaim_amount = "cost"\nmodel.pure_premium = "buhlmann_straub"\n'
        '[covers.b]\nclaim_count = "free"\nclaim_amount = "true"',
    ],
)
def test_a_method_for_pure_premium_is_given_as_the_reason_for_no_bonus_malus(book, sections):
    rows, renewals = classes(policies=200)
    book.write("rows.csv", rows)
    book.settle(sections, factors("age")).study()
    assert "model.pure_premium" in book.notices()["bonus_malus_skipped"]
    with pytest.raises(DataError, match=r"With model\.pure_premium set, the tariff has no frequency"):
        book.quote(renewals, experience=True)
