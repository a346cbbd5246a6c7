"""Totals from the ledger. Each expected figure is added up by hand from the few rows here."""

import pytest

from books import factors
from held import HeldBook
from ratewright.common.errors import DataError, SettingsError

POLICIES = """policy,from,to,premium,area,theft,status
    A,2021-01-01,2022-01-01,365,x,10,ok
    A,2022-01-01,2023-01-01,730,x,20,ok
    B,2022-07-02,2023-07-02,365,y,0,ok
    C,2022-01-01,2023-01-01,900,y,0,test
"""
PAYMENTS = """claim,policy,date,cover,amount
    1,A,2021-03-01,fire,100
    2,A,2022-03-01,theft,300
    2,A,2022-03-01,theft,50
    3,Z,2022-12-15,fire,70
    4,B,2022-12-20,fire,30
"""
SETTINGS = """
    valuation_date = 2022-12-31
    [exposure]
    files = ["policies.csv"]
    policy = "policy"
    start = "from"
    end = "to"
    premium = "premium"
    where = "status = 'ok'"
    [claims]
    files = ["claims.csv"]
    rows = "payments"
    id = "claim"
    policy = "policy"
    date = "date"
    cover = "cover"
    amount = "amount"
    [covers.fire]
    [covers.theft]
    held = "theft > 0"
    premium = "theft"
    [checks]
    max_unmatched = 1
"""


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    book = HeldBook(tmp_path_factory.mktemp("controls"))
    return book.fill(POLICIES.replace(" ", ""), PAYMENTS.replace(" ", "")).settle(SETTINGS, factors("area"))


def held_against(book, *controls, year=None, **changes):
    result = book.study(year, {"controls": [*controls], **changes})
    return [notice.message for notice in result.notices if notice.code == "reconciled"]


def test_totals_are_as_read_and_netted_with_unmatched_claims_whichever_years_are_priced(book):
    controls = [
        {"exposure": 3, "claims": 4, "cost": 550, "premium": 1460},
        {"year": 2022, "exposure": 2, "claims": 3, "cost": 450, "premium": 1095},
        {"year": 2022, "exposure": 1 + 183 / 365, "premium": 730 + 183, "tolerance": 0},
        {"cover": "theft", "exposure": 2, "claims": 1, "cost": 350, "premium": 30},
        {"cover": "fire", "year": 2022, "cost": 100.4},
    ]
    agreements = held_against(book, *controls)
    assert "in 2022, within 0%: exposure 1.50 as earned, against 1.50; premium 913 as earned" in agreements[2]
    assert agreements[4].endswith("in 2022 for fire, within 0.5%: cost 100, against 100.40.")
    assert held_against(book, *controls, year=2022, model={"window": 1}, tariff={"development": [2]}) == agreements


def test_a_difference_stops_the_run_and_shows_the_stages(book):
    with pytest.raises(DataError) as stop:
        held_against(book, {"year": 2022, "premium": 1995, "claims": 4, "cost": 450})
    lines = [" ".join(line.split()) for line in str(stop.value).split("\n")]
    assert lines[:6] == [
        "The number of claims in 2022 is 1 (25%) less in the extracts than in the ledger,"
        " beyond the tolerance of 0.5%.",
        "loaded 4.00",
        "merged -1.00",
        "as read and netted 3.00",
        "of which unmatched 1.00",
        "ledger 4.00",
    ]
    assert lines[9:14] == [
        "loaded 1,995.00",
        "filtered -900.00",
        "as read and netted 1,095.00",
        "as earned 913.00",
        "ledger 1,995.00",
    ]


@pytest.mark.parametrize("control", [{"cost": 553}, {"year": 2020, "claims": 1}, {"cover": "fire", "cost": 0}])
def test_a_total_just_beyond_the_tolerance_or_of_nothing_is_a_difference(book, control):
    with pytest.raises(DataError, match="than in the ledger"):
        held_against(book, control)


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ({"year": 2022}, "states no total"),
        ({"cover": "thief", "cost": 1}, 'Did you mean "theft"'),
        ({"cover": "fire", "premium": 1}, r"needs covers\.fire\.premium"),
        ({"cost": 1, "tolerance": 5}, "For 5%, write 0.05"),
    ],
)
def test_a_control_that_cannot_be_checked_is_refused(book, control, message):
    with pytest.raises(SettingsError, match=message):
        held_against(book, control)


def test_the_report_says_what_was_reconciled_or_that_nothing_was_and_a_difference_makes_no_edition(tmp_path, cli):
    book = HeldBook(tmp_path)
    book.write("rows.csv", "year,e,n,cost\n2022,10,2,300\n2023,10,1,100\n")
    extract = (
        "[exposure]\nfiles = ['rows.csv']\nyear = 'year'\nexposure = 'e'\nclaim_count = 'n'\nclaim_amount = 'cost'"
    )
    page = tmp_path / "report.html"
    for control, said in (("", "Nothing was reconciled"), ("[[controls]]\ncost = 400", "cost 400, against 400")):
        book.settle(extract, control).price()
        assert cli("report", "--out", page, "-p", book.portfolio).code == 0
        assert said in page.read_text()
    book.settle(extract, "[[controls]]\nyear = 2023\ncost = 400")
    for command in ("reprice", "check", "backtest"):
        outcome = cli(command, "--untracked", "-p", book.portfolio)
        assert (outcome.code, "The cost in 2023 is 300 (75%) less" in outcome.err) == (1, True), command
    assert book.value("select max(edition) from runs") == 2
