"""How claims and exposure rows come to be a cover's, and what is said of those that are none's."""

import pandas as pd
import pytest

from books import Book, assert_same_results, factors
from covered import covered_book, settled
from ratewright.common.errors import DataError, SettingsError
from ratewright.rating import quote
from simulated import dated

ON_THE_ROW = """
    [exposure]
    files = ["policies.csv"]
    policy = "policy"
    year = "year"
    {}
    [covers.liability]
    claim_count = "n_TPL"
    claim_amount = "cost_TPL"
    [covers.damage]
    held = "product = 'full'"
    claim_count = "n_Damage"
    claim_amount = "cost_Damage"
"""
HEADER = "policy,year,product,n_TPL,cost_TPL,n_Damage,cost_Damage,n,cost\n"


def by_stage(book, table="reconciliation"):
    return {
        stage: tuple(rest) for stage, *rest in book.rows(f"select stage, claims, amount from {table} where claims > 0")
    }


def test_claims_under_no_cover_are_reconciled_listed_and_held_to_the_limit(book, cli):
    book.fill(
        "policy,year,exposure,product\nA,2023,1,full\nB,2023,1,basic\n",
        "policy,year,amount,guarantee\nA,2023,1, tpl\nA,2023,2,INJURY\nA,2023,4,Damage\n"
        "B,2023,8,Damage\nB,2023,16,Hail\nC,2023,32,TPL\n",
    )
    with pytest.raises(
        DataError, match=r'(?s)claims.csv, line 5: its policy does not hold the cover "damage".*3 of 6 claims'
    ):
        settled(book, rated=()).study()
    settled(book, "[checks]\nmax_unmatched = 0.5", rated=()).price()
    left_out = {"unmatched": (1, 32), "unknown_cover": (1, 16), "cover_not_held": (1, 8)}
    assert by_stage(book) == {"loaded": (6, 63), **left_out, "priced": (3, 7)}
    assert by_stage(book, "(from cover_reconciliation where cover = 'damage')") == {
        "cover_not_held": (1, 8),
        "priced": (1, 4),
    }
    listed = cli("loads", "--unmatched", "--format", "csv", "-p", book.portfolio).out.splitlines()[1:]
    assert [line.split(",")[1] for line in listed] == ["5", "6", "7"]
    assert "Hail" in listed[1]
    assert "2 claims costing 24.00" in book.notices()["uncovered_claims"]


def test_a_covers_own_columns_give_what_its_claims_do(book, tmp_path):
    policies, claims = covered_book()
    claims = claims.drop_duplicates(["policy", "year", "guarantee"])
    wide = claims.assign(n=1).rename(columns={"amount": "cost"}).pivot(index=["policy", "year"], columns="guarantee")
    rows = policies.merge(wide.set_axis(["_".join(names) for names in wide], axis=1).reset_index(), how="left")
    book.write("policies.csv", rows.fillna({"n_TPL": 0}))
    book.settle(ON_THE_ROW.format(""), factors("area", "kind")).study()
    listed = settled(Book(tmp_path / "listed").fill(policies, claims))
    listed.study()
    tables = ("cover_base_rates", "cover_relativities", "rate_table")
    assert_same_results(*({name: priced.query(f"from {name}") for name in tables} for priced in (book, listed)))


def test_columns_that_are_not_held_or_not_a_covers_or_half_empty_are_told(book, cli):
    rows = ["A,2023,full,1,10,1,20,3,70", "B,2023,basic,1,1,2,80,3,81", "C,2023,full,0,0,1,,1,0", "D,2023,full,0,,,,0,"]
    book.write("policies.csv", HEADER + "\n".join(rows))
    book.settle(
        ON_THE_ROW.format("claim_count = 'n'\nclaim_amount = 'cost'"), "[checks]\nmax_unmatched = 1\nmax_rejected = 0.5"
    ).study()
    assert by_stage(book) == {
        "loaded": (6, 151),
        "unknown_cover": (1, 40),
        "cover_not_held": (2, 80),
        "priced": (3, 31),
    }
    assert "cost_Damage" in cli("loads", "--rejects", "-p", book.portfolio).out


