"""Every shape of extract, priced as far as it can be."""

import numpy as np
import pandas as pd
import pytest

from books import factors, random_book
from held import HeldBook
from ratewright.estimators import anova

TOTALS = """
    [exposure]
    files = ["cells.csv"]
    year = "year"
    exposure = "exposure"
"""
CELLS = """
    area,year,exposure,claims,cost
    a,2023,50,10,10000
    a,2024,60,13,13000
    b,2022,100,36,18000
    b,2023,110,42,21000
    b,2024,105,30,17000
"""


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def test_aggregated_cells_give_example_18_4_and_a_balanced_tariff(book):
    book.write("cells.csv", CELLS)
    run = book.settle(TOTALS, 'claim_count = "claims"\nclaim_amount = "cost"', factors("area")).study()
    assert run.year == 2025
    estimates = "select estimate from estimates where measure = 'pure_premium' and factor = 'area' and method = '{}'"
    for method in ("buhlmann_straub", "normal_normal"):
        assert book.query(estimates.format(method))["estimate"].tolist() == pytest.approx([203.9143, 179.5855])
    [totals] = book.rows("select sum(exposure * frequency), sum(exposure * premium) from rate_table")
    assert totals == pytest.approx((131, 79_000))


def test_counts_alone_give_frequency_alone(book):
    book.write("cells.csv", CELLS)
    book.settle(TOTALS, 'claim_count = "claims"', factors("area")).study()
    assert book.rows("select severity, pure_premium from base_rates") == [(None, None)]
    assert book.rows("select distinct measure from estimates") == [("frequency",)]
    assert "frequency alone" in book.notices()["partial_tariff"]


def test_amounts_alone_give_pure_premium_alone(book):
    book.write("cells.csv", CELLS)
    book.settle(TOTALS, 'claim_amount = "cost"', factors("area")).study()
    assert book.query("from rate_table")["premium"].tolist() == pytest.approx([203.9143, 179.5855])
    assert book.rows("select frequency, severity from base_rates") == [(None, None)]


def test_exposure_alone_gives_no_rates_and_says_so(book):
    book.write("cells.csv", CELLS)
    book.settle(TOTALS, factors("area")).study()
    assert book.rows("select area, exposure, premium from rate_table") == [("a", 110, None), ("b", 315, None)]
    assert "no rates" in book.notices()["partial_tariff"]


def claims_only(book, amounts, *sections):
    rows = [(level, amount) for level, sizes in amounts.items() for amount in sizes]
    book.write("claims.csv", pd.DataFrame(rows, columns=["area", "amount"]))
    book.settle('[claims]\nfiles = ["claims.csv"]\nyear = 2024\namount = "amount"', factors("area"), *sections).study()
    return dict(book.rows("select area, severity from rate_table"))


def test_claims_alone_give_severity_alone(book):
    severities = claims_only(book, {"a": [3, 5, 7], "b": [6, 12, 9]}, "[model]\nlarge_loss_quantile = 1")
    assert severities == pytest.approx({"a": 7 - 2 * 35 / 48, "b": 7 + 2 * 35 / 48})
    assert book.rows("select distinct exposure, frequency, premium from rate_table") == [(None, None, None)]


def test_a_stated_cap_shapes_the_relativities_and_the_excess_is_spread(book):
    severities = claims_only(book, {"a": [3, 5, 7], "b": [6, 54, 9]}, "[model]\nlarge_loss_amount = 12")
    assert severities == pytest.approx({"a": 2 * (7 - 2 * 35 / 48), "b": 2 * (7 + 2 * 35 / 48)})
    assert book.value("select value from parameters where name = 'large_loss_excess'") == 42


def test_a_recovery_is_nil_in_the_fit_and_negative_in_the_balance(book):
    severities = claims_only(book, {"a": [-6, 2, 4], "b": [3, 9, 6]}, "[model]\nlarge_loss_quantile = 1")
    assert severities == pytest.approx({"a": (4 - 2 * 35 / 48) * 18 / 24, "b": (4 + 2 * 35 / 48) * 18 / 24})
    assert "1 negative claim" in book.notices()["nil_claims"]


def test_a_rate_is_floored_at_nil(book):
    assert claims_only(book, {"a": [-60, 2], "b": [3, 9]}) == {"a": 0, "b": 0}
    assert "floored_rate" in book.notices()


def test_the_second_cap_does_not_underprice_a_dear_class(book):
    random = np.random.default_rng(0)
    amounts = {"cheap": random.lognormal(7, 0.6, 6000).round(2), "dear": random.lognormal(10.3, 0.6, 120).round(2)}
    fitted_twice = claims_only(book, amounts)["dear"]
    one_cap = np.quantile(np.concatenate(list(amounts.values())), 0.99)
    fitted_once = claims_only(book, amounts, f"[model]\nlarge_loss_amount = {one_cap}\nlarge_loss_credit = false")[
        "dear"
    ]
    assert fitted_twice == pytest.approx(amounts["dear"].mean(), rel=0.05)
    assert fitted_once < 0.85 * amounts["dear"].mean()


