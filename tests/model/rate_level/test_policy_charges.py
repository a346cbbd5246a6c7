"""What is charged once for each policy, the renewal cap on its total, and what is expected after lapses."""

import numpy as np
import pandas as pd
import pytest

ROWS = """
    [exposure]
    files = ["rows.csv"]
    policy = "policy"
    claim_count = "claims"
    claim_amount = "cost"
    premium = "premium"
"""
YEARLY = ROWS + "    year = 2023\n"
DATED = ROWS + "    start = 'start'\n    end = 'end'\n    risk = 'car'\n"


def test_a_fee_is_for_the_policy_whatever_its_size(book):
    rows = pd.DataFrame({"policy": ["large", "small"], "size": [4000, 40], "claims": 1, "cost": 2020, "premium": 5000})
    book.write("rows.csv", rows)
    book.settle(YEARLY, "size = 'size'", "[tariff]\nexpense_ratio = 0.2\nfixed_expense = 120").study()
    assert "[tariff.policy]" in book.notices()["charged_by_unit"]
    result = book.study(changes={"tariff": {"fixed_expense": 0, "policy": {"fee": 120, "minimum": 500}}})
    quoted = result.quote(rows, total=True)
    assert quoted["rate_premium"].tolist() == pytest.approx([1.25, 1.25])
    assert quoted["rate_total"].tolist() == pytest.approx([5150, 500])
    steps = "select fixed_expenses, minimums_and_rounding, indicated_premium, new_premium from indication"
    assert book.rows(steps) == [pytest.approx((240, 300, 5650, 5650))]
    assert "charged_by_unit" not in book.notices()


def test_a_policy_bears_one_fee_a_year_however_its_rows_are_cut(book):
    """One policy has two cars, one changes its car, and one runs for a fifth of a year."""
    rows = [("two", 1, "2023-01-01", "2024-01-01"), ("two", 2, "2023-01-01", "2024-01-01")]
    rows += [("changed", 1, "2023-01-01", "2023-04-01"), ("changed", 2, "2023-04-01", "2024-01-01")]
    rows = pd.DataFrame([*rows, ("short", 1, "2023-01-01", "2023-03-15")], columns=["policy", "car", "start", "end"])
    book.write("rows.csv", rows.assign(claims=1, cost=64, premium=100))
    book.settle("valuation_date = 2023-12-31", DATED, "[tariff]\nminimum_premium = 1").study()
    assert "several rows that cover the same days" in book.notices()["charged_by_unit"]
    result = book.study(changes={"tariff": {"minimum_premium": 0, "policy": {"fee": 50}}})
    quoted = result.quote(rows, total=True)
    fees = quoted["rate_total"] - quoted["rate_premium"] * [1, 1, 90 / 365, 275 / 366, 73 / 365]
    assert fees.groupby(rows["policy"]).sum().to_dict() == pytest.approx({"two": 50, "changed": 50, "short": 10})
    assert book.value("select fixed_expenses from indication") == pytest.approx(110)


def test_a_car_that_is_added_in_the_next_year_is_suspect_until_its_term_is_named(book):
    rows = pd.DataFrame({"policy": "P", "car": [1, 2], "start": ["2022-07-01", "2023-01-01"], "end": "2023-07-01"})
    book.write("rows.csv", rows.assign(term="2022-07-01", claims=1, cost=10, premium=100))
    book.settle("valuation_date = 2023-03-31", DATED, "[tariff.policy]\nfee = 50").study()
    assert "term_start" in book.notices()["charged_by_unit"]
    result = book.study(changes={"exposure": {"term_start": "term"}})
    assert "charged_by_unit" not in book.notices()
    quoted = result.quote(rows.assign(term="2022-07-01"), total=True)
    assert quoted["rate_total"].sum() == pytest.approx(50 + quoted["rate_premium"] @ [1, 181 / 365])


def test_with_a_row_for_each_cover_the_cap_holds_the_policys_total(book):
    """The policy pays 600 and is asked for 700. Held cover by cover, it would pay 360 + 220."""
    rows = pd.DataFrame({"policy": "P", "peril": ["fire", "theft"], "premium": [400, 200], "year": 2023})
    book.write("rows.csv", rows)
    book.write("claims.csv", "policy,peril,year,amount\nP,fire,2023,100\nP,theft,2023,600\n")
    keys = "policy = 'policy'\nrisk = 'peril'\nyear = 'year'"
    covers = [f"[covers.{name}]\nheld = \"peril = '{name}'\"" for name in ("fire", "theft")]
    result = book.settle(
        f"[exposure]\nfiles = ['rows.csv']\n{keys}\npremium = 'premium'",
        f"[claims]\nfiles = ['claims.csv']\n{keys}\namount = 'amount'\ncover = 'peril'",
        *covers,
        "[tariff]\nrenewal_cap = 0.1",
    ).study()
    assert result.quote(rows, renewal=True)["rate_renewal"].sum() == pytest.approx(660)
    assert book.value("select forgone_premium from indication") == pytest.approx(40)


def test_retention_follows_each_policys_capped_change_and_moves_no_price(book):
    """All are asked for 120. The first pays 80 now and is capped at +25%, and the others move by 0% and −40%."""
    rows = pd.DataFrame({"policy": [*"abc"], "claims": 1, "cost": 90, "premium": [80, 120, 200]})
    book.write("rows.csv", rows)
    tariff = "[tariff]\nexpense_ratio = 0.25\nrenewal_cap = [1, 0.25]"
    result = book.settle(YEARLY, tariff, "[retention]\ncurve = [[-0.1, 0.9], [0, 0.8], [0.5, 0.4]]").study()
    chances, renewals = np.array([0.6, 0.8, 0.9]), np.array([100, 120, 120])
    expected = chances.mean(), chances.sum(), chances @ renewals, 90 * chances.sum() / (chances @ renewals)
    names = "expected_retention, expected_policies, expected_premium, expected_loss_ratio"
    assert book.rows(f"select {names} from indication") == [pytest.approx(expected)]
    assert book.value("select expected_premium from impact where lower = 0.5") == pytest.approx(60)
    assert result.quote(rows)["rate_premium"].tolist() == pytest.approx([120] * 3)
