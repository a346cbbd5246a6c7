"""Ledgers, bordereaux and triangles: each misreading gets a notice, whose advice leads to the right cost."""

import re

import pytest

from held import HeldBook
from netted import suspects
from ratewright.common.errors import DataError, SettingsError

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


def typed(*types):
    """Return a ledger of one claim, whose entries of 500, 450 and 50 have these types."""
    rows = [f"1,A,2023,2023-0{3 + place}-01,{types[place]},{amount}" for place, amount in enumerate((500, 450, 50))]
    return "\n".join(["claim,policy,year,day,trans_type,amount", *rows, ""])


@pytest.mark.parametrize("types", [("Case O/S", "Indemnity", "Subro"), ("R", "P", "S")])
def test_the_advice_on_a_ledgers_words_or_letters_gives_what_was_paid_and_takes_no_new_type(book, types):
    [expression] = re.findall(r"as amount: (.* end)\.", read(book, typed(*types), PAYMENTS)["ledger_types"])
    keys = f"{PAYMENTS}columns.net = '''{expression}'''"
    assert not read(book, typed(*types), keys, "'net'")
    assert book.priced()[2] == 400
    with pytest.raises(DataError, match="rejected"):
        read(book, typed("New", *types[1:]), keys, "'net'")


def test_a_type_that_is_not_understood_is_named_and_must_be_given_its_sign(book):
    ledger = typed("Held", "Indemnity", "Subro")
    message = read(book, ledger, PAYMENTS)["ledger_types"]
    assert 'cannot tell the meaning of "Held"' in message
    [expression] = re.findall(r"as amount: (.* end)\.", message)
    with pytest.raises(SettingsError):
        read(book, ledger, f"{PAYMENTS}columns.net = '''{expression}'''", "'net'")
    assert not read(book, ledger, f"{PAYMENTS}columns.net = '''{expression.replace('?', '0')}'''", "'net'")
    assert book.priced()[2] == 400


def test_an_amount_that_reads_the_types_and_still_adds_reserves_is_suspect(book):
    keys = PAYMENTS + "columns.net = \"amount * if(trans_type = 'Subro', -1, 1)\""
    assert '"Case O/S"' in read(book, typed("Case O/S", "Indemnity", "Subro"), keys, "'net'")["ledger_types"]


@pytest.mark.parametrize("name", ["case_estimate", "rbns"])
def test_a_reserve_is_known_by_its_other_names(book, name):
    ledger = BALANCES.replace(",,", ",0,").replace("outstanding", name)
    assert f'reserve = ["{name}"]' in read(book, ledger, PAYMENTS)["reserve_column"]


def test_a_reserve_for_each_head_is_suspect_and_one_for_the_whole_claim_is_not(book):
    ledger = "claim,policy,year,day,head,amount,os\n1,A,2023,2023-03-01,injury,30,400\n1,A,2023,2023-04-01,damage,10,"
    keys = PAYMENTS + "reserve = 'os'"
    assert not read(book, ledger + "390\n", keys)
    assert 'id = ["claim", "head"]' in read(book, ledger + "200\n", keys)["reserve_heads"]
    assert not read(book, ledger + "200\n", keys.replace("'claim'", "['claim', 'head']"))
    assert book.priced()[2] == 30 + 10 + 400 + 200


MID_MONTH = ("2023-03-15", "2023-04-14", "2023-05-16")
MONTH_ENDS = ("2023-03-31", "2023-04-30", "2023-05-31")


@pytest.mark.parametrize(
    ("days", "amounts", "reserves", "are_totals"),
    [
        (MID_MONTH, (20, 80), None, False),
        (MID_MONTH, (25, 25, 25), None, False),
        (MONTH_ENDS, (50, 30, 40), None, False),
        (MID_MONTH, (20, 30, 50), (90, 50, 0), False),
        (MID_MONTH, (20, 50, 100), (90, 50, 0), True),
        (MID_MONTH, (20, 50, 100), None, True),
        (MONTH_ENDS, (100, 100, 100), None, True),
        (MONTH_ENDS, (100, 85, 80), None, True),
    ],
)
def test_running_totals_that_are_summed_are_suspect_and_payments_are_not(book, days, amounts, reserves, are_totals):
    rows = [
        f"{claim},A,2023,{days[place]},{amount},{reserves[place] if reserves else 0}\n"
        for claim in range(30)
        for place, amount in enumerate(amounts)
    ]
    keys = PAYMENTS + ("reserve = 'os'" if reserves else "")
    notices = read(book, "claim,policy,year,day,amount,os\n" + "".join(rows), keys)
    assert ('keep rows = "payments"' in notices.get("valuation_rows", "")) == are_totals


def test_growing_payments_ask_for_their_reserve_first_unless_that_notice_is_accepted(book):
    steps = [*zip(MID_MONTH, (20, 30, 50), (90, 50, 0), strict=True)]
    rows = "".join(f"{claim},A,2023,{day},{paid},{left}\n" for claim in range(30) for day, paid, left in steps)
    ledger = "claim,policy,year,day,amount,os\n" + rows
    assert [*read(book, ledger, PAYMENTS)] == ["reserve_column"]
    assert "valuation_rows" in read(book, ledger, PAYMENTS, rest="[checks]\naccept = ['reserve_column']")


def test_a_days_payments_with_the_newest_first_are_suspect(book):
    head, first, second = (
        "claim,policy,year,day,amount,os\n",
        "1,A,2023,2023-03-01,60,40\n",
        "1,A,2023,2023-03-01,40,0\n",
    )
    keys = PAYMENTS + "reserve = 'os'"
    assert "the oldest first" in read(book, head + second + first, keys)["old_reserve"]
    assert not read(book, head + first + second, keys)
    assert book.priced()[2] == 100
