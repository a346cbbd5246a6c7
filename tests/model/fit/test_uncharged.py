"""A factor that is not charged is fitted, so that no other picks it up, and then averaged out."""

import json

import numpy as np
import pandas as pd
import pytest

from books import factors, random_book
from covered import covered_book, settled
from exported import assert_the_script_equals_quote
from held import HeldBook
from ratewright.flows import backfill, backtest
from ratewright.rating import quote
from simulated import ROWS

UNCHARGED = "charged = false\n"


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def proxy_book(book):
    """Men have twice the claims, and drive four in five of the fast cars, which truly have 1.2 times."""
    cells = [("m", "fast", 8e5), ("m", "slow", 2e5), ("f", "fast", 2e5), ("f", "slow", 8e5)]
    rows = pd.DataFrame(cells, columns=["sex", "car", "e"]).assign(year=2023)
    rows["n"] = 0.05 * rows["e"] * np.where(rows["sex"] == "m", 2, 1) * np.where(rows["car"] == "fast", 1.2, 1)
    book.write("rows.csv", rows := rows.assign(n=rows["n"].round().astype(int), cost=rows["n"] * 100))
    return rows


def test_its_neighbour_gets_its_own_true_relativity_and_the_total_holds(book):
    rows = proxy_book(book)
    book.settle(ROWS, factors("car", "sex"), UNCHARGED).study()
    rates = book.quote(rows[["car", "e"]])
    assert rates["rate_pure_premium"][0] / rates["rate_pure_premium"][1] == pytest.approx(1.2, rel=2e-3)
    assert [rates["e"] @ rates[f"rate_{measure}"] for measure in ("frequency", "pure_premium")] == pytest.approx(
        [rows["n"].sum(), rows["cost"].sum()]
    )
    assert "sex" not in book.query("from rate_table")
    assert book.rows("select distinct factor from relativities") == [("car",)]
    effects = book.query("from proxy_effects").set_index("level")
    # Left out, fast cars have 1.2 × (0.8 × 2 + 0.2) / (0.2 × 2 + 0.8) = 1.8 times: 1.286 of the mean, and not 1.091.
    assert effects.loc["fast", ["fitted", "left_out", "difference"]].tolist() == pytest.approx(
        [12 / 11, 9 / 7, 5 / 28], abs=2e-3
    )
    assert effects["fitted"]["m"] / effects["fitted"]["f"] == pytest.approx(2, rel=2e-3)


@pytest.mark.parametrize("retires", [False, True])
@pytest.mark.parametrize("has_covers", [False, True])
def test_no_limit_against_an_earlier_edition_brings_it_back(book, cli, tmp_path, has_covers, retires):
    policies, claims = covered_book()
    book.fill(policies, claims)

    def settle(*sections):
        rest = "[tariff]\nmax_change = 0.01", *sections
        return settled(book, *rest, rated=["area"]) if has_covers else book.standard(factors("area"), *rest)

    age = "[factors.age]\ncolumn = 'age'\nbands = [40]" if retires else ""
    backfill.fn(settle(age, factors("kind")).portfolio, 2022, 2023)
    for year, last in ((2024, "[factors.body]\ncolumn = 'kind'\n" + UNCHARGED), (2025, "")):
        run = settle(last).price(year)
        bare = quote(book.portfolio, policies.drop(columns="kind"))
        with_kinds = quote(book.portfolio, pd.concat(policies.assign(kind=kind) for kind in ("van", "bus")))
        pd.testing.assert_series_equal(with_kinds["rate_premium"], pd.concat([bare["rate_premium"]] * 2))
        assert bare["rate_pure_premium"].sum() == pytest.approx(claims["amount"].sum())
        assert cli("reproduce", run.run_id, "-p", book.portfolio).code == 0
    assert_the_script_equals_quote(cli, book, policies[::40].drop(columns="kind"), tmp_path)
    assert '"kind"' not in (tmp_path / "tariff.sql").read_text()


def test_explain_the_backtest_and_a_policys_own_factor_do_without_it(book, cli):
    policies, claims = random_book(policies=300)
    book.fill(policies, claims).standard(factors("area"), UNCHARGED, "[model]\npolicy_effects = false").price()
    steps = [
        json.loads(cli("explain", *pairs, "--format", "json", "-p", book.portfolio).out) for pairs in ([], ["area=E"])
    ]
    assert steps[0] == steps[1]
    scores = backtest.fn(book.portfolio).scores
    assert scores.query("method == 'tariff'")["deviance_explained"].abs().max() < 1e-9
    rates = (
        quote(book.portfolio, policies, experience=True)
        .groupby("policy")
        .agg({"exposure": "sum", "rate_experience": "max"})
    )
    claim_free = rates.drop(claims["policy"].unique()).sort_values("exposure")["rate_experience"]
    assert (claim_free.diff().dropna() < 1e-12).all()


def paired_book(book, *sections):
    """One in five of each age is a man. Young men have three times the claims, and twice the severity."""
    rows = pd.DataFrame([(age, sex) for age in ("mid", "old", "young") for sex in "mf"], columns=["age", "sex"])
    is_young_man = (rows["age"] == "young") & (rows["sex"] == "m")
    rows["e"] = np.where(rows["sex"] == "m", 40000, 160000)
    rows["n"] = rows["e"] // 10 * np.where(is_young_man, 3, 1)
    rows["cost"] = rows["n"] * np.where(is_young_man, 2000, 1000)
    book.write("rows.csv", pd.concat(rows.assign(year=2000 + year) for year in range(12)))
    book.settle(ROWS, factors("age", "sex"), UNCHARGED, '[model]\ninteractions = [["age", "sex"]]', *sections).study()
    return book.quote(rows[::2])


def test_its_pair_is_averaged_over_the_books_mix(book):
    rates = paired_book(book)
    assert rates["rate_frequency"].tolist() == pytest.approx([0.1, 0.1, 0.2 * 0.3 + 0.8 * 0.1], rel=0.005)
    assert rates["rate_pure_premium"].tolist() == pytest.approx([100, 100, 0.2 * 600 + 0.8 * 100], rel=0.01)
    assert book.value("select max(abs(difference)) from proxy_effects") < 0.02
    base = book.value("select pure_premium from base_rates")
    shown = book.query("select pure_premium from relativities order by level")["pure_premium"]
    assert (base * shown).tolist() == pytest.approx(rates["rate_pure_premium"].tolist())


def test_a_fixed_relativity_holds_once_a_pair_is_averaged_out(book):
    paired_book(book, '[[tariff.fixed]]\nfactor = "age"\nlevel = "young"\nrelativity = 1.2\nreason = "agreed"')
    assert book.value("select pure_premium from relativities where level = 'young'") == pytest.approx(1.2)
