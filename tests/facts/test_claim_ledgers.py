"""Ledgers, bordereaux and triangles: each misreading gets a notice, whose advice leads to the right cost."""

import re

import pytest

from held import HeldBook
from netted import suspects

POLICIES = "policy,year,exposure\n" + "".join(f"{name},{year},1\n" for name in "ABC" for year in (2021, 2022, 2023))
PAYMENTS = "rows = 'payments'\nid = 'claim'\nvalued = 'day'\n"
BALANCES = """claim,policy,year,day,amount,outstanding
    1,A,2022,2022-03-01,,500
    1,A,2022,2022-09-01,200,400
    1,A,2022,2023-02-01,700,0
    2,B,2023,2023-05-01,100,300
"""
BORDEREAU = """claim,policy,year,Paid this month,Previously paid,Reserve,Total incurred,Total incurred fees
    1,A,2023,0,200,0,200,50
    2,B,2023,100,500,400,1000,100
    3,C,2023,180,900,720,1800,200
"""


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def read(book, claims, keys, amount="'amount'", rest=""):
    """Return the suspect notices on some claims, but for those on the years and on the file that they replace."""
    book.fill(POLICIES, re.sub(r"\n +", "\n", claims)).standard(rest, claims=keys)
    book.write("portfolio.toml", book.portfolio.read_text().replace('amount = "amount"', f"amount = {amount}"))
    return {code: message for code, message in suspects(book.study()).items() if not re.search("year|file", code)}


def test_the_latest_reserve_is_added_to_the_payments_in_the_cost_and_in_the_triangle(book):
    assert 'reserve = ["outstanding"]' in read(book, BALANCES.replace(",,", ",0,"), PAYMENTS)["reserve_column"]
    assert 'reserve = "outstanding"' in read(book, BALANCES, PAYMENTS, "['amount', 'outstanding']")["reserve_column"]
    assert not read(book, BALANCES, PAYMENTS + "reserve = 'outstanding'", rest="[tariff]\ndevelopment = 'chain_ladder'")
    assert book.priced()[1:] == (2, 900 + 400)
    assert book.rows("select age, cost from triangles where experience_year = 2022 order by 1") == [
        (12, 600),
        (24, 900),
    ]


def test_a_reserve_that_is_not_stated_again_still_counts_and_is_suspect(book):
    notices = read(book, BALANCES.replace("700,0", "700,"), PAYMENTS + "reserve = 'outstanding'")
    assert "1 claim (claims.csv, line 4)" in notices["old_reserve"]
    assert book.priced()[2] == 900 + 400 + 400


def test_typed_entries_are_suspect_unless_their_signs_allow_for_their_types(book):
    ledger = """claim,policy,year,day,entry,amount
        1,A,2023,2023-03-01,Case reserve,500
        1,A,2023,2023-04-01,Payment,450
        1,A,2023,2023-09-01,Salvage,50
    """
    [expression] = re.findall(r"as amount: (.* end)\.", read(book, ledger, PAYMENTS)["ledger_types"])
    assert not read(book, ledger, f"{PAYMENTS}columns.net = '''{expression}'''", "'net'")
    assert book.priced()[2] == 400
    signed = ledger.replace(",50\n", ",-50\n1,A,2023,2023-04-01,Case reserve,-500\n")
    assert not read(book, signed, PAYMENTS)
    assert book.priced()[2] == 400


def test_a_bordereau_is_read_by_its_totals_and_no_part_counts_twice(book):
    for parts in ("'Paid this month'", "['Paid this month', 'Previously paid']"):
        assert '"Total incurred" and "Total incurred fees"' in read(book, BORDEREAU, "", parts)["reserve_column"]
    notices = read(book, BORDEREAU, "reserve = 'Reserve'", "'Total incurred'")
    assert '"Total incurred" has "Reserve" in it already' in notices["double_counted"]
    assert not read(book, BORDEREAU, "", "['Total incurred', 'Total incurred fees']")
    assert book.priced()[2] == 3350


def test_a_day_on_which_claims_were_made_is_suspect_unless_it_dates_them(book):
    claims = "policy,year,loss_date,date_claim_made,amount\nA,2021,2021-05-01,2023-02-01,100\n"
    assert 'date = "date_claim_made"' in read(book, claims, "date = 'loss_date'")["claims_made"]
    assert not read(book, claims, "date = 'date_claim_made'")


@pytest.mark.parametrize(
    ("name", "label", "valued"),
    [
        ("lag", lambda year, lag: lag, "columns.valued = 'year + lag - 1'\nvalued = 'valued'"),
        ("k", lambda year, lag: year + lag - 1, "valued = 'k'"),
        ("as_at", lambda year, lag: f"{year + lag - 1}Q4", "valued = 'as_at'"),
    ],
)
def test_a_triangle_in_long_form_is_suspect_and_is_read_as_valuations_at_the_ends_of_their_periods(
    book, name, label, valued
):
    """Each year stands at 100, 150 and then 180, so its ultimate is 180 on an exposure of 3."""
    cells = [(year, lag) for year in (2021, 2022, 2023) for lag in range(1, 2025 - year)]
    rows = "".join(f"A,{year},{label(year, lag)},{[100, 150, 180][lag - 1]}\n" for year, lag in cells)
    triangle = f"policy,year,{name},amount\n{rows}"
    assert 'rows = "valuations"' in read(book, triangle, "")["triangle_rows"]
    keys = f"rows = 'valuations'\nid = 'year'\n{valued}"
    assert not read(book, triangle, keys, rest="[tariff]\ndevelopment = 'chain_ladder'")
    assert book.rows("select age from link_ratios order by 1")[:2] == [(12,), (24,)]
    assert book.value("select pure_premium from base_rates") == pytest.approx(60)
