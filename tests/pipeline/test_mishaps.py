"""Kills, a full disk, a moving file, rivals, lost files and old warehouses."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import duckdb
import pytest
from kills import AIMS, kills

from books import assert_same_results, command, factors, random_book
from held import HeldBook
from ratewright.common.errors import DataError, RatewrightError, TransientError
from ratewright.extracts.sources import loading
from ratewright.warehouse.opening import writing


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    book = HeldBook(tmp_path_factory.mktemp("priced"))
    book.fill(*random_book()).standard(factors("area", "kind")).price()
    return book


@pytest.fixture
def book(priced, tmp_path):
    return priced.copy(tmp_path)


def test_seeded_kills_leave_whole_results_and_need_no_repair(tmp_path):
    assert {aim for aim, *_ in kills(tmp_path, 12, seed=1, years=2)} == set(AIMS)


def test_a_full_disk_is_a_plain_error_and_the_next_run_needs_no_repair(book, tmp_path):
    old, bigger = book.results(), random_book(policies=6000)
    book.fill(*bigger)
    room = 200_000  # No file can be written past this size.
    outcome = command(
        "reprice",
        "--untracked",
        cwd=book.folder,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert (outcome.code, "Traceback" in outcome.err) == (1, False)
    assert "too large" in outcome.err
    assert_same_results(old, book.results())
    undisturbed = HeldBook(tmp_path / "other").fill(*bigger).standard(factors("area", "kind"))
    book.price()
    undisturbed.study()
    assert_same_results(undisturbed.results(), book.results())


def test_a_file_that_changes_while_it_is_read_is_not_loaded(book, monkeypatch):
    file, real = book.write("claims.csv", random_book()[1][:-1]), loading.validate

    def validate_while_it_grows(*arguments, **options):
        file.write_text(file.read_text() + "P1,2023,5\n")
        return real(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(loading, "validate", validate_while_it_grows)
        with pytest.raises(TransientError, match="changed while it was read"):
            book.price()
    book.price()
    assert book.rows("select load_id, rows_read from loads where source = 'claims'") == [
        (3, file.read_text().count("\n") - 1)
    ]


def test_a_second_writer_says_whom_it_waits_for_and_then_runs_or_gives_up(book, cli):
    book.standard(factors("area", "kind"), "[duckdb]\nwait_seconds = 0.2")
    with writing(book.warehouse, purpose="backfill"):
        outcome = cli("reprice", "--untracked", "-p", book.portfolio)
    assert outcome.code == 1
    assert "Waiting up to 0.2 s for backfill (process" in outcome.err
    assert "Gave up waiting" in outcome.err

    held, release = threading.Event(), threading.Event()

    def hold():
        with writing(book.warehouse, purpose="ingest"):
            held.set()
            release.wait(0.5)

    threading.Thread(target=hold).start()
    held.wait()
    assert book.standard(factors("area", "kind")).price().status == "unchanged"


@pytest.mark.parametrize("harm", ["lost", "emptied", "cut", "scribbled"])
def test_lost_or_damaged_results_are_rebuilt_from_the_store(book, harm):
    before, file = book.results(), book.warehouse / "results.duckdb"
    whole = file.read_bytes()
    file.unlink()
    scribbled = whole[:300_000] + b"x" * (len(whole) - 300_000)
    if harm != "lost":
        file.write_bytes({"emptied": b"", "cut": whole[: len(whole) // 2], "scribbled": scribbled}[harm])
    assert_same_results(before, book.results())


def flip_a_bit(file, table):
    """As a failing disk does, which leaves the file's size and time alone."""
    with duckdb.connect(file, read_only=True) as database:
        [(block,)] = database.sql(f"select max(block_id) from pragma_storage_info('{table}')").fetchall()
    content, status = bytearray(file.read_bytes()), file.stat()
    content[3 * 4096 + block * 2**18 + 100] ^= 1
    file.write_bytes(content)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_one_wrong_bit_is_mended_in_the_results_and_told_in_the_store(book, cli, monkeypatch):
    monkeypatch.setattr("ratewright.warehouse.store.cache.LARGE_ROWS", 1)
    book.price()
    before = book.rows("from history.rate_table")
    flip_a_bit(book.warehouse / "results.duckdb", "history.rate_table")
    assert book.rows("from history.rate_table") == before
    flip_a_bit(book.warehouse / "store.duckdb", "loaded.load_1")
    outcome = cli("reproduce", 1, "-p", book.portfolio)
    assert outcome.code == 1
    assert f"{book.warehouse / 'store.duckdb'} is damaged. Restore it from a backup." in outcome.err


