"""A large book's files, years and fits go two at a time, and its rates are published once. No result may show it."""

import operator
import threading
import time
import zipfile
from collections import defaultdict
from contextlib import suppress
from functools import partial

import duckdb
import pytest

from books import assert_same_results, factors, random_book
from covered import covered_book, settled
from held import HeldBook
from ratewright.common.errors import DataError, PartialError
from ratewright.common.threads import shared_out
from ratewright.extracts import validation
from ratewright.extracts.sources import loading
from ratewright.flows import backfill
from ratewright.pipeline import fitting, ingestion
from ratewright.portfolio.loading import load_portfolio
from ratewright.warehouse.opening import writing
from ratewright.warehouse.results import publishing
from ratewright.warehouse.store import cache
from ratewright.warehouse.store.threads import side_by_side

YEARS = (2021, 2022, 2023)
ONE_THREAD = "[duckdb]\nthreads = 1"
SHARERS = {"measures": "model.fit.measures", "cells": "model.data.cells", "sums": "model.data.experience"}
"""The modules that share out frequency beside severity, the years' rows among cells, and the years' sums."""


def yearly_files(folder):
    book, (policies, claims) = HeldBook(folder), random_book(years=YEARS)
    for year in YEARS:
        book.write(f"policies_{year}.csv", policies[policies["year"] == year])
        book.write(f"claims_{year}.csv", claims[claims["year"] == year])
    return book.standard(factors("area", "kind"))


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """The book of yearly files priced as the small one that it is, and where its work was done."""
    book = yearly_files(tmp_path_factory.mktemp("small"))
    return book, watched_study(book)


@pytest.fixture
def jobs(monkeypatch):
    """Makes every book large, and lists how many jobs were run side by side."""
    counts = []

    def counting(store, jobs):
        counts.append(len(jobs))
        return side_by_side(store, jobs)

    monkeypatch.setattr(loading, "_LARGE_BYTES", 0)
    monkeypatch.setattr(validation, "_MANY_ROWS", 0)
    monkeypatch.setattr(cache, "LARGE_ROWS", 1)
    monkeypatch.setattr("ratewright.facts.matching.book._TWO_AT_ONCE", 0)
    monkeypatch.setattr(ingestion, "side_by_side", counting)
    return counts


def test_a_backfill_gives_the_loads_and_rates_of_one_step_at_a_time(tmp_path, request):
    plain, large = yearly_files(tmp_path / "plain"), yearly_files(tmp_path / "large")
    backfill.fn(plain.portfolio, 2022, 2024)
    jobs = request.getfixturevalue("jobs")
    large.write("policies_copy.csv", (large.folder / "policies_2021.csv").read_bytes())
    large.price(2023)
    with pytest.raises(PartialError, match="2021 failed") as failure:
        backfill.fn(large.portfolio, 2021, 2024)
    assert [run.status for run in failure.value.done] == ["completed", "unchanged", "completed"]
    assert jobs == [6, 0]
    assert_same_results(plain.results(), large.results())
    loads = "select load_id, path, rows_loaded from loads order by 1"
    assert plain.rows(loads) == large.rows(loads)


def test_a_huge_book_saves_memory_and_has_the_same_rates(small, tmp_path, monkeypatch):
    (plain, _), huge = small, yearly_files(tmp_path)
    monkeypatch.setattr("ratewright.facts.matching.book._HUGE", 0)
    huge.study()
    assert_same_results(plain.results(), huge.results())


def test_of_two_bad_files_the_first_is_told_and_mending_them_is_enough(tmp_path, jobs):
    book = yearly_files(tmp_path)
    good = {name: (tmp_path / name).read_bytes() for name in ("policies_2022.csv", "policies_2023.csv")}
    for name, content in good.items():
        book.write(name, content.replace(b",0.", b",x."))
    with pytest.raises(DataError, match=r"^policies_2022.csv, line 2: .* not a number"):
        book.price()
    for name, content in good.items():
        book.write(name, content)
    book.price()
    assert jobs[0] == 6
    assert book.priced()[1] == len(random_book(years=YEARS)[1])


def test_a_job_that_fails_stops_one_that_is_between_queries(tmp_path):
    started, queries = threading.Event(), []

    def fail():
        started.wait()
        raise DataError("bad")

    def dawdle():
        started.set()
        for _ in range(2000):
            queries.append(store.value("select 1"))
            time.sleep(0.005)

    portfolio = load_portfolio(yearly_files(tmp_path).portfolio)
    with writing(tmp_path, portfolio, purpose="test") as store, pytest.raises(DataError, match="bad"):
        side_by_side(store, [fail, dawdle, lambda: queries.append("later")])
    assert set(queries) <= {1}
    assert len(queries) < 2000


@pytest.mark.usefixtures("jobs")
def test_two_extracts_in_one_refused_file_are_loaded_once_it_is_allowed(book):
    with zipfile.ZipFile(book.folder / "both.zip", "w") as archive:
        archive.writestr("p.csv", "policy,year\nA,2024\nB,soon\nC,2024\n")
        archive.writestr("c.csv", "policy,year,amount\nA,2024,5\nA,2024,x\nA,2024,7\n")
    section = 'files = ["both.zip"]\npolicy = "policy"\nyear = "year"\n'
    extracts = f'[exposure]\n{section}member = "p.csv"\n[claims]\n{section}member = "c.csv"\namount = "amount"'
    with pytest.raises(DataError, match="rejected"):
        book.settle(extracts).price()
    book.settle(extracts, "[checks]\nmax_rejected = 0.5").price()
    assert book.priced() == (2, 2, 12)


