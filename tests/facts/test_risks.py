"""No row vanishes without evidence: each misreading gets a notice, whose advice leads to the right figure."""

from io import StringIO

import pandas as pd
import pytest

from held import HeldBook
from netted import CLAIMS, by_level, settle, suspects
from ratewright.common.errors import DataError, SettingsError

YEAR = "2022-01-01,2023-01-01"
SECOND_HALF = "2022-07-02,2023-01-01"
HALF = 183 / 365
ENDORSEMENTS = "rows = 'endorsements'\n"
TRANSACTIONS = "rows = 'transactions'\n"
SIZED = TRANSACTIONS + "size = 'payroll'\n"

# By case: the header's last columns, the rows, the keys, the notice and what it names, its advice, and the exposure.
MISREADINGS = {
    "two vehicles": (
        ",Veh No", [f"{YEAR},365,x,1", f"{YEAR},730,y,2"], ENDORSEMENTS,
        "several_risks", 'risk = ["Veh No"]', "risk = 'Veh No'", {"x": 1, "y": 1},
    ),
    "a second vehicle from July": (
        ",vin", [f"{YEAR},365,x,W1", f"{SECOND_HALF},183,x,W2"], TRANSACTIONS,
        "several_risks", 'risk = ["vin"]', "risk = 'vin'", {"x": 1 + HALF},
    ),
    "a second vehicle in a column that is named for the thing": (
        ",vehicle", [f"{YEAR},365,x,1", f"{SECOND_HALF},100,x,2"], TRANSACTIONS,
        "several_risks", 'risk = ["vehicle"]', "risk = 'vehicle'", {"x": 1 + HALF},
    ),
    "two vehicles that are alike": (
        ",slot", [f"{YEAR},365,x,a", f"{YEAR},365,x,b"], TRANSACTIONS,
        "several_risks", "in full twice", "risk = 'slot'", {"x": 2},
    ),
    "a like vehicle from July": (
        ",slot", [f"{YEAR},365,x,a", f"{SECOND_HALF},183,x,b"], TRANSACTIONS,
        "several_risks", "in full twice", "risk = 'slot'", {"x": 1 + HALF},
    ),
    "more than as much payroll again": (
        ",payroll", [f"{YEAR},365,x,100", f"{SECOND_HALF},275,x,150"], SIZED,
        "size_changes", "size_adds = true", "size_adds = true", {"x": 100 + 150 * HALF},
    ),
    "as much payroll again": (
        ",payroll", [f"{YEAR},365,x,100", f"{SECOND_HALF},183,x,100"], SIZED,
        "size_changes", "size_adds = true", "size_adds = true", {"x": 100 + 100 * HALF},
    ),
    "endorsements with an id of any name": (
        ",slot", [f"{YEAR},365,x,a", f"{YEAR},730,y,b"], ENDORSEMENTS,
        "several_risks", "as risk", "risk = 'slot'", {"x": 1, "y": 1},
    ),
    "transactions with an id of any name": (
        ",slot", [f"{YEAR},365,x,a", f"{YEAR},730,y,b"], TRANSACTIONS,
        "several_risks", "as risk", "risk = 'slot'", {"x": 1, "y": 1},
    ),
    "periods": (
        ",slot", [f"{YEAR},365,x,a", f"{YEAR},730,y,b"], "",
        "repeated_policies", "as risk", "risk = 'slot'", {"x": 1, "y": 1},
    ),
    "an audit": (
        ",payroll", [f"{YEAR},1000,x,100", f"{YEAR},200,x,20"], SIZED,
        "size_changes", "size_adds = true", "size_adds = true", {"x": 120},
    ),
    "an audit that returns premium": (
        ",payroll", [f"{YEAR},1000,x,100", f"{YEAR},-200,x,20"], SIZED,
        "size_changes", "size_adds = true", "size_adds = true", {"x": 80},
    ),
    "more payroll from July": (
        ",payroll", [f"{YEAR},1000,x,100", f"{SECOND_HALF},100,x,20"], SIZED,
        "size_changes", "size_adds = true", "size_adds = true", {"x": 100 + 20 * HALF},
    ),
    "a cheaper vehicle, with the difference refunded": (
        "", [f"{YEAR},730,y", f"{SECOND_HALF},-183,x"], TRANSACTIONS,
        "stray_refunds", "as issued", "issued = 'from'", {"x": HALF, "y": 1 - HALF},
    ),
    "out of sequence, by version": (
        ",version", [f"{YEAR},365,x,9", "2022-10-01,2023-01-01,92,y,10", f"{SECOND_HALF},183,z,11"], ENDORSEMENTS,
        "issue_order", 'issued = "version"', "issued = 'version'", {"x": 1 - HALF, "z": HALF},
    ),
    "out of sequence, by the time of day": (
        ",issued_at",
        [f"{YEAR},365,x,20/12/2021 09:00", f"{SECOND_HALF},183,z,13/11/2022 1:05 PM",
         "2022-10-01,2023-01-01,92,y,13/11/2022 11:30 AM"], ENDORSEMENTS,
        "issue_order", 'issued = "issued_at"', "issued = 'issued_at'", {"x": 1 - HALF, "z": HALF},
    ),
    "a reinstatement for another premium": (
        ",cut,turn", [f"{YEAR},365,x,,1", f"{YEAR},-275,x,2022-04-01,2", f"{YEAR},290,x,,3"],
        TRANSACTIONS + "cancelled = 'cut'\n",
        "reinstatement", "as issued", "issued = 'turn'", {"x": 1},
    ),
}  # fmt: skip


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def fill(book, columns, rows, claims="1,A,2022-02-01,,9"):
    return book.fill(f"policy,from,to,premium,area{columns}\n" + "".join(f"A,{row}\n" for row in rows), CLAIMS + claims)