def test_a_lost_store_does_not_take_the_published_editions_with_it(book):
    (book.warehouse / "store.duckdb").unlink()
    with pytest.raises(DataError, match="Restore the store"):
        book.price()
    assert book.value("select count(*) from base_rates") == 1


def test_a_file_that_is_no_store_is_left_alone(book):
    shutil.copy(book.portfolio, book.warehouse / "store.duckdb")
    with pytest.raises(RatewrightError, match="cannot be opened"):
        book.price()
    assert (book.warehouse / "store.duckdb").read_text() == book.portfolio.read_text()


def no_room(*_, **__):
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize("next_command", [["runs"], ["query", "from runs"], ["ingest", "--untracked"]])
def test_the_next_command_publishes_what_a_run_could_not(book, cli, monkeypatch, next_command):
    book.standard(factors("area"))
    with monkeypatch.context() as patch:
        patch.setattr("ratewright.warehouse.results.publishing._add_views", no_room)
        assert cli("reprice", "--untracked", "-p", book.portfolio).code == 1
        listed = cli("runs", "--format", "csv", "-p", book.portfolio).out.splitlines()[1:]
        assert [line.split(",")[3:5] for line in listed] == [["completed", "True"], ["unpublished", "False"]]
        assert book.rows("select run_id from runs") == [(1,)]
    assert cli(*next_command, "-p", book.portfolio).code == 0
    with duckdb.connect(book.warehouse / "results.duckdb", read_only=True) as results:
        assert results.sql("select run_id from runs").fetchall() == [(2,)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_a_query_ends_the_run_as_interrupted(book, cli, monkeypatch, number):
    def long_query(store, *_, **__):
        threading.Timer(0.2, os.kill, [os.getpid(), number]).start()
        store.execute("select count(*) from range(1000000000000) where hash(range) = 0").fetchall()

    monkeypatch.setattr("ratewright.facts.source.fetch_facts", long_query)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job would ignore it.
    try:
        outcome = cli("reprice", "--untracked", "-p", book.standard(factors("area")).portfolio)
    finally:
        signal.signal(signal.SIGINT, before)
    assert (outcome.code, outcome.err.splitlines()[-1]) == (128 + number, "Interrupted.")
    with duckdb.connect(book.warehouse / "store.duckdb", read_only=True) as store:
        assert store.sql("select status from runs where run_id = 2").fetchall() == [("interrupted",)]


def test_results_that_a_reader_holds_are_tried_again_and_then_named(book, cli, monkeypatch):
    """As on Windows, where a file that is open cannot be replaced."""
    refusals, replace = [1], Path.replace

    def held(source, target):
        if target.name == "results.duckdb" and refusals and refusals.pop():
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr("ratewright.warehouse.atomic._RETRY_SECONDS", (0.01, 0.01))
    assert book.standard(factors("area")).price().edition == 2
    refusals += [1] * 3
    with pytest.raises(RatewrightError, match=r"results\.duckdb cannot be replaced"):
        book.standard(factors("kind")).price()
    assert book.value("select edition from runs") == 3


def test_an_interrupted_command_does_not_wait_for_a_thread_that_is_stuck():
    script = "import threading; from ratewright.common.threads import in_background"
    script += "; in_background(threading.Event().wait); exit(7)"
    assert subprocess.run([sys.executable, "-c", script], timeout=100).returncode == 7
