"""Scoring the methods on what they have not seen."""

import numpy as np
import pytest
from scipy.special import xlogy

from books import SHARED, Book, factors, needs_real_data, random_book
from ratewright.flows import backtest, reprice
from ratewright.rating import quote


def test_a_years_score_is_that_of_its_own_tariff_and_no_edition_changes(book, cli):
    policies, claims = random_book(policies=1500, years=(2022, 2023))
    book.fill(policies.assign(premium=policies["exposure"]), claims)
    book.standard(factors("area", "kind"), exposure='premium = "premium"').price(2023)
    outcome = cli("backtest", "--untracked", "-p", book.portfolio)
    assert outcome.out.startswith("The tariff predicts better than the premium charged")
    assert 'severity = "eb": ' in outcome.out
    assert book.rows("select run_id from runs") == [(1,)]

    rows = quote(book.portfolio, policies[policies["year"] == 2023])
    counts = rows["policy"].map(claims[claims["year"] == 2023]["policy"].value_counts()).fillna(0)
    flat = (claims["year"] == 2022).sum() / policies["exposure"][policies["year"] == 2022].sum()
    ours, theirs = (
        (xlogy(counts, counts / expected) - counts + expected).sum()
        for expected in (rows["exposure"] * rows["rate_frequency"], rows["exposure"] * flat)
    )
    scores = book.query("from backtests where year = 2023 and measure = 'frequency'").set_index("method")
    assert scores["deviance_explained"]["tariff"] == pytest.approx(1 - ours / theirs, rel=1e-9)
    assert scores["actual_over_expected"]["flat"] == pytest.approx(counts.sum() / rows["exposure"].sum() / flat)
    assert list(scores.loc["premium", ["deviance_explained", "gini", "lift"]]) == pytest.approx([0, 0, 1], abs=1e-9)
    assert scores["verdict"]["flat"] == "worse"


def test_held_out_policies_show_a_factor_of_noise_for_what_it_is(book):
    policies, claims = random_book(policies=1000, years=(2023,))
    book.fill(policies.assign(noise=np.arange(1000) % 300), claims).standard(factors("noise"))
    scores = backtest.fn(book.portfolio).scores.query("measure == 'frequency'").set_index("method")
    assert set(scores["split"]) == {"policy"}
    assert scores["deviance_explained"]["one_way"] < -0.2 < -0.02 < scores["deviance_explained"]["tariff"] < 0.01
    assert scores["weight"]["tariff"] == pytest.approx(policies["exposure"].sum())


def test_rivals_keep_the_level_of_the_experience_and_the_advice_names_each_key_once(book, cli):
    """The prior is firm, and far too dear."""
    book.fill(*random_book(policies=500))
    method = "[model]\npure_premium = 'normal_normal'\nuse_priors = true\n[tariff]\nbalance = false"
    book.standard(factors("area"), method, "[priors.portfolio]\nmean = 4000\nprior_sd = 1\nprocess_sd = 3000")
    [best] = [line for line in cli("backtest", "--untracked", "-p", book.portfolio).out.split("\n") if "Best:" in line]
    assert best.count("pure_premium") == 1
    assert "pure_premium = false" not in best
    ratios = dict(
        book.rows("select method, actual_over_expected from backtests where split = 'policy' and year is null")
    )
    assert ratios["flat"] == pytest.approx(1, abs=0.05)
    assert ratios["tariff"] < 0.5


@needs_real_data
def test_a_few_policies_with_most_claims_no_longer_make_a_random_factor_matter(tmp_path):
    source, book = SHARED / "data/wisconsin", Book(tmp_path)
    header, *lines = (source / "WiscPropFund.csv").read_text().splitlines()
    book.write("WiscPropFund.csv", "\n".join([f"{header},x", *(f"{line},{int(line[:6]) * 7 % 11}" for line in lines)]))
    book.write("CLAIMLEVEL.csv", (source / "CLAIMLEVEL.csv").read_bytes())
    spreads = []
    for setting in ("", "policy_effects = false"):
        book.write("portfolio.toml", (source / "portfolio.toml").read_text() + f"{factors('x')}[model]\n{setting}")
        reprice.fn(book.portfolio)
        spreads.append(book.value("select stddev(ln(frequency)) from relativities where factor = 'x'"))
    assert spreads[0] < spreads[1] / 2
