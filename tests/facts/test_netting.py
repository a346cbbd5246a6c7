"""Endorsements, transactions and cancellations."""

import csv
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from books import factors
from held import HeldBook
from netted import CLAIMS, HEAD, by_level, settle, stage, suspects
from ratewright.common.errors import DataError, SettingsError
from ratewright.pipeline.reproduction import reproduce


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


@pytest.mark.parametrize("kind", ["endorsements", "transactions"])
def test_tangled_rows_cover_the_days_that_a_count_by_hand_gives(book, kind):
    """Rows lie inside and across one another at random, and the count goes day by day."""
    random, rows, days = np.random.default_rng(3), [], Counter()
    for policy in range(12):
        starts = random.choice(300, 5 * policy + 1, replace=False)
        periods = [
            (start, start + 1 + random.integers(365 - start - 1), random.choice([1, 1, -1]), random.choice(list("xyz")))
            for start in starts
        ]
        rows += [(policy, *period) for period in periods]
        for day in range(365):
            on = [row for row in periods if row[0] <= day < row[1]]
            if kind == "endorsements" and on:
                days[max(on)[3]] += 1
            elif sum(row[2] for row in on) > 0:
                live = [area for area in "xyz" if sum(row[2] for row in on if row[3] == area) > 0]
                days[max(row for row in periods if row[0] <= day and row[2] > 0 and row[3] in live)[3]] += 1
    first = date(2021, 1, 1)
    lines = (
        f"{p},{first + timedelta(int(a))},{first + timedelta(int(b))},{sign * (b - a)},{area}\n"
        for p, a, b, sign, area in rows
    )
    settle(book.fill(HEAD + "".join(lines), CLAIMS), f"rows = '{kind}'").study()
    assert by_level(book) == pytest.approx({area: count / 365 for area, count in days.items()})


def test_an_endorsement_replaces_earlier_rows_for_its_own_period_alone(book):
    rows = "A,2022-03-01,2022-05-13,146,y\nA,2022-01-01,2023-01-01,365,x\n"
    rows += "B,2022-01-01,2023-01-01,9,x\nB,2022-01-01,2023-01-01,365,z\n"
    book.fill(HEAD + rows, CLAIMS + "1,A,2022-04-01,,100\n2,A,2022-05-13,,40\n")
    settle(book, "rows = 'endorsements'").study()
    assert by_level(book) == pytest.approx({"x": 0.8, "y": 0.2, "z": 1})
    assert by_level(book, "cost") == {"x": 40, "y": 100, "z": 0}
    assert by_level(book, "premium", "loss_ratios") == pytest.approx({"x": 292, "y": 146, "z": 365})
    assert stage(book, "exposure", "endorsed")[:2] == (1, pytest.approx(1.2))


def test_transactions_cancel_reinstate_and_add_premium(book):
    rows = """A,2022-01-01,2023-01-01,500,x
        A,2022-03-15,2023-01-01,-400.01,x
        A,2022-10-20,2023-01-01,100,x
        B,2022-01-01,2023-01-01,365,y
        B,2022-01-01,2023-01-01,-365,y
        C,2022-07-01,2023-01-01,35,z
        C,2022-01-01,2023-01-01,365,z"""
    book.fill(HEAD + rows.replace(" ", ""), CLAIMS + "1,A,2022-11-01,,100\n2,A,2022-06-01,,7\n")
    result = settle(book, "rows = 'transactions'", rest="[checks]\nmax_unmatched = 1").study()
    assert by_level(book) == pytest.approx({"x": 0.4, "z": 1})
    assert by_level(book, "premium", "loss_ratios") == pytest.approx({"x": 199.99, "z": 400})
    assert stage(book, "claims", "unmatched") == (1, None, 1, 7)
    assert not suspects(result)


def test_a_signed_exposure_is_summed_and_a_claim_joins_the_level_that_stands(book):
    rows = "A,2022-01-01,2023-01-01,0,x,1\nA,2022-07-02,2023-01-01,0,x,-0.5\nA,2022-07-02,2023-01-01,0,y,0.5\n"
    book.fill(HEAD.replace("\n", ",years\n") + rows, CLAIMS + "1,A,2022-09-01,,100\n")
    settle(book, "rows = 'transactions'\nexposure = 'years'").study()
    assert by_level(book) == pytest.approx({"x": 0.5, "y": 0.5}, abs=0.002)
    assert book.priced()[0] == pytest.approx(1)
    assert by_level(book, "cost") == {"x": 0, "y": 100}


def test_yearly_transactions_net_by_cell_and_keep_their_own_claims(book):
    book.write(
        "rows.csv", "year,years,n,cost,area\n2022,10,2,300,x\n2022,-9.9,0,-100,x\n2022,5,1,50,y\n2022,-5,0,0,y\n"
    )
    keys = "rows = 'transactions'\nyear = 'year'\nexposure = 'years'\nclaim_count = 'n'\nclaim_amount = 'cost'"
    book.settle("[exposure]\nfiles = ['rows.csv']", keys, factors("area")).study()
    assert by_level(book) == pytest.approx({"x": 0.1, "y": 0})
    assert by_level(book, "cost") == {"x": 200, "y": 50}


