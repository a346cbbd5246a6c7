"""Dates, months and years as other systems write them."""

import pytest

from columns import reader
from ratewright.common.errors import DataError

CLAIMS = "[claims]\nfiles = ['rows*']\ndate = 'day'\namount = 'cost'\n"
YEARLY = "[exposure]\nfiles = ['rows*']\nyear = 'year'\nclaim_count = 'n'\n"


def cost_by_year(book):
    return dict(book.rows("select experience_year, cost from year_factors"))


@pytest.mark.parametrize(
    ("label", "year"),
    [
        *(
            (label, 2023)
            for label in ("2023-03", "Mar-23", "202303", "03/2023", "2023Q1", "Q4 2023", "März 2023", "2023M03")
        ),
        *((label, 2023) for label in ("FY23", "FY 2023", "AY2023", "2023-03-15")),
        *((label, 2022) for label in ("2022/23", "2022-2023", "22/23", "FY2022/23")),
        ("1999/00", 1999),
    ],
)
def test_a_year_may_be_written_as_a_label(tmp_path, label, year):
    assert reader(tmp_path)(f"x,n\n{label},1\n", "year") == [year]


def test_the_tariff_is_for_the_year_after_the_one_that_a_label_names(book):
    book.write("rows.csv", "year,n\nFY2022/23,1\n")
    assert book.settle(YEARLY).study().year == 2023


@pytest.mark.parametrize("label", ["2023-03", "Mar-23", "202303", "03/2023", "March 2023", "2023Q1", "Q1-23", "1Q23"])
def test_a_claim_dated_by_its_month_joins_a_policy_that_starts_within_it(book, label):
    book.fill("policy,from,to\nA,2023-03-20,2024-03-20\n", f"policy,day,cost\nA,{label},100\n")
    exposure = "[exposure]\nfiles = 'policies.csv'\npolicy = 'policy'\nstart = 'from'\nend = 'to'"
    book.settle(exposure, CLAIMS.replace("rows", "claims"), "policy = 'policy'").study()
    assert book.priced() == (pytest.approx(12 / 366), 1, 100)


@pytest.mark.parametrize(("end", "is_inclusive"), [("2023-12", "true"), ("2023Q4", "true"), ("Jan-24", "false")])
def test_cover_may_run_from_month_to_month(book, end, is_inclusive):
    book.write("rows.csv", f"from,to,n\n2023-01,{end},1\n")
    book.settle(
        YEARLY.replace("year = 'year'", "start = 'from'\nend = 'to'"), f"end_inclusive = {is_inclusive}"
    ).study()
    assert book.priced()[0] == 1


def test_six_digits_among_days_are_no_month(book):
    book.write("rows.csv", "day,cost\n201203,1\n201231,1\n")
    with pytest.raises(DataError, match='line 2: "day" is "201203", which is not a date'):
        book.settle(CLAIMS).study()


@pytest.mark.parametrize("days", [("1152022", "12312023"), ("15012022", "1122023")])
def test_a_date_of_digits_may_end_with_its_year(book, days):
    book.write("rows.csv", f"day,cost\n{days[0]},1\n{days[1]},2\n")
    book.settle(CLAIMS).study()
    assert cost_by_year(book) == {2022: 1, 2023: 2}


@pytest.mark.parametrize(("origin", "first_of_2023"), [(1960, 23011), (1970, 19358)])
def test_day_numbers_from_another_origin_stop_the_run_until_it_is_named(book, origin, first_of_2023):
    book.write("rows.csv", f"day,cost\n{first_of_2023 - 1},1\n{first_of_2023},2\n")
    with pytest.raises(DataError, match="Set date_origin"):
        book.settle(CLAIMS).study()
    book.settle(CLAIMS, f"date_origin = {origin}").study()
    assert cost_by_year(book) == {2022: 1, 2023: 2}
