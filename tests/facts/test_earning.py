"""Periods, the valuation date, the window and how claims find their exposure. Expected days are counted by hand."""

import pytest

from books import factors
from ratewright.common.errors import DataError

PERIODS = '[exposure]\nfiles = ["policies.csv"]\npolicy = "policy"\nstart = "from"\nend = "to"\n'
DATED = '[claims]\nfiles = ["claims.csv"]\npolicy = "policy"\ndate = "date"\namount = "amount"\n'
LENIENT = "[checks]\nmax_unmatched = 1\n"
TWO_TERMS = "policy,from,to\n1,2022-07-01,2023-07-01\n1,2023-07-01,2024-07-01\n"


def claims(*dates):
    return "policy,date,amount\n" + "".join(f"1,{date},100\n" for date in dates)


def test_with_dated_claims_a_period_is_split_at_new_year_and_earned_to_the_latest_claims_month(book):
    result = book.fill(TWO_TERMS, claims("2022-12-31", "2023-01-01", "2024-02-10")).settle(PERIODS, DATED).study()
    assert result.year == 2025
    assert book.yearly() == pytest.approx({2022: 184 / 365, 2023: 181 / 365 + 184 / 366, 2024: 60 / 366})
    assert book.yearly("round(weight * observed)") == {2022: 1, 2023: 1, 2024: 1}
    assert "2024-02-29" in book.notices()["after_valuation"]
    unearned = book.value("select exposure from reconciliation where stage = 'after_valuation' and source = 'exposure'")
    assert unearned == pytest.approx(122 / 366)


def test_a_stated_valuation_date_cuts_cover_and_claims(book):
    book.fill(TWO_TERMS, claims("2023-03-31", "2023-04-01", "2024-02-10"))
    assert book.settle("valuation_date = 2023-03-31", PERIODS, DATED).study().year == 2024
    assert book.priced() == pytest.approx(((184 + 90) / 365, 1, 100))
    assert "the valuation date, 2023-03-31: exposure of 1.25, 2 claims" in book.notices()["after_valuation"]
    book.settle("valuation_date = 2024-03-31", PERIODS, DATED).study(2024)
    assert "the eve of the tariff year, 2023-12-31" in book.notices()["after_valuation"]


def test_a_past_year_reads_neither_cover_nor_claims_from_that_year_on(book):
    book.fill(TWO_TERMS, claims("2023-10-05", "2024-02-10")).settle(PERIODS, DATED).study(2024)
    assert book.priced() == pytest.approx((1 + 184 / 366, 1, 100))
    book.settle("valuation_date = 2023-10-31", PERIODS, DATED).study(2024)
    assert book.priced() == pytest.approx((1 + 123 / 366, 1, 100))


def test_with_no_dated_claims_a_period_is_whole_and_belongs_to_its_first_year(book):
    book.write("policies.csv", "policy,from,to,n\n1,2023-07-01,2024-07-01,1\n2,2024-01-01,2024-01-31,0\n")
    book.settle(PERIODS, 'claim_count = "n"').study()
    assert book.yearly() == pytest.approx({2023: 1, 2024: 30 / 366})
    assert "fully_earned" in book.notices()
    book.settle(PERIODS, 'claim_count = "n"\nend_inclusive = true').study()
    assert book.yearly() == pytest.approx({2023: 367 / 366, 2024: 31 / 366})
    book.settle("valuation_date = 2023-12-31", PERIODS, 'claim_count = "n"').study(2024)
    assert book.rows("select weight from yearly_updates where year = 2024") == [(pytest.approx(184 / 366),)]


@pytest.mark.parametrize("period", ["2024-02-29,2025-02-28", "2024-02-29,2025-03-01", "2023-03-01,2024-03-01"])
def test_a_year_from_or_across_29_february_is_one_year(book, period):
    book.write("policies.csv", f"policy,from,to\n1,{period}\n")
    book.settle(PERIODS).study()
    assert book.priced()[0] == 1


def test_an_exposure_column_is_taken_as_earned_by_the_valuation_date(book):
    book.fill("policy,from,to,earned\n1,2023-07-01,2024-07-01,0.4\n", claims("2023-11-20"))
    assert book.settle(PERIODS, 'exposure = "earned"', DATED).study().year == 2024
    assert book.yearly() == {2023: 0.4}


def test_years_after_a_stated_valuation_date_go_with_their_claims(book):
    book.fill("policy,year,exposure\n1,2023,1\n1,2024,1\n", "policy,year,amount\n1,2023,10\n1,2024,99\n")
    book.standard(top="valuation_date = 2023-12-31").study()
    assert book.priced() == (1, 1, 10)


def test_an_open_ended_period_is_earned_only_so_far(book):
    book.fill("policy,from,to\n1,2022-01-01,9999-12-31\n", claims("2023-12-05")).settle(PERIODS, DATED).study()
    assert book.yearly() == pytest.approx({2022: 1, 2023: 1})