@pytest.mark.parametrize("case", MISREADINGS)
def test_a_row_that_would_vanish_is_suspect_and_the_advice_gives_the_right_exposure(book, case):
    columns, rows, keys, code, named, advice, exposure = MISREADINGS[case]
    notices = suspects(settle(fill(book, columns, rows), keys).study())
    assert [*notices] == [code]
    assert named in notices[code]
    assert not suspects(settle(book, keys + advice).study())
    assert by_level(book) == pytest.approx(exposure)


def test_changes_that_reverse_or_follow_one_risk_are_not_suspect(book):
    """A is given another vehicle, B a larger sum, C a fee, and D is cancelled and reinstated on lines in any order."""
    rows = f"""policy,from,to,premium,area,vin,sum,cut
        A,{YEAR},365,a,W1,1,
        A,{SECOND_HALF},-183,a,W1,1,
        A,{SECOND_HALF},200,a,W2,1,
        B,{YEAR},365,b,W3,1,
        B,{SECOND_HALF},183,b,W3,2,
        C,{YEAR},365,c,W4,1,
        C,{YEAR},25,c,W4,1,
        D,{YEAR},275,d,W5,1,
        D,{YEAR},-275,d,W5,1,2022-04-01
        D,{YEAR},365,d,W5,1,
        E,{YEAR},365,e,W6,1,
        E,{YEAR},-365,e,W6,1,2022-04-01
        E,{YEAR},90,e,W6,1,"""
    book.fill(rows.replace(" ", ""), CLAIMS)
    notices = suspects(settle(book, TRANSACTIONS + "size = 'sum'\ncancelled = 'cut'").study())
    assert notices.keys() <= {"no_rate"}
    assert by_level(book) == pytest.approx({"a": 1, "b": 1 + HALF, "c": 1, "d": 1, "e": 90 / 365})


def test_a_column_of_vehicle_types_is_no_id(book):
    fill(book, ",vehicle", [f"{YEAR},365,x,car", f"{SECOND_HALF},200,x,van"])
    assert not suspects(settle(book, ENDORSEMENTS).study())


