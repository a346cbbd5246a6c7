"""Who can read the files that hold policy data, and what other programs get on standard output."""

import os
import stat

import pytest

from books import command, factors, random_book
from held import HeldBook
from ratewright.flows import reprice
from ratewright.warehouse.opening import writing
from ratewright.warehouse.system import share_as_parent
from released import unpacked


@pytest.fixture(autouse=True)
def _usual_umask():
    before = os.umask(0o022)
    yield
    assert os.umask(before) == 0o022


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    """A book whose files have the modes that a run gives a new warehouse under the usual umask."""
    book, before = HeldBook(tmp_path_factory.mktemp("priced")), os.umask(0o022)
    try:
        reprice.fn(book.fill(*random_book(policies=20)).standard(factors("area")).portfolio)
    finally:
        assert os.umask(before) == 0o022
    return book


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_the_store_its_log_and_its_spill_are_closed_and_the_results_are_not(priced, tmp_path):
    book = priced.copy(tmp_path)
    with writing(book.warehouse, purpose="test") as store:
        store.execute("create table spare as select 1 as one; set memory_limit = '30MB'; set threads = 1")
        store.execute("create temp table large as select md5(range::text) from range(1500000)")
        private = [
            *book.warehouse.glob("store.duckdb*"),
            *book.warehouse.glob(".spill*"),
            *book.warehouse.glob(".spill*/*"),
        ]
        assert len(private) >= 4
        assert [path.name for path in private if mode(path) & 0o077] == []
    assert mode(book.warehouse / "results.duckdb") == 0o644


@pytest.mark.parametrize(("of_store", "backup"), [(0o644, 0o600), (0o660, 0o660)])
def test_a_backup_is_closed_or_as_the_user_set_the_store(tmp_path, monkeypatch, of_store, backup):
    book = unpacked(1, tmp_path, monkeypatch)
    (book.warehouse / "store.duckdb").chmod(of_store)
    book.ingest()
    assert [mode(book.warehouse / f"store{name}.duckdb") for name in ("", ".format-1")] == [of_store, backup]


def test_a_file_that_is_replaced_keeps_its_mode_and_group(priced, tmp_path, cli):
    book = priced.copy(tmp_path)
    group = 1234 if os.geteuid() == 0 else os.getgroups()[-1]
    outputs = [book.folder / name for name in ("tariff.sql", "tables")]
    files = [book.warehouse / "results.duckdb", outputs[0], outputs[1] / "base_rates.csv"]
    for turn in range(2):
        book.standard(factors("kind")).price()
        assert [cli("export", "--out", out, "-p", book.portfolio).code for out in outputs] == [0, 0]
        for file in files:
            assert (mode(file), file.stat().st_gid) == ((0o640, group) if turn else (0o644, os.getegid()))
            os.chown(file, -1, group)
            file.chmod(0o640)


def test_the_staging_folder_is_the_groups_where_the_warehouse_is(tmp_path):
    for name, of_warehouse, expected in (("alone", 0o755, 0o700), ("team", 0o770, 0o2770)):
        (tmp_path / name).mkdir()
        (tmp_path / name).chmod(of_warehouse)
        (staging := tmp_path / name / "staging").mkdir(0o700)
        share_as_parent(staging)
        assert mode(staging) == expected


def test_a_teams_warehouse_has_a_lock_that_the_team_can_take(book):
    book.warehouse.mkdir()
    book.warehouse.chmod(0o2770)
    book.fill(*random_book(policies=20)).standard().ingest()
    assert mode(book.warehouse / "store.lock") == 0o660


def test_csv_is_utf8_whatever_the_consoles_code_page(priced):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    outcome = command(
        "query", "select 'Île Łódź' as é", "--format", "csv", cwd=priced.folder, env=environment, encoding="utf-8"
    )
    assert outcome.out == "é\nÎle Łódź\n"