def test_a_reversal_with_nothing_to_reverse_is_suspect_and_so_is_a_short_rate(book):
    rows = "A,2022-01-01,2023-01-01,365,x\nA,2022-07-02,2023-01-01,-165,x\nB,2022-07-02,2023-01-01,-183,x\n"
    result = settle(book.fill(HEAD + rows, CLAIMS), "rows = 'transactions'").study()
    assert "policies.csv, line 4" in suspects(result)["unbalanced_offsets"]
    assert "policies.csv, line 2" in book.notices()["short_rate"]
    assert book.priced()[0] == pytest.approx(1)


def test_a_later_file_of_transactions_leaves_an_old_edition_as_it_was(book):
    book.fill(HEAD + "A,2022-01-01,2023-01-01,365,x\nB,2022-01-01,2023-01-01,365,x\n", CLAIMS + "1,A,2022-02-01,,9\n")
    first = settle(book, "rows = 'transactions'").price()
    book.write("policies_late.csv", HEAD + "A,2022-03-15,2023-01-01,-292,x\n")
    book.price()
    assert book.priced()[0] == pytest.approx(1.2)
    assert reproduce(book.warehouse, first.run_id).differences == []


# By the kind of rows and the case: the first row's cancellation, the second row, and the days and premium earned.
LATER_CANCELLATIONS = {
    "transactions": {
        "short rate": ("", "2022-03-15,2023-01-01,-260,{},2022-03-15", 73, 105),
        "on both rows": ("2022-03-15", "2022-03-15,2023-01-01,-260,{},2022-03-15", 73, 105),
        "refund of no days": ("", "2022-03-15,2022-03-15,-292,{},2022-03-15", 73, 73),
    },
    "endorsements": {
        "restated": ("", "2022-01-01,2022-03-15,73,{},2022-03-15", 73, 73),
        "backdated": ("", "2022-07-01,2023-01-01,184,{},2022-03-15", 73, 73),
        "reinstated": ("2022-03-15", "2022-10-20,2023-01-01,73,{},", 146, 146),
    },
}


@pytest.mark.parametrize("kind", LATER_CANCELLATIONS)
def test_a_cancellation_on_a_later_row_ends_the_earlier_ones(book, kind):
    """Each case is a policy, in an area of its own."""
    rows, claims, years, premiums = HEAD.replace("\n", ",cut\n"), CLAIMS, {}, {}
    for case, (first, second, days, premium) in LATER_CANCELLATIONS[kind].items():
        rows += f"{case},2022-01-01,2023-01-01,365,{case},{first}\n{case},{second.format(case)}\n"
        claims += f"{case},{case},2022-02-01,,10\n"
        years[case], premiums[case] = days / 365, premium
    assert not suspects(settle(book.fill(rows, claims), f"rows = '{kind}'\ncancelled = 'cut'").study())
    assert book.priced()[0] == pytest.approx(sum(years.values()))
    assert by_level(book) == pytest.approx(years)
    assert by_level(book, "premium", "loss_ratios") == pytest.approx(premiums)


@pytest.mark.parametrize("change", ["1,-200", "-1,200", "-1,-200", "-0.2,1000"])
def test_an_audit_nets_by_size_wherever_its_sign_is(book, change):
    book.write("rows.csv", f"id,n,years,payroll\nA,1,1,1000\nA,0,{change}\n")
    keys = "rows = 'transactions'\nyear = 2022\npolicy = 'id'\nexposure = 'years'\nsize = 'payroll'\nclaim_count = 'n'"
    assert not suspects(book.settle("[exposure]\nfiles = ['rows.csv']", keys).study())
    assert book.priced()[0] == pytest.approx(800)


def test_a_transaction_with_no_premium_is_rejected(book):
    with pytest.raises(DataError, match='line 2: "premium" is empty'):
        settle(book.fill(HEAD + "A,2022-01-01,2023-01-01,,x\n", CLAIMS), "rows = 'transactions'").study()


@pytest.mark.parametrize(("is_inclusive", "end", "days"), [("false", "2023-01-01", 73), ("true", "2022-12-31", 74)])
def test_cover_ends_where_it_is_cancelled(book, is_inclusive, end, days):
    cancellations = {"x": "2022-03-15", "flat": "2022-01-01", "y": "", "z": "1900-01-01", "w": "9999-12-31"}
    rows = "".join(f"{area},2022-01-01,{end},365,{area},{day}\n" for area, day in cancellations.items())
    book.fill(HEAD.replace("\n", ",cut\n") + rows, CLAIMS + "1,x,2022-02-01,,10\n")
    settle(book, f"cancelled = 'cut'\nend_inclusive = {is_inclusive}").study()
    assert by_level(book) == pytest.approx({"x": days / 365, "y": 1, "z": 1, "w": 1})
    assert by_level(book, "premium", "loss_ratios")["x"] == pytest.approx(days)
    assert stage(book, "exposure", "cancelled")[:2] == (1, pytest.approx(2 - days / 365))


