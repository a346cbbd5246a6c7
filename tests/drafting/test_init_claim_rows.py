"""A draft puts a claim's rows in order of time and knows its reserve, or asks. Each total is worked out by hand."""

import re

import pytest

from drafted import drafted
from ratewright.common.errors import DataError

POLICIES = "policy,year,exposure,region\n" + "".join(f"P{number},2023,1,{'NS'[number % 2]}\n" for number in range(40))
SQUARES = 30 * 31 * 61 // 6
"""The sum of the squares of 1 to 30."""


def claims(header, *rows, numbers=range(30)):
    """Thirty claims with the same rows. The nth has each amount, which is marked with $, times the square of n."""

    def scaled(row, number):
        return re.sub(r"\$([\d.]+)", lambda amount: f"{float(amount[1]) * (number + 1) ** 2:.2f}", row)

    lines = (f"K{number},P{number},2023-03-15,{scaled(row, number)}\n" for number in numbers for row in rows)
    return f"claim_no,policy,loss_date,{header}\n{''.join(lines)}"


def test_a_bordereau_is_dated_by_its_column_and_not_by_its_name(book):
    months = {"Oct": "2024-10-31,$90", "Nov": "2024-11-30,$95", "Dec": "2024-12-31,$100"}
    files = {f"claims_{month}_2024": claims("as_at,incurred", row) for month, row in months.items()}
    draft = drafted(book, {"p": POLICIES} | files)
    assert (draft.asked, draft.tables["claims"]["valued"], draft.totals) == ({}, "as_at", (40, 30, 100 * SQUARES))


def test_bordereaux_of_new_claims_keep_them_all(book):
    first = claims("as_at,incurred", "2024-10-31,$100", numbers=range(20))
    second = claims("as_at,incurred", "2024-11-30,$50", numbers=range(20, 30))
    draft = drafted(book, {"p": POLICIES, "c1": first, "c2": second})
    assert (draft.asked, draft.tables["claims"]["valued"], draft.totals) == (
        {},
        "as_at",
        (40, 30, 50 * (SQUARES + 20 * 21 * 41 / 6)),
    )


@pytest.mark.parametrize(("older", "newer"), [("Oct_2024", "Dec_2024"), ("Q4_2024", "Q1_2025"), ("nov", "dec")])
def test_undated_bordereaux_whose_names_sort_out_of_time_are_refused(book, older, newer):
    files = {f"c_{older}": claims("incurred", "$90"), f"c_{newer}": claims("incurred", "$100")}
    with pytest.raises(DataError, match="Rename them"):
        drafted(book, {"p": POLICIES} | files)


@pytest.mark.parametrize(("older", "newer", "asked"), [("2024-10", "2024-12", []), ("old", "new", ["files"])])
def test_undated_bordereaux_are_asked_about_if_claims_shrink_in_the_order_of_their_names(book, older, newer, asked):
    files = {f"c_{newer}": claims("incurred", "$100"), f"c_{older}": claims("incurred", "$90")}
    assert [*drafted(book, {"p": POLICIES} | files).asked] == asked


@pytest.mark.parametrize(
    "labels", [("Mar-25", "Dec-24"), ("1Q25", "4Q24"), ("2025.1", "2024.4"), ("20251", "20244")], ids=str
)
def test_labelled_valuations_are_read_in_order_of_time(book, labels):
    draft = drafted(book, {"p": POLICIES, "c": claims("as_at,incurred", f"{labels[0]},$100", f"{labels[1]},$60")})
    assert (draft.asked, draft.totals) == ({}, (40, 30, 100 * SQUARES))


@pytest.mark.parametrize(("name", "labels"), [("run", ("final", "draft")), ("as_at", ("90002", "90001"))])
def test_rows_that_an_unread_label_tells_apart_are_not_added_up_unasked(book, name, labels):
    rows = claims(f"{name},incurred", f"{labels[0]},$100", f"{labels[1]},$60")
    assert "rows" in drafted(book, {"p": POLICIES, "c": rows}).asked
    assert "YYYY-MM-DD" in book.portfolio.read_text()


@pytest.mark.parametrize("name", ["outstanding", "rbns", "remaining"])
def test_the_latest_reserve_is_offered_beside_a_plain_amount(book, name):
    rows = claims(f"trans_date,amount,{name}", "2023-04-03,$20.5,$80.5", "2023-05-04,$30,$50.5")
    answers = {"amount": '"amount" plus each claim\'s latest', "rows": "payments"}
    draft = drafted(book, {"p": POLICIES, "c": rows}, answers)
    assert (draft.tables["claims"]["reserve"], draft.totals) == (name, (40, 30, 101 * SQUARES))
    assert draft.asked["rows"][0].startswith("payments")


def test_each_head_may_have_its_own_reserve(book):
    rows = claims("trans_date,head,paid,reserve", "2023-04-03,injury,$30,$40", "2023-05-04,damage,$10,$20")
    draft = drafted(book, {"p": POLICIES, "c": rows})
    assert ("id" in draft.asked, draft.totals[2]) == (True, 100 * SQUARES)


@pytest.mark.parametrize(
    ("answer", "cost"), [('"Held" is a reserve: payments with no', 300), ('"Back" is a recovery', 500 + 300 - 50)]
)
def test_a_type_of_entry_that_is_not_known_is_asked_about(book, answer, cost):
    entries = ["2023-04-03,Held,$500", "2023-05-04,Indemnity,$300", *["2023-06-05,Back,$50"] * ("Back" in answer)]
    rows = claims("trans_date,category,amount", *entries)
    draft = drafted(book, {"p": POLICIES, "c": rows}, {"entries": answer})
    assert draft.totals == (40, 30, cost * SQUARES)
    assert "SIGN" in draft.asked["entries"][-1]


def test_a_single_valuation_is_dated_and_prices_every_claim(book):
    draft = drafted(book, {"p": POLICIES, "c": claims("as_at,incurred", "2024-06-30,$100")})
    book.study()
    assert (draft.tables["claims"]["valued"], book.priced()) == ("as_at", pytest.approx((40, 30, 100 * SQUARES)))
