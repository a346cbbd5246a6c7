"""A study prices in memory what a run would publish."""

import gc
import subprocess
import sys
import weakref

import numpy as np
import pandas as pd
import pytest

from books import Book, factors, random_book
from covered import covered_book, settled
from ratewright.common.errors import DataError, SettingsError
from ratewright.pipeline import fitting, trials
from ratewright.rating import quote
from ratewright.study import Study
from ratewright.tables.released import VIEWS
from ratewright.warehouse.queries import QueryError
from ratewright.warehouse.store.locking import is_locked

AGE = '[factors.age]\ncolumn = "age"\nbands = [30, 50]\n'


@pytest.fixture
def book(book):
    return book.fill(*random_book(policies=300)).standard(factors("area", "kind"), AGE)


def test_a_result_has_every_table_and_view_that_is_published_with_the_same_columns(tmp_path):
    book = settled(Book(tmp_path).fill(*covered_book(policies=100)))
    result = Study(book.portfolio).price()
    book.price()
    columns = """select schema_name, table_name, column_name, data_type, comment from duckdb_columns()
        where database_name = 'results' and not internal and schema_name <> 'tariffs' order by 1, 2, column_index"""
    published = book.query(columns)
    described = published.columns if published["comment"].notna().any() else published.columns[:-1]
    pd.testing.assert_frame_equal(result.query(columns)[described], published[described])
    for view in VIEWS:
        pd.testing.assert_frame_equal(result.query(f"from {view}"), book.query(f"from {view}"))


def test_a_result_quotes_as_the_edition_would(book):
    book.price(2023)
    policies = pd.read_csv(book.folder / "policies.csv").head(40)
    book.standard(factors("area"), AGE, "[tariff]\nmax_change = 0.02\nexpense_ratio = 0.2")
    quoted = Study(book.portfolio).price().quote(policies, experience=True, total=True)
    book.price()
    pd.testing.assert_frame_equal(quoted, quote(book.portfolio, policies, experience=True, total=True), rtol=1e-9)


def test_a_study_makes_no_run_holds_no_lock_and_imports_no_prefect(book, cli):
    script = f"""if True:
        import sys
        from ratewright.study import Study
        study = Study({str(book.portfolio)!r})
        print(len(study.price().query("from base_rates")), "prefect" in sys.modules, flush=True)
        sys.stdin.read()"""
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as notebook:
        assert notebook.stdout.readline().split() == [b"1", b"False"]
        assert not is_locked(book.warehouse)
        assert not (book.warehouse / "results.duckdb").exists()
        assert book.price().run_id == 1


def test_an_untracked_run_imports_no_prefect(book):
    script = """if True:
        import atexit, sys
        from ratewright.cli import main
        atexit.register(lambda: print("prefect" in sys.modules))
        main()"""
    command = [sys.executable, "-c", script, "reprice", "--untracked", "-p", book.portfolio]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.endswith("\nFalse\n")


def test_only_the_stages_that_a_change_bears_on_are_done_again(book, monkeypatch):
    study = Study(book.portfolio)
    study.price()
    calls = []
    for module, name in ((trials, "writing"), (fitting, "tabulate"), (fitting, "rate_bonus_malus")):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, f=function, **k: calls.append(f.__name__) or f(*a, **k))
    monkeypatch.setattr("ratewright.model.cover_fit.describe_fit", lambda _: calls.append("fit") or fitting.Evidence())

    def done_for(**changes):
        calls.clear()
        study.price(changes=changes)
        return sorted(calls)

    assert done_for(tariff={"expense_ratio": 0.2, "loading": 0.1}) == []
    assert done_for(model={"large_loss_quantile": 0.9}) == ["fit"]
    assert done_for(factors={"age": {"bands": [40]}}) == ["fit", "rate_bonus_malus", "tabulate"]
    assert done_for(model={"window": 2}) == ["fit", "rate_bonus_malus", "tabulate", "writing"]


def test_the_memory_that_a_study_keeps_is_bounded(book, monkeypatch):
    made = []
    tabulate = fitting.tabulate

    def watched(*arguments):
        experience = tabulate(*arguments)
        made.append(weakref.ref(experience))
        return experience

    monkeypatch.setattr(fitting, "tabulate", watched)
    study = Study(book.portfolio)
    for edge in range(30, 40):
        study.price(changes={"factors": {"age": {"bands": [edge]}}})
    gc.collect()
    assert [reference() is not None for reference in made] == [False] * 6 + [True] * 4