@pytest.mark.parametrize(
    ("ends", "counted"), [([""], "1 row"), (["NULL", "9999-12-31", "2999-12-31", "2099-12-31"], "4 rows")]
)
@pytest.mark.parametrize("top", ["", "valuation_date = 2023-06-30"])
def test_an_open_end_earns_to_the_valuation_date_at_a_yearly_premium(book, ends, counted, top):
    """Each end has a file, a policy and an area of its own."""
    areas = {f"to {end or 'nothing'}": end for end in ends}
    files = [
        book.write(f"policies {area}.csv", HEAD + f"{area},2021-07-01,{end},500,{area}\n")
        for area, end in areas.items()
    ]
    book.write("claims.csv", CLAIMS + "".join(f"{area},{area},2023-06-09,,100\n" for area in areas))
    settle(book, "end_inclusive = true", top=top).study()
    assert book.priced()[0] == pytest.approx(2 * len(ends))
    assert by_level(book) == pytest.approx(dict.fromkeys(areas, 2))
    assert by_level(book, "loss_ratio", "loss_ratios") == pytest.approx(dict.fromkeys(areas, 0.1))
    assert book.notices()["open_ends"] == (
        f"There is no end on {counted}. Such cover is still in force, and its premium is taken as yearly."
    )
    for file in files:
        quoted = book.result.quote(pd.read_csv(file, dtype=str, keep_default_na=False), total=True).iloc[0]
        assert quoted["rate_total"] == pytest.approx(quoted["rate_premium"]), file.name


def test_an_open_end_needs_a_day_to_earn_to(book):
    book.write("rows.csv", "from,to,n\n2022-01-01,,1\n")
    with pytest.raises(DataError, match=r"rows\.csv: there is no end on 1 row(?s:.*)Set valuation_date"):
        book.settle("[exposure]\nfiles = ['rows.csv']\nstart = 'from'\nend = 'to'\nclaim_count = 'n'").study()


@pytest.mark.parametrize(
    ("period", "years"),
    [
        ("2022-01-01 00:00:00,2022-12-31 23:59:59", {2022: 1}),
        ("2021-12-31T23:59,2022-12-31T23:59", {2022: 1}),
        ("01/01/2022,12/31/2022 11:59 PM", {2022: 1}),
        ("2019-01-01,2023-01-01", dict.fromkeys(range(2019, 2023), 1)),
    ],
)
def test_whole_years_of_cover_are_whole(book, period, years):
    book.fill(HEAD + f"A,{period},1,x\n", CLAIMS + "1,A,2022-12-31 14:00,,100\n")
    settle(book).study()
    assert book.yearly() == pytest.approx(years)
    assert book.priced()[1] == 1
    assert "large_exposure" not in book.notices()


def test_several_years_from_29_february_are_whole(book):
    years = {"2024-02-29": 4, "2023-02-28": 3, "2023-03-01": 3}
    rows = "".join(f"to {end},2020-02-29,{end},1,to {end}\n" for end in years)
    book.fill(HEAD + rows, CLAIMS + "".join(f"to {end},to {end},2021-05-01,,400\n" for end in years))
    settle(book, top="valuation_date = 2024-12-31").study()
    assert by_level(book) == pytest.approx({f"to {end}": whole for end, whole in years.items()})
    assert book.priced()[0] == pytest.approx(10)


def test_exposure_by_size_gives_rates_per_unit_of_it(book, cli):
    rows = "A,2022-01-01,2023-01-01,1,x,1000,500\nB,2022-01-01,2022-03-15,1,x,2500,\n"
    book.fill(HEAD.replace("\n", ",house,contents\n") + rows, CLAIMS + "1,A,2022-05-01,,40\n")
    assert not suspects(settle(book, "size = ['house', 'contents']").price())
    assert book.value("select pure_premium from base_rates") == pytest.approx(40 / 2000)
    lines = cli("quote", book.folder / "policies.csv", "--total", "-p", book.portfolio).out.split()
    assert [float(row["rate_total"]) for row in csv.DictReader(lines)] == pytest.approx([30, 10])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("rows = 'endorsements'", "needs policy, start and end"),
        ("rows = 'transactions'", "needs a signed exposure, or else policy and premium"),
        ("cancelled = 'day'", "needs start and end"),
        ("limit = 'most'", r"needs \[claims\] with amount"),
        ("premium = ['a', 'A']", 'has "a" twice'),
        ("policy = 'p'\n[claims]\nfiles = ['c']\nyear = 1\npolicy = 'p'\nrows = 'payments'", "needs id"),
    ],
)
def test_keys_that_cannot_work_together_are_refused(book, keys, message):
    with pytest.raises(SettingsError, match=message):
        book.settle("[exposure]\nfiles = ['rows.csv']\nyear = 2023", keys).study()
