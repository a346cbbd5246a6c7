"""A backtest scores the premium and the current tariff like for like with the tariff."""

import numpy as np
import pandas as pd
import pytest

from books import factors
from ratewright.flows import backtest
from ratewright.model.backtest.charges import cost_range
from ratewright.tariff.value import Loadings

ROWS = '[exposure]\nfiles = ["rows.csv"]\npolicy = "policy"\nyear = "year"\nexposure = "e"\npremium = "premium"\n'
TOTALS = ROWS + 'claim_count = "n"\nclaim_amount = "cost"\n'
QUICK = "[model]\npolicy_effects = false\n"
EXPENSES = "[tariff]\nfixed_expense = 200\nexpense_ratio = 0.25\n"
RISKS = np.array([0.2, 0.5, 1.2, 3])


def true_rows(seed=0):
    """Return rows whose frequency is by `a`, and whose severity falls with it."""
    random = np.random.default_rng(seed)
    rows = pd.concat([pd.DataFrame({"policy": range(3000), "year": year}) for year in (2025, 2026)], ignore_index=True)
    rows = rows.assign(a=rows["policy"] % 4, e=random.choice([0.5, 1], len(rows)))
    frequency, severity = RISKS[rows["a"]], np.array([300, 250, 200, 200])[rows["a"]]
    claims = random.poisson(frequency * rows["e"])
    return rows.assign(n=claims, cost=random.gamma(4 * claims, severity / 4).round(2), true=frequency * severity)


def verdicts(book, method):
    scores = backtest.fn(book.portfolio).scores
    return set(scores.loc[scores["method"] == method, "verdict"])


def test_a_premium_gives_the_range_of_costs_that_would_be_charged_so():
    costs = cost_range(np.array([100.0, 75, 0]), np.array([0.5, 0.5, 1]), Loadings(60, 0.25, 145, 10))
    # 200 a year is 195 to 205 before rounding. The minimum rounds up to 150, and hides any cost below it.
    assert costs.least.tolist() == pytest.approx([(195 * 0.75 - 60) / 2, 0, 0])
    assert costs.most.tolist() == pytest.approx([(205 * 0.75 - 60) / 2, (155 * 0.75 - 60) / 2, 0])


def test_a_right_premium_is_not_beaten_under_expenses_a_minimum_rounding_and_a_rate_change(book):
    rows = true_rows()
    today = np.maximum(((rows["true"] + 200) / 0.75 / 50).round() * 50, 450)
    book.write("rows.csv", rows.assign(premium=(today * rows["e"] / np.where(rows["year"] == 2025, 1.3, 1)).round(2)))
    relativities = "".join(f"a,{a},{today[a] / 500}\n" for a in range(4))
    book.write("current.csv", "factor,level,relativity\nbase,,500\n" + relativities)
    tariff = "minimum_premium = 450\nround_to = 50\nrate_changes = [{ date = 2026-01-01, change = 0.3 }]"
    book.settle(TOTALS, factors("a"), QUICK, EXPENSES, tariff, '[current]\nfiles = ["current.csv"]')
    scores = backtest.fn(book.portfolio).scores.query("method in ('premium', 'current')")
    assert set(scores["method"]) == {"premium", "current"}
    assert set(scores["verdict"]) <= {"within noise", "better"}


@pytest.mark.parametrize("premium", [450, 250])
def test_a_flat_premium_is_still_beaten_even_at_the_minimum(book, premium):
    rows = true_rows()
    book.write("rows.csv", rows.assign(premium=premium * rows["e"]))
    book.settle(TOTALS, factors("a"), QUICK, EXPENSES, "minimum_premium = 450")
    assert verdicts(book, "premium") == {"worse"}


def test_right_premiums_by_cover_are_not_beaten(book):
    rows = true_rows()
    glass = np.random.default_rng(1).poisson(rows["e"])
    loaded = rows["true"] + 1.9 * 150
    whole = (loaded + 200) / 0.75 * rows["e"]
    rows = rows.assign(m=glass, paid=150 * glass, premium=whole, first=whole * rows["true"] / loaded)
    book.write("rows.csv", rows.assign(second=whole - rows["first"]).round(2))
    covers = """
        [covers.damage]
        claim_count = "n"
        claim_amount = "cost"
        premium = "first"
        [covers.glass]
        claim_count = "m"
        claim_amount = "paid"
        premium = "second"
        tariff.loading = 0.9
    """
    book.settle(ROWS, factors("a"), QUICK, EXPENSES, covers)
    assert verdicts(book, "premium") <= {"within noise", "better"}
    assert book.rows(
        "select count(distinct cover), count_if(verdict = 'worse') from cover_backtests where method = 'premium'"
    ) == [(2, 0)]