def test_the_window_counts_back_from_the_tariff_year(book):
    years = range(2019, 2025)
    book.fill(
        "policy,year,exposure\n" + "".join(f"1,{year},1\n" for year in years),
        "policy,year,amount\n" + "".join(f"1,{year},{year}\n" for year in years),
    )
    book.standard("[model]\nwindow = 2").study(2024)
    assert book.priced() == (2, 2, 2022 + 2023)
    assert "4 claims" in book.notices()["outside_window"]
    with pytest.raises(DataError, match=r"needs experience from 2017 to 2018 .* has 2019 to 2024"):
        book.study(2019)


def test_a_claim_joins_the_period_that_covers_it_and_the_end_is_exclusive(book):
    policies = "policy,from,to,area\n1,2023-01-01,2023-07-01,a\n1,2023-07-01,2023-12-01,b\n"
    book.fill(policies, claims("2023-06-30", "2023-07-01", "2023-11-30", "2023-12-01"))
    book.settle(PERIODS, DATED, LENIENT, factors("area")).study()
    assert book.rows("select level, claims from relativities") == [("a", 1), ("b", 2)]
    assert "1 claim costing 100.00 (claims.csv, line 5)" in book.notices()["unmatched_claims"]


def test_among_several_rows_a_claim_counts_once_on_the_one_with_most_exposure(book):
    policies = "policy,year,exposure,area\n1,2024,0.3,a\n1,2024,0.7,b\n2,2024,0.5,a\n2,2024,0.5,a\n"
    book.fill(policies, "policy,year,amount\n2,2024,5\n1,2024,10\n").standard(factors("area")).study()
    assert book.rows("select level, claims from relativities") == [("a", 1), ("b", 1)]
    assert book.notices()["ambiguous_claims"].startswith("1 claim could join")


def test_match_columns_join_claims_to_cells_of_their_own_year(book):
    book.fill("area,year,exposure\na,2023,9\na,2024,1\nb,2023,1\n", "area,year,amount\na,2024,5\nb,2022,7\n")
    book.settle(
        '[exposure]\nfiles = ["policies.csv"]\nyear = "year"\nexposure = "exposure"',
        '[claims]\nfiles = ["claims.csv"]\nmatch = ["area"]\nyear = "year"\namount = "amount"',
    ).study()
    assert book.yearly("round(weight * observed)") == {2023: 1, 2024: 1}
    assert "claims.csv, line 3" in book.notices()["outside_cover"]


def test_ids_are_trimmed_text_and_their_parts_stay_apart(book):
    book.fill("a,b,year\n007,x,2024\n1,23,2024\n", "a,b,year\n 007\t,x ,2024\n7,x,2024\n12,3,2024\n1.0,23,2024\n")
    keys = 'policy = ["a", "b"]\nyear = "year"\n'
    book.settle('[exposure]\nfiles = ["policies.csv"]', keys, '[claims]\nfiles = ["claims.csv"]', keys, LENIENT).study()
    assert book.priced()[1] == 2


def test_claims_of_a_year_whose_policies_are_missing_stop_the_run_but_not_an_earlier_years(book):
    book.fill("policy,year,exposure\n1,2023,1\n", "policy,year,amount\n1,2023,10\n1,2024,10\n").standard()
    with pytest.raises(DataError, match=r"claims.csv, line 3: its policy has no exposure row in its year"):
        book.study()
    book.study(2024)
    assert book.priced() == (1, 1, 10)


def test_a_years_tariff_is_the_same_whether_or_not_the_year_is_asked_for(book):
    book.fill("policy,year,from,to\n1,2023,2023-07-01,2024-07-01\n", claims("2023-10-05"))
    result = book.settle("valuation_date = 2024-01-15", PERIODS + 'year = "year"', DATED).study()
    assert result.year == 2024
    assert book.priced() == pytest.approx((184 / 366, 1, 100))


def test_premium_is_earned_with_its_period(book):
    """Of 365 days from 1 July 2024, 184 are in that year and 90 more have run by the end of March."""
    book.fill("policy,start,end,premium\nP,2024-07-01,2025-07-01,730\n", "policy,day,amount\nP,2025-01-05,274\n")
    exposure = '[exposure]\nfiles = ["pol*"]\npolicy = "policy"\nstart = "start"\nend = "end"\npremium = "premium"'
    claims = '[claims]\nfiles = ["claims.csv"]\npolicy = "policy"\ndate = "day"\namount = "amount"'
    book.settle("valuation_date = 2025-03-31", exposure, claims).study()
    assert book.rows("select premium, loss_ratio from loss_ratios") == [pytest.approx((2 * (184 + 90), 0.5))]


def test_a_tariff_whose_experience_ends_early_names_its_last_year(book):
    book.fill("policy,year,exposure\n1,2022,1\n", "policy,year,amount\n1,2022,10\n").standard().study(2024)
    assert book.notices()["stale_experience"] == "The tariff for 2024 has no experience later than 2022."
    book.study(2023)
    assert "stale_experience" not in book.notices()
