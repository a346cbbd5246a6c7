"""Each way of misreading a book gets a suspect notice, and the same book read rightly gets none."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

from books import factors, random_book
from held import HeldBook
from ratewright.common.errors import SettingsError

DATED = """
    valuation_date = 2023-12-31
    [exposure]
    files = ["policies*.csv"]
    policy = "policy"
    start = "from"
    end = "to"
    premium = "premium"
    {exposure}
    [claims]
    files = ["claims*.csv"]
    policy = "policy"
    date = "day"
    amount = "paid"
    {claims}
    [factors.area]
    column = "area"
    [factors.age]
    column = "age"
    bands = [30, 50]
"""


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def dated_book():
    policies, claims = random_book(policies=400)
    first = pd.to_datetime(policies["year"].astype(str))
    policies = policies.assign(**{"from": first, "to": first + pd.DateOffset(years=1), "premium": 100})
    days = pd.to_timedelta(np.random.default_rng(0).integers(0, 360, len(claims)), "D")
    claims = claims.assign(day=pd.to_datetime(claims["year"].astype(str)) + days, number=range(len(claims)))
    return policies.drop(columns="exposure"), claims.rename(columns={"amount": "paid"})


def again(rows, every=1, **changes):
    return pd.concat([rows, rows[::every].assign(**changes)])


def late(rows, column, values):
    return rows.assign(**{column: rows[column].mask(rows["year"] == 2023, values)})


def month_ends(claims):
    return pd.concat([claims.assign(valued=day) for day in ("2023-11-30", "2023-12-31")])


# By name: the code, the key that its message names, and what is changed in the policies, the claims and the settings.
MISREADINGS = {
    "payments": ("payment_rows", "payments", {"c": lambda c: again(c, 2, paid=7)}),
    "valuations": ("payment_rows", "valuations", {"c": lambda c: again(c)}),
    "claim numbers": ("payment_rows", "id", {"c": lambda c: again(c, 30).rename(columns={"number": "Claim No"})}),
    "valuations summed": (
        "valuation_rows",
        "valuations",
        {"c": month_ends, "claims": "id = 'number'\nrows = 'payments'\nvalued = 'valued'"},
    ),
    "payments as valuations": (
        "payment_rows",
        "payments",
        {"c": lambda c: again(c, 3, paid=-5), "claims": "id = 'number'\nrows = 'valuations'"},
    ),
    "running totals": (
        "valuation_rows",
        "valuations",
        {"c": lambda c: again(c, paid=c["paid"] * 1.2), "claims": "id = 'number'\nrows = 'payments'"},
    ),
    "heads of damage": (
        "tied_valuations",
        "id",
        {
            "c": lambda c: again(c, 99, paid=50).assign(on="2023-12-31"),
            "claims": "id = 'number'\nrows = 'valuations'\nvalued = 'on'",
        },
    ),
    "denied later": (
        "revived_valuations",
        "where",
        {
            "c": lambda c: again(c.assign(open=1), 99, open=0),
            "claims": "id = 'number'\nrows = 'valuations'\nwhere = 'open = 1'",
        },
    ),
    "written": (
        "unearned_exposure",
        "exposure",
        {
            "p": lambda p: late(p, "to", pd.Timestamp("2024-07-01")).assign(
                e=lambda q: (q["to"] - q["from"]).dt.days / 365
            ),
            "exposure": "exposure = 'e'",
        },
    ),
    "fractions": ("fractions_in_bands", "derived", {"p": lambda p: p.assign(age=p["age"] / 100)}),
    "join": ("repeated_policies", "where", {"p": lambda p: again(p, 10)}),
    "offsets": ("offset_rows", "transactions", {"p": lambda p: again(p, 500, premium=-100)}),
    "days": ("repeated_policies", "derived", {"p": lambda p: p.assign(days=365), "exposure": "exposure = 'days'"}),
    "last day": ("end_inclusive", "end_inclusive = true", {"p": lambda p: p.assign(to=p["to"] - pd.Timedelta(days=1))}),
    "day after": ("end_inclusive", "end_inclusive = false", {"exposure": "end_inclusive = true"}),
    "cancellations": (
        "cancellation_column",
        "cancelled",
        {"p": lambda p: p.assign(cancel_date=p["from"][::9] + pd.Timedelta(days=30))},
    ),
    "cut twice": (
        "cancelled_twice",
        "Remove",
        {
            "p": lambda p: p.assign(cut=p["to"] - pd.Timedelta(days=8), e=0.978),
            "exposure": "exposure = 'e'\ncancelled = 'cut'",
        },
    ),
    "no limit": (
        "zero_limit",
        "nullif",
        {"p": lambda p: p.assign(most=np.where(p.index == 0, 0, 1e9)), "exposure": "limit = 'most'"},
    ),
    "currencies": ("mixed_currencies", "columns", {"c": lambda c: c.assign(unit=np.where(c.index % 50, "EUR", "sek"))}),
    "status": ("status_column", "where", {"c": lambda c: c.assign(state=np.where(c.index % 50, "Paid", "Denied"))}),
    "reserve": (
        "reserve_column",
        r'reserve = \["Outstanding"\]',
        {"c": lambda c: c.assign(Outstanding=c.index % 2 * 50)},
    ),
    "new codes": ("disjoint_levels", "groups", {"p": lambda p: late(p, "area", "Zone " + p["area"])}),
    "spreadsheet": (
        "date_like_levels",
        "groups",
        {"p": lambda p: p.assign(area=p["area"].replace({"A": "09-May", "B": "15-19"}))},
    ),
    "sentinel": (
        "sentinel_values",
        r"unknown = \[-1, 999\]",
        {"p": lambda p: p.assign(age=p["age"].replace({30: 999, 31: -1}))},
    ),
    "a kind of reject": ("rejected_pattern", "where", {"p": lambda p: again(p, 200, to="TBA")}),
    "negative exposure": (
        "rejected_pattern",
        "transactions",
        {"p": lambda p: again(p.assign(e=1), 5000, e=-1), "exposure": "exposure = 'e'"},
    ),
    "decade": (
        "implausible_dates",
        "date_origin",
        {"p": lambda p: again(p, 5000, **{"from": pd.Timestamp("1970-01-01"), "to": pd.Timestamp("1971-01-01")})},
    ),
    "cents": ("year_jump", "exclude_years", {"c": lambda c: late(c, "paid", c["paid"] * 100)}),
    "frequency": ("year_jump", "frequency", {"c": lambda c: c[(c["year"] != 2022) | (c.index % 5 == 0)]}),
}
# These share a book. None of them gives the notice of another in its group.
TOGETHER = [
    ("currencies", "status", "reserve", "spreadsheet", "sentinel", "cancellations", "no limit"),
    ("payments", "fractions", "new codes", "last day"),
    ("valuations", "day after", "decade"),
    ("claim numbers", "join"),
    ("valuations summed", "offsets"),
    ("payments as valuations", "days"),
    ("running totals", "cut twice"),
    ("heads of damage", "written"),
    ("denied later", "a kind of reject"),
    ("cents", "negative exposure"),
]


def suspects(book, *changes, rest=""):
    policies, losses = dated_book()
    for change in changes:
        policies, losses = policies.pipe(change.get("p", lambda p: p)), losses.pipe(change.get("c", lambda c: c))
    keys = {section: "\n".join(change.get(section, "") for change in changes) for section in ("exposure", "claims")}
    result = book.fill(policies, losses).settle(DATED.format(**keys), rest).study()
    return [notice for notice in result.notices if notice.severity == "suspect"]


@pytest.fixture(scope="module")
def misread(tmp_path_factory):
    """Gives the suspect notices of a book with some misreadings, and each code's severity in its table `notices`."""

    @cache
    def study(names):
        book = HeldBook(tmp_path_factory.mktemp("misread"))
        notices = suspects(book, *(MISREADINGS[name][2] for name in names))
        return notices, dict(book.rows("select code, any_value(severity) from notices group by code"))

    return study


