"""A draft loses no risk, cover, exposure or cost unasked. Each total is by hand, or is known to its maker."""

import numpy as np
import pandas as pd
import pytest

from drafted import drafted

TWO_CLAIMS = "policy,loss_date,incurred\nA,2023-03-01,100\nB,2023-12-20,300\n"


def with_second_vehicle(name, first, second):
    return (
        f"policy,start,end,{name}\nA,2023-01-01,2024-01-01,{first}\nA,2023-10-20,2024-01-01,{second}\n"
        f"B,2023-01-01,2024-01-01,{first}\n"
    )


@pytest.mark.parametrize("column", [("vehicle", 1, 2), ("pos", 1, 2), ("slot", "V1", "V2"), ("car", "golf", "polo")])
@pytest.mark.parametrize(("answer", "exposure"), [("a further", 2 + 73 / 365), ("one that replaces", 2)])
def test_a_vehicle_that_starts_in_mid_term_is_asked_about(book, column, answer, exposure):
    draft = drafted(book, {"p": with_second_vehicle(*column), "c": TWO_CLAIMS}, {"risk": answer})
    assert ([*draft.asked], draft.totals) == (["risk"], pytest.approx((exposure, 2, 400)))


def test_the_written_choice_of_a_replaced_vehicle_ends_the_earlier_row(book):
    drafted(book, {"p": with_second_vehicle("vehicle", 1, 2), "c": TWO_CLAIMS})
    assert '# rows = "endorsements"' in book.portfolio.read_text()


def members(*names, mean=1.5):
    """Members with two kinds of claim, which do not grow with the months covered."""
    random = np.random.default_rng(0)
    counts = random.poisson(mean, 600), random.poisson(0.2, 600)
    figures = [figure for count in counts for figure in (count, random.gamma(count, 900).round(2))]
    months = random.choice([12] * 10 + [*range(1, 12)], 600)
    return pd.DataFrame(
        {"age": random.integers(18, 70, 600), "months_covered": months} | dict(zip(names, figures, strict=False))
    )


@pytest.mark.parametrize(("first", "mean"), [("out_visits", 1.5), ("out_contacts", 1.5), ("out_contacts", 3)])
def test_two_pairs_of_count_and_cost_are_two_covers_of_the_months_covered(book, first, mean):
    rows = members(first, "out_cost", "ward_nights", "ward_cost", mean=mean)
    draft = drafted(book, {"p": rows})
    total = rows.sum()
    expected = total["months_covered"] / 12, total[first] + total["ward_nights"], total["out_cost"] + total["ward_cost"]
    assert (draft.asked, [*draft.tables["covers"]], draft.factors) == ({}, ["out", "ward"], {"age"})
    assert draft.totals == pytest.approx(expected, abs=0.01)


def test_a_cost_that_is_left_out_is_asked_about_and_its_count_is_no_factor(book):
    rows = members("contacts", "dental_cost", "nights", "hospital_cost")
    draft = drafted(book, {"p": rows})
    assert ([*draft.asked], draft.factors) == (["claim_amount"], {"age"})
    assert draft.totals[1:] == pytest.approx(
        (rows[["contacts", "nights"]].sum().sum(), rows[["dental_cost", "hospital_cost"]].sum().sum())
    )


@pytest.mark.parametrize(
    ("name", "per_month"), [("months_enrolled", 1), ("weeks_covered", 52 / 12), ("days_of_dental_cover", 365 / 12)]
)
def test_time_covered_is_the_exposure_or_the_first_choice_for_it(book, name, per_month):
    rows = members("claim_count", "claim_cost")
    months = rows.pop("months_covered")
    draft = drafted(book, {"p": rows.assign(**{name: months * per_month})})
    assert (draft.totals[0], draft.factors) == (pytest.approx(months.sum() / 12, abs=0.01), {"age"})


def test_a_recovery_that_is_a_fixed_share_of_what_is_paid_is_no_total(book):
    policies = pd.DataFrame({"policy": np.arange(200) + 100, "year": 2023, "exposure": 0.5})
    paid = np.random.default_rng(0).lognormal(7, 1, 100).round()
    rows = policies[["policy", "year"]][:100].assign(Paid=paid)
    rows = rows.assign(Outstanding=0.7 * paid * (rows.index % 3 == 0), Recovered=0.5 * paid * (rows.index % 7 == 0))
    draft = drafted(book, {"p": policies, "c": rows.round(2)})
    assert ([*draft.asked], draft.totals[2]) == (["amount"], pytest.approx(paid.sum() + 0.7 * paid[::3].sum()))


@pytest.mark.parametrize("name", ["Commission", "Upgrades"])
def test_a_sum_that_policies_have_without_claims_is_no_rival_to_plain_names(book, name):
    rows = members("x", "y", "Claims", "Claim Amount").drop(columns=["x", "y"])
    rows[name] = (np.random.default_rng(1).lognormal(3, 0.7, 600) * (rows.index % 3 > 0)).round(2)
    draft = drafted(book, {"p": rows})
    assert (draft.asked, draft.totals[1:]) == ({}, pytest.approx((rows["Claims"].sum(), rows["Claim Amount"].sum())))