@pytest.mark.parametrize(("premium", "payroll"), [(200, 120), (-100, 90)])
def test_an_audit_that_ties_with_its_term_is_suspect_until_a_column_orders_them(book, premium, payroll):
    fill(book, ",payroll,turn", [f"{YEAR},1000,x,100,1", f"{YEAR},{premium},x,{payroll},2"])
    whole = SIZED + "size_adds = false\n"
    assert "name as issued" in suspects(settle(book, whole + "issued = 'from'").study())["issue_order"]
    assert not suspects(settle(book, whole + "issued = 'turn'").study())
    assert by_level(book) == pytest.approx({"x": payroll})


def test_a_fee_under_risk_0_is_suspect_and_a_vehicle_0_is_not(book):
    fill(book, ",no", [f"{YEAR},365,x,0", f"{YEAR},730,y,1"])
    assert not suspects(settle(book, TRANSACTIONS + "risk = 'no'").study())
    fill(book, ",no", [f"{YEAR},365,x,1", f"{YEAR},730,y,2", f"{YEAR},25,,0"])
    assert "leave it out with where" in suspects(book.study())["several_risks"]
    assert not suspects(settle(book, TRANSACTIONS + "risk = 'no'\nwhere = 'no <> 0'").study())
    assert by_level(book) == pytest.approx({"x": 1, "y": 1})


def test_a_claim_joins_its_own_risk_and_a_row_with_no_risk_is_suspect(book):
    rows = f"policy,from,to,premium,area,no\nA,{YEAR},365,x,1\nA,{YEAR},730,y,2\nA,{YEAR},25,x,\n"
    book.fill(rows, "claim,policy,no,date,amount\n1,A,1,2022-05-01,10\n2,A,2,2022-05-01,70\n3,A,3,2022-05-01,5\n")
    settle(book, TRANSACTIONS + "risk = 'no'", "risk = 'no'", rest="[checks]\nmax_unmatched = 1").study()
    assert by_level(book, "cost") == {"x": 10, "y": 70}
    assert "no exposure row has its policy and risk" in book.notices()["unmatched_claims"]
    assert "risk is empty on 1 row (policies.csv, line 4)" in book.notices()["several_risks"]


def test_a_term_in_segments_is_priced_at_the_rates_of_its_start(book):
    """Rates rose by 20% between the segments, and the whole term was written before that."""
    fill(
        book,
        ",began",
        ["2022-01-01,2022-07-02,182,x,2022-01-01", f"{SECOND_HALF},183,x,2022-01-01"],
        "1,A,2022-12-20,,9",
    )
    change = "[[tariff.rate_changes]]\ndate = 2022-04-01\nchange = 0.2"
    assert 'term_start = "began"' in suspects(settle(book, top="", rest=change).study())["term_segments"]
    assert not suspects(settle(book, "term_start = 'began'", top="", rest=change).study())
    assert book.rows("select on_level_premium, premium_in_force from indication") == [pytest.approx((438, 365))]


def test_a_segment_counts_in_the_year_of_its_term_where_claims_have_no_dates(book):
    rows = "policy,term,from,to,n\nA,2021-07-01,2021-07-01,2022-03-01,1\nA,2021-07-01,2022-03-01,2022-07-01,0\n"
    book.write("rows.csv", rows)
    keys = "policy = 'policy'\nstart = 'from'\nend = 'to'\nterm_start = 'term'\nclaim_count = 'n'"
    book.settle("[exposure]\nfiles = ['rows.csv']", keys).study()
    assert book.yearly() == pytest.approx({2021: 1})


def test_a_change_with_the_dates_of_its_term_names_the_day_on_which_it_took_effect(book):
    rows = [f"{YEAR},365,x,2022-01-01", f"{YEAR},-183,x,2022-07-02"]
    notices = suspects(settle(fill(book, ",effective", rows, "1,A,2022-02-01,,9"), TRANSACTIONS).study())
    assert 'start = "effective" and term_start = "from"' in notices["term_dates"]
    text = book.portfolio.read_text().replace("start = 'from'", "start = 'effective'\nterm_start = 'from'")
    book.write("portfolio.toml", text)
    assert not suspects(book.study())
    assert by_level(book) == pytest.approx({"x": 1 - HALF})


