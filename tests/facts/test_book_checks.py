"""The checks on a book as a whole, and the command that makes them without storing anything."""

import pytest

from books import random_book
from ratewright.common.errors import DataError


@pytest.mark.parametrize(
    ("ours", "theirs", "cause"), [("007", "7", "leading zeros"), ("123456789012", "1.23457E+11", "exponent form")]
)
def test_ids_that_a_spreadsheet_changed_are_named_as_the_cause(book, ours, theirs, cause):
    book.fill(f"policy,year,exposure\n{ours},2024,1\n", f"policy,year,amount\n{theirs},2024,5\n").standard()
    with pytest.raises(DataError, match=cause):
        book.study()


def test_a_date_that_claims_match_on_may_be_written_differently_in_each_file(book):
    book.fill("id,begin,year\n1,2024-01-31,2024\n", "id,begin,amount\n1,31.01.2024,5\n")
    exposure = '[exposure]\nfiles = ["policies.csv"]\nyear = "year"'
    book.settle(exposure, '[claims]\nfiles = ["claims.csv"]\nmatch = ["id", "begin"]\namount = "amount"').study()
    assert book.priced() == (1, 1, 5)


def test_files_in_two_currencies_are_refused(book):
    book.fill("policy,year,exposure\n1,2024,1\n", "policy,year,amount\n1,2024,€5\n").standard()
    book.write("claims2.csv", "policy,year,amount\n1,2023,£5\n")
    with pytest.raises(DataError, match=r"claims\.csv has amounts in EUR, and claims2\.csv has amounts in GBP"):
        book.study()


def test_a_sound_book_passes_the_checks_and_each_fault_has_its_notice(book):
    policies, claims = random_book(years=(2019, 2020, 2021, 2022, 2023))
    checks = {"large_exposure", "missing_year", "year_jump", "claims_without_exposure"}
    book.fill(policies, claims).standard().study()
    assert not checks & set(book.notices())

    policies.loc[policies["year"] == 2023, "exposure"] *= 12
    policies.loc[policies["policy"] == claims["policy"][0], "exposure"] = 0
    claims.loc[claims["year"] == 2019, "amount"] *= 100
    book.fill(policies[policies["year"] != 2021], claims[claims["year"] != 2021]).study()
    notices = book.notices()
    assert "no experience in 2021" in notices["missing_year"]
    assert "policies.csv, lines 1803, 1804, 1805, ..." in notices["large_exposure"]
    assert "claims.csv, line" in notices["claims_without_exposure"]
    assert "the typical claim goes from" in notices["year_jump"]
    assert "in 2022 to" in notices["year_jump"]


def test_overlapping_periods_are_a_notice(book):
    book.write("rows.csv", "id,a,b\n1,2023-01-01,2024-01-01\n1,2024-01-01,2025-01-01\n1,2023-06-01,2023-07-01\n")
    book.settle('[exposure]\nfiles = ["rows.csv"]\npolicy = "id"\nstart = "a"\nend = "b"').study()
    assert "1 period (rows.csv, line 4)" in book.notices()["overlapping_periods"]


def test_check_reconciles_and_stores_nothing(book, cli):
    policies = "policy,year,exposure\n" + "".join(f"{number},2024,0.5\n" for number in range(200)) + "x,2024,?\n"
    book.fill(policies, "policy,year,amount\n1,2024,1234.5\n").standard()
    before = set(book.folder.iterdir())
    outcome = cli("check", "-p", book.portfolio)
    assert (outcome.code, set(book.folder.iterdir())) == (0, before)
    assert ["claims", "priced", "1", "1", "1,234.50"] in [line.split() for line in outcome.out.splitlines()]
    assert "`ratewright check --rejects`" in outcome.err
    assert "policies.csv,202,exposure,?" in cli("check", "--rejects", "--format", "csv", "-p", book.portfolio).out


def test_a_year_that_was_assumed_is_named(book):
    book.write("rows.csv", "n\n1\n")
    book.settle("year_assumed = true", "[exposure]\nfiles = ['rows.csv']\nyear = 2019\nclaim_count = 'n'").study()
    assert book.notices()["assumed_year"].startswith("The year 2019 is assumed, since the extracts give none.")
