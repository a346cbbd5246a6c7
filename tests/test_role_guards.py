"""A portfolio file that rates by an outcome, or can give no rate, gets a suspect notice."""

import numpy as np
import pytest
from learnable import EXPOSURE, auto, drivers, settled

from books import factors
from ratewright.portfolio.errors import DataError


def suspects(book):
    book.price()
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
    assert sign in (found := suspects(book))["leaking_factor"]
    assert "later" in found["leaking_factor"]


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
        book.price()