def test_a_claim_joins_the_row_that_holds_its_cover(book):
    book.fill(
        "policy,year,exposure,product,area\nA,2023,0.9,basic,north\nA,2023,0.1,full,south\n",
        "policy,year,amount,guarantee\nA,2023,5,Damage\n",
    )
    settled(book, rated=["area"]).study()
    assert book.rows("select level from cover_relativities where claims > 0") == [("south",)]
    assert "ambiguous_claims" not in book.notices()


def test_payments_of_one_claim_number_are_summed_within_each_cover(book):
    book.fill(
        "policy,year,exposure,product\nA,2023,1,full\n",
        "id,policy,year,amount,guarantee\n7,A,2023,1,TPL\n7,A,2023,2,Damage\n7,A,2023,4,tpl\n",
    )
    settled(book, rated=(), claims="id = 'id'\nrows = 'payments'").study()
    assert book.rows("select cover, frequency, severity from cover_base_rates") == [
        ("liability", 1, 5),
        ("damage", 1, 2),
    ]


@pytest.mark.parametrize(
    ("keys", "rows"),
    [
        ("", ["A,2023-01-01,2023-07-02,,50,0", "A,2023-07-02,2024-01-01,,50,30"]),
        ("rows = 'endorsements'", ["A,2023-01-01,2024-01-01,,100,0", "A,2023-07-02,2024-01-01,,50,30"]),
        (
            "rows = 'transactions'",
            ["A,2023-01-01,2024-01-01,,100,0", "A,2023-07-02,2024-01-01,,-50,0", "A,2023-07-02,2024-01-01,,50,30"],
        ),
        (
            "cancelled = 'off'",
            ["A,2023-01-01,2024-01-01,2023-07-02,100,0", "A,2023-07-02,2024-07-01,2024-01-01,100,60"],
        ),
    ],
)
def test_a_cover_that_is_added_in_mid_term_earns_its_own_exposure_and_premium(book, keys, rows):
    book.write("policies.csv", "\n".join(["policy,start,end,off,tpl,own", *rows]))
    book.write("claims.csv", "id,policy,day,amount,guarantee\n1,A,2023-02-01,9,tpl\n2,A,2023-12-31,3,damage\n")
    covers = "[covers.tpl]\npremium = 'tpl'\n[covers.damage]\nheld = 'own <> 0'\npremium = 'own'"
    dated(book, covers, exposure=keys, claims="cover = 'guarantee'").study()
    earned = book.rows("select exposure, premium, cost from cover_year_factors")
    assert earned == [pytest.approx((1, 100, 9), rel=0.005), pytest.approx((0.5, 30, 3), rel=0.005)]
    assert book.value("select premium from year_factors") == pytest.approx(130, rel=0.005)
    assert "partial_refunds" not in book.notices()


@pytest.mark.parametrize("held", ["", "held = 'tpl <> 0'"])
def test_a_refund_of_one_cover_alone_is_suspect(book, held):
    book.write(
        "policies.csv", "policy,start,end,tpl,own\nA,2023-01-01,2024-01-01,100,60\nA,2023-07-02,2024-01-01,0,-30"
    )
    book.write("claims.csv", "id,policy,day,amount,guarantee\n1,A,2023-12-01,9,tpl\n")
    covers = f"[covers.tpl]\npremium = 'tpl'\n{held}\n[covers.damage]\nheld = 'own <> 0'\npremium = 'own'"
    dated(book, covers, exposure="rows = 'transactions'", claims="cover = 'guarantee'").study()
    assert "policies.csv, line 3" in book.notices()["partial_refunds"]