@pytest.mark.parametrize("method", ["eb", "ceb"])
def test_log_severity_matches_the_hand_calculation_in_the_estimates_and_the_tariff(book, method):
    logs = {"a": [1, 2, 3], "b": [2, 4, 6], "c": [5, 6, 7], "d": [7, 8, 12]}
    by_hand = {"eb": [2.131620, 4.050623, 5.969626, 8.848131], "ceb": [1.940073, 3.976951, 6.013829, 9.069147]}
    severities = claims_only(
        book,
        {level: np.exp(values) for level, values in logs.items()},
        f'[model]\nseverity = "{method}"\nlarge_loss_quantile = 1\n[model.anova]\nmin_claims = 3',
        "[priors.area]\nlog_mean = 5\nlog_between = 4\nlog_within = 3",
    )
    estimates = book.query("from estimates where measure = 'log_severity'").groupby("method")["estimate"].agg(list)
    assert estimates[method] == pytest.approx(by_hand[method], abs=2e-6)
    assert estimates["cb"] == pytest.approx([2.423732, 4.132205, 5.840677, 8.403386], abs=2e-6)
    assert np.diff(np.log(list(severities.values()))) == pytest.approx(np.diff(by_hand[method]), abs=1e-5)
    assert 3 * sum(severities.values()) == pytest.approx(np.exp(list(logs.values())).sum())
    assert dict(book.rows("select method, value from parameters where name = 'plug_in'"))["cb"] == 0


def test_the_sample_is_balanced_and_thin_levels_get_the_collective(book):
    random = np.random.default_rng(0)
    amounts = {level: random.lognormal(7 + n / 50, 1, n).round(2) for level, n in {"a": 35, "b": 90, "c": 29}.items()}
    claims_only(book, amounts | {"nil": [0] * 40})
    rows = book.query("from estimates where method = 'eb'").set_index("level")
    assert rows["weight"].to_dict() == {"a": 35, "b": 35, "c": 0, "nil": 0}
    assert rows.loc["a", "observed"] == pytest.approx(np.log(amounts["a"]).mean())
    assert rows.loc["c", ["credibility", "estimate"]].tolist() == pytest.approx([0, rows["observed"].mean()])
    assert "area (c and nil)" in book.notices()["anova_thin_levels"]

    claims_only(book, amounts | {"nil": [0] * 40}, "[model.anova]\nseed = 1")
    assert book.value("select observed from estimates where method = 'eb' and level = 'b'") != rows.loc["b", "observed"]


def test_of_rows_with_totals_only_single_claims_are_log_claims(book):
    single = [("a", 10), ("a", 20), ("a", 50), ("b", 100), ("b", 300), ("b", 200)]
    rows = [(area, 2024, 1, 1, cost) for area, cost in single] + [("a", 2024, 1, 2, 9000), ("b", 2024, 1, 0, 0)]
    book.write("cells.csv", pd.DataFrame(rows, columns=["area", "year", "exposure", "claims", "cost"]))
    book.settle(TOTALS, 'claim_count = "claims"\nclaim_amount = "cost"\n[model.anova]\nmin_claims = 2', factors("area"))
    book.study()
    expected = anova([area for area, _ in single], np.log([cost for _, cost in single])).table["ceb"]
    estimates = book.query("from estimates where method = 'ceb' and measure = 'log_severity'")
    assert estimates["estimate"].tolist() == pytest.approx(expected.tolist())


def test_stated_priors_reproduce_the_papers_tables_for_the_whole_book(book):
    counts, costs = [24954, 23166, 19402, 18658, 19142, 20618], [2112000, 2140000, 1955000, 2315000, 2280000, 2035000]
    book.write("cells.csv", pd.DataFrame({"year": range(2006, 2012), "exposure": 1, "claims": counts, "cost": costs}))
    prior = "[priors.portfolio]\nalpha = 8400\nbeta = 0.4\nmean = 2.1e6\nprior_sd = 1.5e5\nprocess_sd = 1.35e5"
    book.settle(TOTALS, 'claim_count = "claims"\nclaim_amount = "cost"', prior).study()
    updates = book.query("from yearly_updates order by experience_year").groupby("method")["estimate"]
    assert updates.get_group("poisson_gamma").round().tolist() == [23824, 23550, 22330, 21495, 21060, 20991]
    assert updates.get_group("normal_normal").round().tolist() == [2106630, 2118505, 2075591, 2125364, 2151979, 2134802]


def test_an_absent_year_leaves_a_level_where_it_was_and_the_whole_book_takes_its_running_mean(book):
    book.write("cells.csv", CELLS)
    book.settle(TOTALS, 'claim_count = "claims"', factors("area"), "[priors.area]\nalpha = 2\nbeta = 20").study()
    rows = book.rows("select experience_year, weight, observed, estimate from yearly_updates where level = 'a'")
    assert rows == [(2022, 0, None, 0.1), (2023, 50, 0.2, 12 / 70), (2024, 60, 13 / 60, 25 / 130)]
    assert book.yearly("estimate") == pytest.approx({2022: 36 / 100, 2023: 88 / 260, 2024: 131 / 425})


