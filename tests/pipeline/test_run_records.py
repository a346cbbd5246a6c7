"""When a run makes an edition, and what it records of itself."""

import json
import shutil

import pytest

from books import assert_same_results, factors, random_book
from held import HeldBook
from ratewright.common.notices import Subject, notice
from ratewright.rating import quote

AGE = '[factors.age]\ncolumn = "age"\nbands = [30, 50]\n'


@pytest.fixture
def book(tmp_path):
    return HeldBook(tmp_path)


def test_a_name_that_tells_when_a_file_was_cut_makes_a_new_edition(book):
    """With no names to go by, every file is taken to be cut in June, and each year comes to 450."""
    book.write("policies.csv", "policy,year,exposure\nP,2022,1\nP,2023,1\nP,2024,1\n")
    paid = {"a": [150], "b": [450, 150], "c": [450, 450, 150]}
    for name, amounts in paid.items():
        rows = [
            f"P,{year},{year}-{month}-15,C{year}{month},{amount / 2}\n"
            for year, amount in enumerate(amounts, start=2022)
            for month in ("03", "06")
        ]
        book.write(f"claims_{name}.csv", "policy,year,date,id,amount\n" + "".join(rows))
    book.standard('[tariff]\ndevelopment = "chain_ladder"', claims='id = "id"\ndate = "date"').price()
    assert book.value("select pure_premium from base_rates") == pytest.approx(450)
    for old, new in zip(paid, ("2022-12", "2023-12", "2024-06"), strict=True):
        (book.folder / f"claims_{old}.csv").rename(book.folder / f"claims_{new}.csv")
    assert book.price().status == "completed"
    renamed = book.results()
    shutil.rmtree(book.warehouse)
    book.study()
    assert_same_results(renamed, book.results())
    assert book.value("select pure_premium from base_rates") > 500


def test_an_unchanged_run_publishes_nothing_until_someone_asks_for_it(book):
    policies, claims = random_book(policies=50)
    book.fill(policies, claims).standard().price()
    published = (book.warehouse / "results.duckdb").read_bytes()
    assert book.price().status == "unchanged"
    assert len(book.query("from base_rates")) == 1
    assert (book.warehouse / "results.duckdb").read_bytes() == published
    assert quote(book.portfolio, policies, run=2).equals(quote(book.portfolio, policies))
    book.price()
    assert book.value("select count(*) from history.runs") == 3


@pytest.fixture(scope="module")
def ingested(tmp_path_factory):
    book = HeldBook(tmp_path_factory.mktemp("ingested")).fill(*random_book(policies=100))
    book.standard(factors("kind"), AGE).ingest()
    return book


@pytest.mark.parametrize(
    ("keys", "used"),
    [
        ("", "plain"),
        ("smoothing = false", "none"),
        ("smoothing = 'learned'", "learned"),
        ("interactions = [['age', 'kind']]", "learned"),
        ("interactions = [['age', 'kind']]\nsmoothing = 'plain'", "plain"),
    ],
)
def test_a_run_says_which_smoothing_it_used(ingested, tmp_path, cli, keys, used):
    book = ingested.copy(tmp_path).standard(factors("kind"), AGE, f"[model]\n{keys}")
    assert f"Smoothing   {used}" in cli("reprice", "--untracked", "-p", book.portfolio).out
    assert book.value("select smoothing from runs") == used


def test_a_notice_is_stored_with_its_subject_and_its_figures(book):
    policies, claims = random_book(policies=50)
    book.fill(policies.assign(age=policies["age"].mask(policies.index == 0, 999)), claims).standard(AGE)
    [told] = [notice for notice in book.price().notices if notice.code == "sentinel_values"]
    assert (told.subjects, told.figures["codes"]) == ((Subject("factor", "age"),), "999")
    [stored] = book.rows("select subjects, figures from notices where code = 'sentinel_values'")
    assert [*map(json.loads, stored)] == [[{"factor": "age"}], told.figures]


def test_a_notice_with_an_unknown_code_cannot_be_made():
    with pytest.raises(ValueError, match="no_such_code"):
        notice("no_such_code", "Something happened.")
