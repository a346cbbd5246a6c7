"""What an unattended command says when a portfolio, an extra, a server or a year's extract is missing."""

import os
import socket
import sys
from datetime import UTC, datetime

from books import Book, command, random_book


def test_without_the_extra_the_flag_says_how_to_install_it(tmp_path, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "prefect_dask", None)
    outcome = cli(
        "reprice", "--dask", "local", "-p", Book(tmp_path).fill(*random_book(policies=50)).standard().portfolio
    )
    assert (outcome.code, 'pip install "ratewright[dask]"' in outcome.err) == (2, True)


def test_of_several_portfolios_one_that_fails_does_not_stop_the_rest(tmp_path, cli):
    book = Book(tmp_path).fill(*random_book(policies=50)).standard()
    outcome = cli("reprice", "-p", tmp_path / "absent.toml", "-p", book.portfolio, "--untracked")
    assert (outcome.code, "1 of 2 portfolios" in outcome.err, book.value("select year from runs")) == (1, True, 2024)


def test_a_server_that_does_not_answer_is_a_plain_error(book):
    book.fill(*random_book(policies=50)).standard()
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/api"
        environment = os.environ | {"PREFECT_API_URL": url, "PREFECT_CLIENT_MAX_RETRIES": "0"}
        outcome = command("ingest", cwd=book.folder, env=environment)
    assert outcome.code == 1
    assert outcome.err.startswith(f"Error: The Prefect server at {url} does not answer")


def test_a_scheduled_run_on_old_extracts_fails_and_says_so(book, cli):
    book.fill(*random_book(policies=20)).standard()
    outcome = cli("reprice", "--scheduled", "--untracked", "-p", book.portfolio)
    assert (outcome.code, f"no experience for {datetime.now(UTC).year}" in outcome.err) == (1, True)
    assert not (book.warehouse / "results.duckdb").exists()