def test_a_sound_book_has_none(book):
    harmless = {"c": lambda c: c.assign(currency="EUR", state="Open", reserve=0), "claims": "id = 'number'"}
    assert suspects(book, harmless) == []
    assert suspects(book, rest="[checks]\nstrict = true") == []


@pytest.mark.parametrize("name", MISREADINGS)
def test_a_misreading_is_suspect_and_its_key_is_named(misread, name):
    code, key, _ = MISREADINGS[name]
    notices, severities = misread(next((names for names in TOGETHER if name in names), (name,)))
    assert [notice.code for notice in notices if notice.code == code and re.search(key, notice.message)], notices
    assert severities[code] == "suspect"


def test_claims_by_accident_year_on_exposure_by_underwriting_year_are_suspect(book):
    policies, claims = random_book()
    claims["year"] += claims.index % 10 == 0
    book.fill(policies, claims).standard().study()
    assert "give start and end" in book.notices()["year_basis"]


def test_monthly_records_are_suspect_until_they_have_an_exposure(book):
    policies, claims = random_book(policies=50)
    book.fill(pd.concat([policies.assign(exposure=1)] * 12), claims).standard().study()
    assert "If they are months, give exposure" in book.notices()["repeated_policies"]
    book.standard(exposure="columns.exposure = '1 / 12'").study()
    assert "repeated_policies" not in book.notices()