def test_relativities_average_one_and_multiply_out_to_the_rate_table(book):
    book.fill(*random_book()).standard(factors("area", "kind")).study()
    means = book.query(
        "select sum(exposure * frequency) / sum(exposure), sum(claims * severity) / sum(claims)"
        " from relativities group by factor"
    )
    assert means.to_numpy() == pytest.approx(np.ones((2, 2)))
    table, relativities = book.query("from rate_table"), book.query("from relativities").set_index("level")
    for measure in ("frequency", "severity", "pure_premium"):
        product = table["area"].map(relativities[measure]) * table["kind"].map(relativities[measure])
        assert table[measure].tolist() == pytest.approx(
            (book.value(f"select {measure} from base_rates") * product).tolist()
        )


def test_one_level_one_year_and_a_level_with_no_claims_are_priced_with_notices(book):
    book.fill(
        "policy,year,exposure,area,fuel\n1,2024,1,a,petrol\n2,2024,1,a,petrol\n3,2024,2,b,petrol\n",
        "policy,year,amount\n1,2024,100\n2,2024,300\n",
    )
    book.standard(factors("area", "fuel")).study()
    assert book.value("select sum(exposure * premium) from rate_table") == pytest.approx(400)
    assert book.value("select min(premium) from rate_table") > 0
    assert book.rows("select frequency, severity from relativities where factor = 'fuel'") == [(1, 1)]
    assert {"buhlmann_straub_skipped", "anova_skipped", "factor_not_fitted"} <= book.notices().keys()


def test_a_book_with_no_claims_has_no_premium_rather_than_a_free_one(book):
    book.fill("policy,year,exposure,area\n1,2023,1,a\n2,2024,1,b\n1,2024,1,a\n", "policy,year,amount\n")
    book.standard(factors("area")).study()
    assert book.rows("select distinct frequency, severity, premium from rate_table") == [(0, None, None)]
    assert {"no_claims", "empty_file"} <= book.notices().keys()


def test_claims_on_no_exposure_and_costs_with_no_claims_stay_in_the_balance(book):
    book.write("cells.csv", CELLS + "    c,2024,0,2,700\n    a,2022,5,0,300\n")
    book.settle(TOTALS, 'claim_count = "claims"\nclaim_amount = "cost"', factors("area")).study()
    [totals] = book.rows("select sum(exposure * frequency), sum(exposure * premium) from rate_table")
    assert totals == pytest.approx((133, 80_000))
    assert {"claims_without_exposure", "cost_without_claims"} <= book.notices().keys()


def test_bands_hold_their_lower_edge_and_an_empty_value_is_missing(book):
    ages = ["17.9", "18", "24.99", "25", "1e3", "", " ", "-4"]
    book.write("cells.csv", pd.DataFrame({"age": ages, "year": 2024, "exposure": 2 ** np.arange(8)}))
    book.settle(TOTALS, '[factors.age]\ncolumn = "age"\nbands = [18, 25, 1e6]').study()
    assert book.rows("select level, exposure from relativities order by position") == [
        ("(-inf, 18)", 129), ("[18, 25)", 6), ("[25, 1000000)", 24), ("(missing)", 96)
    ]  # fmt: skip


def test_levels_are_trimmed_text_in_natural_order(book):
    book.write("cells.csv", "area,year,exposure\n10,2024,1\n007,2024,2\n7 ,2024,4\n7,2024,8\n,2024,16\nNA,2024,32\n")
    book.settle(TOTALS, factors("area")).study()
    assert book.rows("select level, exposure from relativities order by position") == [
        ("007", 2), ("7", 12), ("10", 1), ("NA", 32), ("(missing)", 16)
    ]  # fmt: skip


def test_dispersion_is_taken_over_policies(book):
    policies = "policy,year,exposure\n1,2023,1\n1,2024,1\n2,2024,1\n3,2024,1\n"
    book.fill(policies, "policy,year,amount\n" + "1,2023,5\n1,2024,5\n" * 12).standard().study()
    # Expected 12, 6 and 6, against 24, 0 and 0.
    assert book.value("select value from parameters where name = 'dispersion'") == pytest.approx((144 + 36 + 36) / 24)
    assert "dispersion" in book.notices()


def test_a_fit_that_has_not_settled_says_so(book, monkeypatch):
    monkeypatch.setattr("ratewright.estimators.joint.cycle.MAX_SWEEPS", 2)
    book.fill(*random_book()).standard(factors("area", "kind")).study()
    assert "frequency was still moving" in book.notices()["not_converged"]


def test_more_combinations_of_levels_than_64_bits_hold_are_priced(book):
    random, names = np.random.default_rng(0), [f"f{number}" for number in range(13)]
    rows = pd.DataFrame({name: random.permutation(120) % 40 for name in names}).assign(year=2024, exposure=1, claims=1)
    book.write("cells.csv", rows)
    book.settle(TOTALS, 'claim_count = "claims"\nclaim_amount = "claims"', factors(*names)).study()
    assert sorted(book.rows(f"select {', '.join(names)} from rate_table")) == sorted(
        map(tuple, rows[names].astype(str).to_numpy())
    )
