"""A portfolio file that rates by an outcome, or can give no rate, gets a suspect notice."""

import numpy as np
import pytest

from books import factors, random_book
from learnable import EXPOSURE, auto, drivers, settled
from ratewright.common.errors import DataError


def suspects(book):
    book.study()
    return dict(book.rows("select code, message from notices where severity = 'suspect'"))


@pytest.mark.parametrize("factor", [factors("claims"), '[exposure.columns]\nbig = "cost > 500"\n' + factors("big")])
def test_an_outcome_is_no_factor(book, factor):
    assert [*suspects(settled(book, drivers(0, 2000), factor, amounts=True))] == ["outcome_as_factor"]


@pytest.mark.parametrize(
    ("make", "section", "sign"),
    [
        (lambda rows, _: np.where(rows["claims"] > 0, "garage", None), factors, "usual value has a claim"),
        (lambda rows, random: rows["claims"] + random.poisson(0.5, len(rows)), factors, "next to no claims"),
        (
            lambda rows, random: (rows["claims"] > 0) * 4 + random.normal(size=len(rows)),
            auto,
            "may follow from the claims",
        ),
        (
            lambda rows, random: np.where(rows["cost"] > 0, rows["cost"] * 1.1, random.gamma(2, 500, len(rows))),
            auto,
            "order of their cost",
        ),
    ],
)
def test_a_factor_that_follows_from_the_claims_is_named(book, make, section, sign):
    rows = drivers(0, 5000)
    settled(book, rows.assign(later=make(rows, np.random.default_rng(1))), section("later"), auto("age"), amounts=True)
    assert sign in (messages := suspects(book))["leaking_factor"]
    assert "later" in messages["leaking_factor"]


def test_a_strong_true_factor_is_not_suspected(book):
    assert (
        suspects(settled(book, drivers(0, 5000, pair=2, base=0.2), auto("age"), factors("gender"), amounts=True)) == {}
    )


@pytest.mark.parametrize(
    ("change", "section", "missing"),
    [
        ({}, EXPOSURE.replace('claim_count = "claims"', ""), "claim_count or claim_amount"),
        ({"claims": 0}, EXPOSURE, "no claim is priced"),
        ({"exposure": 0}, EXPOSURE, "the exposure is 0"),
    ],
)
def test_a_run_that_can_give_no_rate_says_what_is_missing_and_stops_under_strict(book, change, section, missing):
    settled(book, drivers(0, 300).assign(**change)).settle(section, "[checks]\nstrict = true")
    with pytest.raises(DataError, match=f"{missing}.*no_rate"):
        book.study()


def test_a_year_with_no_premium_or_no_cost_is_suspect_until_it_is_left_out(book):
    policies, claims = random_book()
    policies["premium"] = 500 * (policies["year"] != 2021)
    book.fill(policies, claims.assign(amount=claims["amount"] * np.where(claims["year"] == 2023, -1, 1)))
    book.standard(exposure='premium = "premium"').study()
    assert "no premium in 2021," in book.notices()["year_without_premium"]
    assert "claims of 2023 cost nothing" in book.notices()["year_without_cost"]
    book.standard("[tariff]\nexclude_years = [2021, 2023]", exposure='premium = "premium"').study()
    assert not [code for code in book.notices() if code.startswith("year_without")]
