"""Payments, valuations, ground-up claims, and the year and the count of a claim."""

import pytest

from netted import CLAIMS, HEAD, settle, stage, suspects

ROWS = "K,A,2022-03-01,2022-12-31,0\nK,A,2022-03-01,2022-04-02,500\nL,A,2022-06-01,2022-06-09,70\n"


@pytest.mark.parametrize(
    ("kind", "name", "left", "cost"), [("payments", "merged", 0, 450), ("valuations", "superseded", 450, 0)]
)
def test_a_claims_rows_merge_across_files(book, kind, name, left, cost):
    """The later file has an earlier date, so `valued` decides."""
    book.fill(HEAD + "A,2022-01-01,2023-01-01,1,x\n", CLAIMS + ROWS)
    book.write("claims_late.csv", CLAIMS + "K,A,2022-03-01,2022-09-03,-50\n")
    settle(book, claims=f"rows = '{kind}'\nvalued = 'valued'").study()
    assert book.priced() == (1, 2, 70 + cost)
    assert stage(book, "claims", name) == (2, None, 2, left)


def test_without_dates_the_latest_valuation_is_the_last_line(book):
    settle(book.fill(HEAD + "A,2022-01-01,2023-01-01,1,x\n", CLAIMS + ROWS), claims="rows = 'valuations'").study()
    assert book.priced() == (1, 2, 570)


def test_a_ground_up_claim_costs_what_its_own_row_would_pay(book):
    rows = "A,2022-01-01,2022-07-01,1,x,500,2000\nA,2022-07-01,2023-01-01,1,x,1000,\nB,2022-01-01,2023-01-01,1,x,,100\n"
    paid = "1,A,2022-02-01,,300\n2,A,2022-03-01,,5000\n2,A,2022-03-01,,4000\n3,A,2022-08-01,,9000\n4,B,2022-08-01,,70\n"
    book.fill(HEAD.replace("\n", ",excess,most\n") + rows, CLAIMS + paid)
    settle(book, "deductible = 'excess'\nlimit = 'most'", "rows = 'payments'").study()
    assert book.priced()[1:] == (4, 0 + 2000 + 8000 + 70)
    assert stage(book, "claims", "retained") == (0, None, 0, 300 + 7000 + 1000)


def test_claims_by_accident_year_meet_exposure_by_calendar_year(book):
    book.fill(
        HEAD + "A,2021-07-01,2022-07-01,1,x\nA,2022-07-01,2023-07-01,1,x\n", "policy,year\nA,2021\nA,2022\nA,2023\n"
    )
    sections = (
        "[exposure]\nfiles = ['policies.csv']\npolicy = 'policy'\nstart = 'from'\nend = 'to'",
        "[checks]\nmax_unmatched = 1",
    )
    claims = "[claims]\nfiles = ['claims.csv']\npolicy = 'policy'\nyear = 'year'"
    assert "year_basis" in suspects(book.settle(*sections, claims).study())["year_basis"]
    assert not suspects(book.settle(*sections, claims, "year_basis = 'policy'").study())
    assert not suspects(book.settle(*sections, claims, "year_basis = 'accident'").study(2024))
    rows = book.rows("select exposure, claims from year_factors where year = 2024 order by experience_year")
    assert rows == [(pytest.approx(184 / 365), 1), (pytest.approx(1), 1), (pytest.approx(181 / 365), 1)]


def test_counts_that_are_fractions_are_priced_and_published_as_they_are(book):
    book.write("rows.csv", "id,year,n,m,cost\nA,2022,1,0,100\nB,2022,2,,200\nA,2023,1,0.25,125\nB,2023,2.5,0,250\n")
    keys = "[exposure]\nfiles = ['rows.csv']\npolicy = 'id'\nyear = 'year'\nclaim_amount = 'cost'"
    book.settle(keys, "claim_count = ['n', 'm']").price(2023)
    assert book.value("select typeof(claims) from year_factors") == "BIGINT"
    book.price()
    assert book.rows("select frequency, severity from base_rates where year = 2024") == [pytest.approx((6.75 / 4, 100))]
    assert book.value("select sum(claims) from year_factors where year = 2024") == 6.75
    assert "bonus-malus" in book.notices()["fractional_counts"]
    assert book.rows("from bonus_malus_rates") == []


def test_rows_with_no_valued_date_are_counted_and_still_priced(book):
    undated = "M,A,2022-07-01,,5\nN,A,2022-08-01,,6\n"
    book.fill(HEAD + "A,2022-01-01,2023-01-01,1,x\n", CLAIMS + ROWS + undated)
    settle(book, claims="rows = 'payments'\nvalued = 'valued'").study()
    assert book.notices()["unvalued_rows"].startswith("There is no valued date on 2 rows of the claims.")
    assert book.priced() == (1, 4, 500 + 70 + 5 + 6)