def test_a_run_with_bounded_resources_does_one_thing_at_a_time(tmp_path, jobs):
    backfill.fn(yearly_files(tmp_path).standard("[duckdb]\nthreads = 1").portfolio, 2023, 2024)
    assert not any(jobs)


@pytest.mark.usefixtures("jobs")
def test_published_rates_are_reused_only_from_an_untouched_file_with_the_same_factors(tmp_path, monkeypatch):
    fresh, copy_rates = [], publishing._copy_rates
    monkeypatch.setattr(
        publishing, "_copy_rates", lambda *given, is_new: fresh.append(is_new) or copy_rates(*given, is_new=is_new)
    )
    book = HeldBook(tmp_path).fill(*random_book(years=YEARS)).standard(factors("area", "kind"))
    book.price(2023)
    book.price()
    cells = "select run_id, count(*), sum(pure_premium) from history.rate_table group by 1 order by 1"
    published = book.rows(cells)
    assert [row[:2] for row in published] == [(1, 15), (2, 15)]
    with duckdb.connect(book.warehouse / "results.duckdb") as results:
        results.execute("update history.rate_table set pure_premium = 1")
    book.price()
    assert book.rows(cells) == published
    book.standard(factors("area", "kind", "age")).price()
    assert book.rows("select run_id, count(age) > 0 from rate_table group by 1 order by 1") == [(1, False), (4, True)]
    assert fresh == [True, False, True, True]


class Watch:
    """Records which threads do each kind of work in a pricing."""

    def __init__(self):
        self.threads = defaultdict(set)
        self.started = []
        """The threads that were started for arithmetic. Those that wait on the store are not among them."""
        self.pairs = set()
        """The kinds of work of which two jobs were under way at the same moment."""

    def recording(self, kind, function):
        def recorded(*arguments, **options):
            self.threads[kind].add(threading.current_thread())
            return function(*arguments, **options)

        return recorded

    def pairing(self, kind, function):
        """Hold the first call until a second begins, so that one quick thread cannot take every job."""
        meeting = threading.Barrier(2, action=partial(self.pairs.add, kind))

        def paired(*arguments):
            if kind not in self.pairs:
                with suppress(threading.BrokenBarrierError):
                    meeting.wait(timeout=20)
            return function(*arguments)

        return paired


def watched_study(book, *, paired=()):
    """Price a book, and return where its work was done. Each kind of work in `paired` waits for its like."""
    watch = Watch()

    def new_thread(**options):
        watch.started.append(thread := threading.Thread(**options))
        return thread

    def sharing(kind, jobs, rows):
        run = watch.recording(kind, operator.call)
        if kind in paired and len(jobs) > 1:
            run = watch.pairing(kind, run)
        return shared_out([partial(run, job) for job in jobs], rows)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ratewright.common.threads.Thread", new_thread)
        for name in ("fit_cover", "estimate_credibility", "rate_bonus_malus"):
            function = watch.recording(name, getattr(fitting, name))
            patch.setattr(fitting, name, watch.pairing(name, function) if name in paired else function)
        for kind, module in SHARERS.items():
            patch.setattr(f"ratewright.{module}.shared_out", partial(sharing, kind))
        book.study()
    return watch


def assert_all_on_this_thread(watch):
    kinds = ["fit_cover", "estimate_credibility", "rate_bonus_malus", *SHARERS]
    assert watch.threads == {kind: {threading.current_thread()} for kind in kinds}
    assert watch.started == []


def test_two_covers_are_fitted_at_once_unless_threads_is_1_and_their_rates_are_the_same(tmp_path):
    free, bounded = (HeldBook(tmp_path / name).fill(*covered_book()) for name in ("free", "bounded"))
    watch = watched_study(settled(free), paired=["fit_cover"])
    assert watch.pairs == {"fit_cover"}
    assert len(watch.threads["fit_cover"]) == 2
    assert_all_on_this_thread(watched_study(settled(bounded, ONE_THREAD)))
    tables = ["cover_base_rates", "cover_relativities", "cover_estimates", "bonus_malus_rates"]
    assert_same_results(free.results(also=tables), bounded.results(also=tables))


def test_a_small_books_estimates_go_in_the_background_and_its_fit_stays_on_one_thread(small):
    _, watch = small
    for kind in ("estimate_credibility", "rate_bonus_malus"):
        [thread] = watch.threads[kind]
        assert thread in watch.started, kind
    assert watch.threads["fit_cover"] == watch.threads["measures"] == {threading.current_thread()}


def test_a_large_books_measures_and_years_share_two_threads_unless_threads_is_1_and_its_rates_are_the_same(tmp_path):
    rows = random_book(policies=70_000)  # Work is shared out from 200,000 rows on.
    free = HeldBook(tmp_path / "free").fill(*rows)
    bounded = free.copy(tmp_path / "bounded")
    assert watched_study(free.standard(factors("area", "kind")), paired=SHARERS).pairs == {*SHARERS}
    assert_all_on_this_thread(watched_study(bounded.standard(factors("area", "kind"), ONE_THREAD)))
    assert_same_results(free.results(also=["bonus_malus_rates"]), bounded.results(also=["bonus_malus_rates"]))