@pytest.mark.parametrize(
    ("row", "keys", "priced", "advice"),
    [
        ("1,B,2023,50", "", (2, 150), 'write id = ["id", "policy"]'),
        ("1,B,2023,50", "rows = 'payments'", (2, 150), 'write id = ["id", "policy"]'),
        ("1,A,2023,50", "", (1, 50), 'write id = ["id", "year"]'),
        ("1,A,2022,50", "overlap = 'add'", (1, 50), 'rows = "payments"'),
    ],
)
def test_an_id_that_comes_back_changed_is_suspect(book, row, keys, priced, advice):
    book.fill("policy,year,exposure\nA,2022,1\nA,2023,1\nB,2023,1\n", "id,policy,year,amount\n1,A,2022,100\n")
    book.write("claims_2.csv", f"id,policy,year,amount\n{row}\n")
    book.standard(claims=f"id = 'id'\n{keys}").study()
    assert book.priced()[1:] == priced
    assert advice in book.notices()["reused_claim_ids"]
    book.standard(claims="id = ['id', 'year']").study()
    assert "reused_claim_ids" not in book.notices()


def test_cumulative_files_of_payments_are_suspect_until_overlap_says_so(book):
    head = "id,policy,year,amount\n1,A,2022,100\n"
    book.fill("policy,year,exposure\nA,2022,1\n", head).write("claims_later.csv", head + "1,A,2022,20\n")
    book.standard(claims="id = 'id'\nrows = 'payments'").study()
    assert 'overlap = "replace"' in book.notices()["repeated_rows"]
    book.standard(claims="id = 'id'\nrows = 'payments'\noverlap = 'replace'").study()
    assert book.priced()[1:] == (1, 120)


def test_a_birth_year_of_two_digits_is_suspect(book):
    book.write("rows.csv", "n,born\n1,31/12/55\n1,13/01/85\n")
    book.settle("[exposure]\nfiles = 'rows.csv'\nyear = 2023\nclaim_count = 'n'\ncolumns.y = 'year(born)'").study()
    assert "as late as 2055" in book.notices()["implausible_dates"]


def test_strict_stops_before_publishing_unless_the_code_is_accepted(book, cli):
    policies, claims = random_book()
    book.fill(policies, claims.assign(state="Denied")).standard(factors("area"), "[checks]\nstrict = true")
    for command in (["check"], ["reprice", "--untracked"], ["backfill", "--from", 2023, "--to", 2024, "--untracked"]):
        outcome = cli(*command, "-p", book.portfolio)
        assert outcome.code == 1
        assert 'accept = ["status_column"]' in outcome.err
    assert not (book.warehouse / "results.duckdb").exists()
    book.standard(factors("area"), "[checks]\nstrict = true\naccept = ['status_column']")
    assert cli("reprice", "--untracked", "-p", book.portfolio).code == 0
    with pytest.raises(SettingsError, match='Did you mean "status_column"'):
        book.standard("[checks]\naccept = ['status_colum']").study()


@pytest.mark.parametrize(
    "command", [["check"], ["reprice", "--untracked"], ["backfill", "--from", 2024, "--to", 2024, "--untracked"]]
)
def test_without_strict_a_suspect_notice_is_the_last_thing_printed(book, cli, command):
    policies, claims = random_book()
    outcome = cli(*command, "-p", book.fill(policies, claims.assign(state="Denied")).standard().portfolio)
    assert (outcome.code, outcome.err.split()[-1]) == (0, "[status_column]")