def test_a_policy_with_a_row_for_each_cover_bears_its_expense_once(book):
    """Fire costs 80 a year and theft 30. D has theft alone, and C has it for half of the year."""
    rows = [("A", "fire", 1), ("A", "theft", 1), ("B", "fire", 1), ("C", "fire", 1), ("C", "theft", 0.5)]
    rows = pd.DataFrame([*rows, ("D", "theft", 1)], columns=["policy", "peril", "exposure"])
    policies = rows.assign(year=2022, premium=100 * rows["exposure"])
    book.fill(policies, "policy,peril,year,amount\nA,fire,2022,240\nD,theft,2022,75\n")
    covers = "[covers.fire]\nheld = \"peril = 'fire'\"\n[covers.theft]\nheld = \"peril = 'theft'\""
    tariff = "[tariff]\nfixed_expense = 30\nminimum_premium = 70"
    book.standard(covers, tariff, exposure="premium = 'premium'", claims="cover = 'peril'")
    apart = book.portfolio.read_text().replace('policy = "policy"', 'policy = ["policy", "peril"]')
    book.write("portfolio.toml", apart)
    assert 'risk = "peril"' in suspects(book.study())["cover_rows"]

    book.standard(covers, tariff, exposure="premium = 'premium'\nrisk = 'peril'", claims="cover = 'peril'")
    assert not suspects(book.study())
    totals = book.rows("select fixed_expenses, indicated_premium, new_premium from indication")
    assert totals == [pytest.approx((4 * 30, 445, 445))]
    quoted = book.quote(policies, total=True).groupby("policy")["rate_total"].sum()
    assert quoted.to_dict() == pytest.approx({"A": 140, "B": 110, "C": 125, "D": 70})
    with pytest.raises(DataError, match=r'counts cover rows.* cover = "fire"'):
        book.study(changes={"controls": [{"exposure": 4}]})
    book.study(changes={"controls": [{"cover": "fire", "exposure": 3}]})


def test_a_quote_says_that_each_covers_row_has_the_whole_expense(book, cli):
    book.fill(
        "policy,peril,year,exposure\nA,a,2022,1\nA,b,2022,1\n", "policy,peril,year,amount\nA,a,2022,5\nA,b,2022,5\n"
    )
    covers = "[covers.a]\nheld = \"peril = 'a'\"\n[covers.b]\nheld = \"peril = 'b'\"\n[tariff]\nfixed_expense = 30"
    book.standard(covers, exposure="risk = 'peril'", claims="cover = 'peril'").price()
    outcome = cli("quote", book.folder / "policies.csv", "--total", "-p", book.portfolio)
    assert "has the whole fixed expense" in outcome.err  # The notice "whole_expense".
    assert pd.read_csv(StringIO(outcome.out))["rate_total"].tolist() == pytest.approx([20, 20])


@pytest.mark.parametrize(
    ("exposure", "claims", "message"),
    [
        ("issued = 'version'", "", 'needs policy, and rows = "endorsements"'),
        ("size_adds = true", "", "needs size"),
        ("", "risk = 'no'", r"so \[exposure\] needs as many columns in risk"),
        ("", "reserve = 'Amount'", "would count twice"),
    ],
)
def test_keys_that_lack_what_they_need_are_refused(book, exposure, claims, message):
    with pytest.raises(SettingsError, match=message):
        settle(book, exposure, claims).study()


def test_an_endorsement_that_shortens_its_term_is_suspect_until_its_end_is_a_cancellation(book):
    book.write("rows.csv", "id,start,end,ended,n\n1,2022-01-01,2023-01-01,,0\n1,2022-01-01,2022-03-15,2022-03-15,1\n")
    keys = "policy = 'id'\nstart = 'start'\nend = 'end'\nrows = 'endorsements'\nclaim_count = 'n'"
    book.settle("valuation_date = 2022-12-31", "[exposure]\nfiles = ['rows.csv']", keys).study()
    assert "name a column as cancelled" in book.notices()["shortened_term"]
    book.study(changes={"exposure": {"cancelled": "ended"}})
    assert book.priced()[0] == pytest.approx(73 / 365)
    assert "shortened_term" not in book.notices()
