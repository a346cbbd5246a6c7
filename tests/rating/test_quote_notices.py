"""What a quote says about the rows that it rates."""

import pytest

from books import Book
from covered import covered_book, settled


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("quote_notices")).fill(*covered_book(policies=100))
    settled(book, "[tariff]\nrenewal_cap = 0.1", rated=["area"], exposure="premium = 'tpl_premium'").price()
    return book


@pytest.mark.parametrize(
    ("rows", "options", "sentence"),
    [
        pytest.param(
            "area,product\nZ,full\nY,full\nA,full\n",
            [],
            'New to the tariff, so given relativity 1: area "Y" and "Z".',
            id="unseen_level",
        ),
        pytest.param(
            "area,product\nA,\nB,\nA,full\n",
            [],
            "An empty value leaves holds_damage undecided on 2 rows. Such a row does not hold the cover.",
            id="held_undecided",
        ),
        pytest.param(
            "policy,area,product\nP1,A,full\nnew,A,full\nnew,B,full\nnewer,A,full\n",
            ["--experience"],
            "No experience, so rate_experience is 1, for 2 of 3 policies.",
            id="new_policies",
        ),
        pytest.param(
            "area,product,tpl_premium\nA,full,600\n",
            ["--renewal"],
            'The rows have no "exposure", so each premium is taken as for one year.',
            id="yearly_premium",
        ),
    ],
)
def test_a_quote_names_what_it_assumed_and_still_rates_every_row(priced, cli, tmp_path, rows, options, sentence):
    (tmp_path / "asked.csv").write_text(rows)
    outcome = cli("quote", tmp_path / "asked.csv", *options, "-p", priced.portfolio)
    assert (outcome.code, outcome.out.count("\n")) == (0, rows.count("\n"))
    assert sentence in " ".join(outcome.err.split())