def test_a_quote_says_where_it_cannot_tell_whether_a_cover_is_held(book, cli):
    policies, claims = covered_book(policies=100)
    settled(book.fill(policies, claims), rated=()).price()
    with pytest.raises(DataError, match='"holds_damage" is "non", and must be yes or no'):
        quote(book.portfolio, pd.DataFrame({"holds_damage": ["YES", "0", "non"]}))
    outcome = cli("quote", book.write("new.csv", "n,product\n1,full\n2,\n"), "-p", book.portfolio)
    assert "leaves holds_damage undecided on 1 row" in outcome.err


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"damage": "claims = ['Fire', 'tpl']"},
            r'line \d+: covers.damage.claims has "tpl", and so has covers.liability',
        ),
        ({"damage": "factors = ['aera']"}, r'line \d+: covers.damage.factors has "aera".*Did you mean "area"'),
        (
            {"liability": "held = \"product = 'Full'\""},
            "covers.liability.held is .* true for none of the 30 exposure rows",
        ),
        ({"liability": "held = 'product ='"}, r"line \d+: covers.liability.held is no SQL expression"),
        ({"liability": "held = 'product'"}, "holds_liability.*cannot be worked out"),
        ({"liability": "hold = 'x'"}, 'unknown key "covers.liability.hold". Did you mean "held"'),
        ({"damage": "tariff.severty_trend = 0.1"}, 'Did you mean "severity_trend"'),
        ({"damage": "tariff.fixed_expense = 5"}, "fixed_expense, which applies once"),
        ({"damage": "tariff.development = 'chain_ladder'"}, "In covers.damage: The chain ladder needs"),
        ({"damage": "claim_count = 'n'"}, "covers.damage.claim_count is for totals on exposure rows"),
        ({"damage": "[bonus_malus]\ncovers = ['tpl']"}, 'bonus_malus.covers has "tpl"'),
        ({"damage": "[covers.Damage]"}, "differ only in case"),
    ],
)
def test_a_wrong_cover_stops_with_its_key_and_the_cause(book, keys, cause):
    with pytest.raises((SettingsError, DataError), match=cause):
        settled(book.fill(*covered_book(policies=10)), **keys).study()


def test_several_covers_must_say_how_their_claims_are_told_apart(book):
    with pytest.raises(SettingsError, match=r"claims\.cover is required"):
        book.standard("[covers.a]\n[covers.b]").study()
    with pytest.raises(SettingsError, match=r"covers\.glass\.claim_count is required"):
        book.settle(ON_THE_ROW.format(""), "[covers.glass]").study()


def test_a_factor_may_be_named_cover_and_a_cover_anything(book, cli):
    policies, claims = covered_book(policies=100)
    book.fill(policies, claims.replace("Damage", "Bris d'<b>é</b>"))
    covers = "[covers.TPL]\n[covers.\"Bris d'<b>é</b>\"]\nheld = \"product = 'full'\"\n[factors.cover]\ncolumn = 'area'"
    book.standard(covers, claims="cover = 'guarantee'").price()
    assert book.rows('select count(distinct cover), count(distinct "cover (factor)") from cover_rate_table') == [(2, 3)]
    assert quote(book.portfolio, policies)["rate_pure_premium_Bris d'<b>é</b>"].max() > 0
    for command, out in (("report", "r.html"), ("export", "t.xlsx"), ("export", "t.sql"), ("export", "tables")):
        assert cli(command, "--out", book.folder / out, "-p", book.portfolio).code == 0
    assert "<b>é" not in (book.folder / "r.html").read_text()
    assert len(pd.read_csv(book.folder / "tables" / "cover_base_rates.csv")) == 2
    assert cli("reproduce", 1, "-p", book.portfolio).code == 0


def test_rows_on_which_held_is_undecided_are_counted_and_hold_no_cover(book):
    book.fill(
        "policy,year,exposure,product\nA,2023,1,full\nB,2023,2,\nC,2023,4,\nD,2023,8,basic\n",
        "policy,year,amount,guarantee\nA,2023,5,Damage\nB,2023,7,TPL\n",
    )
    settled(book, rated=()).study()
    assert book.notices()["held_undecided"].startswith("covers.damage.held is neither true nor false on 2 rows,")
    assert dict(book.rows("select cover, exposure from cover_year_factors")) == {"liability": 15, "damage": 1}
