"""Years and editions: backfills, approvals, restatements and audit."""

import io
import shutil

import duckdb
import pandas as pd
import pytest

from books import assert_same_results, factors, random_book
from held import HeldBook
from ratewright.demo.book import simulate
from ratewright.flows import backfill
from ratewright.rating import quote


@pytest.fixture
def book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return HeldBook(tmp_path).fill(*random_book()).standard(factors("area", "kind"))


@pytest.fixture(scope="module")
def first_edition(tmp_path_factory):
    book = HeldBook(tmp_path_factory.mktemp("first_edition"))
    book.fill(*random_book()).standard(factors("area", "kind")).price()
    return book


@pytest.fixture
def priced(first_edition, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return first_edition.copy(tmp_path)


def late_claim(book, name="claims_late.csv", amount=90_000):
    book.write(name, pd.DataFrame({"policy": ["P1"], "year": [2023], "amount": [amount]}))
    book.standard(factors("area", "kind"), claims="overlap = 'add'")


@pytest.fixture(scope="module")
def second_edition(first_edition, tmp_path_factory):
    book = first_edition.copy(tmp_path_factory.mktemp("second_edition"))
    late_claim(book)
    book.price()
    return book


@pytest.fixture
def repriced(second_edition, tmp_path, monkeypatch):
    """A book with a second edition, which has a late claim."""
    monkeypatch.chdir(tmp_path)
    return second_edition.copy(tmp_path)


def test_ten_years_one_at_a_time_give_the_tariffs_of_one_backfill(tmp_path):
    policies, claims = random_book(years=range(2011, 2021), policies=300)
    settings = factors("area", "kind"), "[model]\nwindow = 6"
    yearly, at_once = (HeldBook(tmp_path / name).standard(*settings) for name in "ab")
    for year in range(2011, 2021):
        for book in (yearly, at_once):
            book.write(f"policies_{year}.csv", policies[policies["year"] == year])
            book.write(f"claims_{year}.csv", claims[claims["year"] == year])
        assert yearly.price().year == year + 1
    assert [run.year for run in backfill.fn(at_once.portfolio, 2012, 2021)] == list(range(2012, 2022))
    assert_same_results(yearly.results(), at_once.results())


def dated(book, policies, claims):
    exposure = "policy = 'policy_id'\nstart = 'cover_from'\nend = 'cover_to'"
    losses = "policy = 'policy_id'\ndate = 'accident_date'\namount = 'incurred'"
    sections = "[exposure]\nfiles = 'policies.csv'", exposure, "[claims]\nfiles = 'claims.csv'", losses
    return book.fill(policies, claims).settle(*sections, factors("region"))


def test_changing_a_years_experience_changes_no_tariff_up_to_that_year(book):
    demo = simulate(drivers=3000)
    backfill.fn(dated(book, demo.policies, demo.claims).portfolio, 2023, 2025)
    before, later = book.results("year <= 2024"), book.value("select frequency from base_rates where year = 2025")
    policies = demo.policies.assign(
        region=demo.policies["region"].where(demo.policies["cover_from"].dt.year != 2024, "x")
    )
    claims = demo.claims[~demo.claims["accident_date"].between("2024-01-01", "2024-06-30")]
    backfill.fn(dated(book, policies, claims).portfolio, 2023, 2025)
    assert_same_results(before, book.results("year <= 2024"))
    assert book.value("select frequency from base_rates where year = 2025") < 0.95 * later


def test_a_book_cut_at_30_november_has_the_full_books_frequency_and_no_year_after(book):
    demo, frequencies = simulate(), []
    for day in ("2024-11-30", "2024-12-31"):  # The files grow, since one that is cut off stops the run.
        policies, claims = demo.policies.query(f"cover_from <= '{day}'"), demo.claims.query(f"accident_date <= '{day}'")
        assert dated(book, policies, claims).study().year == 2025
        assert max(book.yearly()) == 2024
        frequencies.append(book.yearly("observed")[2024])
    # The books differ by one month of twelve, and the year has about 1,400 claims.
    assert frequencies[0] == pytest.approx(frequencies[1], rel=3 / (1400 * 11) ** 0.5)


def test_a_failed_year_is_reported_and_a_second_backfill_does_only_what_is_missing(book, cli):
    first = cli("backfill", "--from", 2021, "--to", 2023, "--untracked")
    assert (first.code, "2021 failed" in first.err, first.out.count("completed")) == (1, True, 2)
    assert book.rows("select year from base_rates order by 1") == [(2022,), (2023,)]
    assert [run.status for run in backfill.fn(book.portfolio, 2022, 2024)] == ["unchanged", "unchanged", "completed"]
    assert book.value("select count(*) from history.base_rates") == 3
    assert cli("backfill", "--from", 2024, "--to", 2023, "--untracked").code == 2


def test_four_claims_stay_four_after_a_repeat_a_renamed_copy_and_a_backfill(book):
    book.fill("policy,year,exposure\n1,2022,1\n1,2023,1\n", "policy,year,amount\n" + "1,2022,5\n1,2023,5\n" * 2)
    book.standard("[priors.portfolio]\nalpha = 2\nbeta = 20").price()
    book.price()
    shutil.copy("claims.csv", "claims_copy.csv")
    book.price()
    backfill.fn(book.portfolio, 2023, 2024)
    estimate = "select estimate from estimates where method = 'poisson_gamma' and year = 2024"
    assert book.value(estimate) == pytest.approx((2 + 4) / (20 + 2))


def test_an_approval_pins_an_edition_and_an_older_one_is_the_way_back(priced, cli):
    first = priced.results()
    assert cli("approve", 1, "--by", "Chief actuary", "--note", "It's fine").code == 0
    late_claim(priced)
    outcome = cli("reprice", "--untracked")
    assert "waits as a draft" in outcome.err
    assert_same_results(first, priced.results())
    history = "select status, in_force, approved_by from history.runs order by run_id"
    assert priced.rows(history) == [("completed", True, "Chief actuary"), ("draft", False, None)]
    assert priced.price().status == "unchanged"

    risk = random_book()[0][:1]
    pinned, draft = (quote(priced.portfolio, risk, run=run)["rate_premium"][0] for run in (None, 2))
    assert draft > pinned
    assert repr(float(draft)) in cli("quote", priced.write("risk.csv", risk), "--run", 3).out
    for run, premium in ((2, draft), (1, pinned)):
        told = cli("approve", run, "--by", "Board", "--note", "Decided").out
        assert f"It replaces edition {3 - run}. `ratewright diff run:{3 - run} run:{run}`" in told
        assert quote(priced.portfolio, risk)["rate_premium"][0] == premium
    assert priced.rows("select run_id, note from history.approvals") == [
        (1, "It's fine"),
        (2, "Decided"),
        (1, "Decided"),
    ]
    assert priced.price(2023).status == "completed"


def test_only_a_run_with_an_edition_can_be_approved_and_only_by_its_own_portfolio(priced, cli):
    cli("reprice", "--year", 1999, "--untracked")
    assert "Run 2 made no edition" in cli("approve", 2, "--by", "x").err
    assert "There is no run 9" in cli("approve", 9, "--by", "x").err
    priced.portfolio.write_text(priced.portfolio.read_text().replace('"test"', '"other"'))
    assert cli("approve", 1, "--by", "x").code == cli("ingest", "--untracked").code == 2


def test_a_retired_load_is_out_of_later_runs_under_any_name_until_restored(book, cli):
    late_claim(book)
    book.price()
    cost = book.priced()[2]
    assert cli("loads", "--retire", 3).code == 0
    assert book.priced()[2] == cost
    shutil.move("claims_late.csv", "claims_later.csv")
    assert book.price().edition == 2
    assert book.priced()[2] == pytest.approx(cost - 90_000)
    assert "claims_later.csv" in book.notices()["retired_load"]
    assert cli("reproduce", 1).code == 0
    cli("loads", "--restore", 3)
    book.price()
    assert book.priced()[2] == cost
    assert cli("loads", "--retire", 99).code == 1


def test_a_diff_names_what_changed_and_ranks_the_moves(repriced, cli):
    rows = pd.read_csv(io.StringIO(cli("diff", 1, 2024, "--format", "csv").out))
    assert rows.loc[rows["part"].isin(["load", "setting"]), "name"].tolist() == ["claims_late.csv", "claims.overlap"]
    old, new = (premium for (premium,) in repriced.rows("select pure_premium from history.base_rates order by run_id"))
    assert rows.query("part == 'base_rate' and measure == 'pure_premium'")["move"].item() == pytest.approx(
        new / old - 1
    )
    assert rows.query("part == 'relativity'")["move"].abs().is_monotonic_decreasing
    assert "by size of move" in cli("diff", "run:1", "run:2").out
    assert "Relativities: the same" in cli("diff", 2, "year:2024").out
    assert (cli("diff", 1, 2030).code, cli("diff", 1, "last").code) == (1, 2)


def test_an_edition_is_reproduced_from_the_store_alone_and_an_edited_one_is_not(repriced, cli):
    for file in [*repriced.folder.glob("*.csv"), repriced.portfolio]:
        file.unlink()
    before = {file: file.read_bytes() for file in repriced.warehouse.iterdir()}
    assert [cli("reproduce", run, "--warehouse", repriced.warehouse).code for run in (1, 2)] == [0, 0]
    assert {file: file.read_bytes() for file in repriced.warehouse.iterdir()} == before
    with duckdb.connect(repriced.warehouse / "store.duckdb") as store:
        store.execute("update history.relativities set severity = severity * (1 + 1e-8) where level = 'van'")
        store.execute("delete from history.rate_table where (area, kind) = ('A', 'bus')")
    outcome = cli("reproduce", 1, "--warehouse", repriced.warehouse)
    assert (outcome.code, "kind, van" in outcome.out, "A, bus" in outcome.out) == (1, True, True)