def test_a_study_sees_a_changed_extract_an_edited_portfolio_and_a_new_edition(book):
    study = Study(book.portfolio)
    cost = "select sum(amount) from reconciliation where stage = 'priced'"
    before = study.price().query(cost).iat[0, 0]
    book.write("claims_late.csv", "policy,year,amount\nP1,2023,1000\n")
    assert study.price().query(cost).iat[0, 0] == pytest.approx(before + 1000)
    book.standard(factors("area"), "[tariff]\nmax_change = 0.01")
    assert "limit_skipped" in [notice.code for notice in study.price().notices]
    book.price(2023)
    assert len(study.price().query("from limit_steps")) == 2


def test_held_facts_are_brought_on_level_by_any_rate_changes(book):
    """The first policy was written before the rise of 40%, so 100 + 100 becomes 140 + 100."""
    book.write("rows.csv", "start,end,premium,n,cost\n2023-01-01,2024-01-01,100,1,50\n2023-07-01,2024-07-01,100,1,50\n")
    book.settle(
        '[exposure]\nfiles = ["rows.csv"]\nstart = "start"\nend = "end"\npremium = "premium"',
        'claim_count = "n"\nclaim_amount = "cost"',
    )
    study = Study(book.portfolio)
    on_level = []
    for day in (None, "2023-04-01", "2023-10-01"):
        changes = {"tariff": {"rate_changes": [{"date": day, "change": 0.4}] if day else []}}
        on_level.append(study.price(changes=changes).query("select premium * on_level from year_factors").iat[0, 0])
    assert on_level == pytest.approx([200, 240, 280])


def test_where_the_cells_settle_a_tie_a_new_band_settles_it_again(book, tmp_path):
    """P's claim fits two rows equally. It is ambiguous only under bands that tell those apart."""
    policies = "policy,year,exposure,age\nP,2023,1,20\nP,2023,1,40\nQ,2023,1,60\n"
    book.fill(policies, "policy,year,amount\nP,2023,5\nQ,2023,5\n").standard(AGE)
    study = Study(book.portfolio)
    for edge, is_ambiguous in ((30, True), (50, False), (30, True)):
        notices = study.price(changes={"factors": {"age": {"bands": [edge]}}}).notices
        assert ("ambiguous_claims" in [notice.code for notice in notices]) == is_ambiguous


def test_a_result_shows_as_tables_and_a_levels_text_stays_text(book):
    policies, claims = random_book(policies=100)
    book.fill(policies.replace({"area": {"A": "<b>\x1b[31m"}}), claims)
    result = Study(book.portfolio).price()
    page = result._repr_html_()
    assert (page.count("<table") >= 2, "&lt;b&gt;" in page, "<b>" in page) == (True, True, False)
    assert ("tariff for 2024" in repr(result), "30 to 49" in repr(result), "\x1b" in repr(result)) == (
        True,
        True,
        False,
    )


def test_a_mistake_is_a_plain_error_and_the_study_goes_on(book):
    study = Study(book.portfolio)
    with pytest.raises(SettingsError, match=r'changes: unknown key "model.windw". Did you mean "window"'):
        study.price(changes={"model": {"windw": 3}})
    with pytest.raises(SettingsError, match="year is"):
        study.price({"model": {"window": 3}})
    with pytest.raises(DataError, match="needs experience"):
        study.price(2030, {"model": {"window": 1}})
    result = study.price(np.int64(2024), {"factors": {"age": {"bands": np.array([30, 40])}, "kind": None}})
    assert result.query("select distinct factor from relativities order by 1")["factor"].tolist() == ["age", "area"]
    for sql in ("from relativitys", "delete from base_rates", f"from '{book.folder / 'claims.csv'}'"):
        with pytest.raises(QueryError):
            result.query(sql)


def test_a_file_that_only_a_study_has_read_is_not_priced_by_the_next_run(book):
    book.standard(claims='overlap = "add"').price()
    what_if = book.write("claims_what_if.csv", "policy,year,amount\nP1,2023,500000\n")
    Study(book.portfolio).price()
    what_if.unlink()
    assert book.price().status == "unchanged"


def test_changes_that_name_another_warehouse_are_refused(book):
    with pytest.raises(SettingsError, match="Make a study of its own"):
        Study(book.portfolio).price(changes={"warehouse": "other"})
