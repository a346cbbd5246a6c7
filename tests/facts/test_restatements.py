"""A file that has changed is held against the load that it replaces."""

import gzip

import pytest

from netted import suspects
from ratewright.common.errors import DataError

POLICIES = "policy,year,exposure\n" + "".join(f"P{number},2026,1\n" for number in range(40))
ROWS = [f"P{number},2026,{1000 + number}.00\n" for number in range(20)]
HEAD = "policy,year,amount\n"
WHOLE = HEAD + "".join(ROWS)


@pytest.fixture
def book(book):
    book.fill(POLICIES, WHOLE).standard("[checks]\nstrict = true\nmax_rejected = 0.5").ingest()
    return book


def test_a_file_that_is_cut_off_anywhere_stops_and_is_not_put_in_force(book):
    last_amount = WHOLE.rindex(",") + 1
    cuts = [len(HEAD), WHOLE.index("P12,"), WHOLE.index("P12,") + 11, WHOLE.index("P19,"), last_amount + 2]
    for content in [*(WHOLE[:cut].encode() for cut in cuts), gzip.compress(WHOLE[: cuts[1]].encode())]:
        book.write("claims.csv", content)
        with pytest.raises(DataError, match=r"claims\.csv has the .* of its load in force(?s:.*)--retire 2"):
            book.ingest()
    book.write("claims.csv", WHOLE)
    assert not suspects(book.study())
    assert book.priced()[1] == 20


def test_a_file_that_is_cut_on_purpose_is_read_once_its_load_is_retired(book, cli):
    book.write("claims.csv", HEAD + "".join(ROWS[:10]))
    with pytest.raises(DataError, match="the first 10 of the 20 rows"):
        book.study()
    assert cli("loads", "--retire", 2, "-p", book.portfolio).code == 0
    book.price()
    assert book.priced()[1] == 10


@pytest.mark.parametrize(
    ("rows", "lost"),
    [
        (ROWS[::2], "its rows from 20 to 10 and its cost from 20,190 to 10,090"),
        ([row.replace(",10", ",") for row in ROWS], "takes its cost from 20,190 to 190"),
    ],
)
@pytest.mark.parametrize("is_priced", [False, True])
def test_a_file_that_loses_much_is_suspect_until_an_edition_has_read_it(book, rows, lost, is_priced):
    if is_priced:
        book.price()
    book.write("claims.csv", HEAD + "".join(rows))
    assert lost in suspects(book.ingest())["shrunken_file"]
    with pytest.raises(DataError, match=r"\[shrunken_file\]"):
        book.price()
    if is_priced:
        book.standard("[checks]\nmax_rejected = 0.5").price()
        assert not suspects(book.ingest())


def test_an_ordinary_restatement_is_no_sign_of_anything(book):
    """A claim is withdrawn, the last is corrected, the rows come in another order, and more are added."""
    for rows in (ROWS[1:], [*ROWS[1:-1], "P19,2026,10\n"], ROWS[::-1], [*ROWS[::-1], "P30,2026,5\n"]):
        book.write("claims.csv", HEAD + "".join(rows))
        assert not suspects(book.ingest())


def test_the_start_of_a_file_under_a_new_name_is_suspect(book):
    book.write("second.csv", HEAD + "".join(ROWS[:10]))
    book.write("portfolio.toml", book.portfolio.read_text().replace("claims*.csv", "second.csv"))
    assert "second.csv replaces load 2" in suspects(book.ingest())["shrunken_file"]


def test_half_of_a_revalued_file_under_a_new_name_is_suspect_and_two_halves_are_not(book):
    book.price()
    revalued = [row.replace(".00", ".50") for row in ROWS]
    book.write("new_1.csv", HEAD + "".join(revalued[:11]))
    book.write("portfolio.toml", book.portfolio.read_text().replace("claims*.csv", "new*.csv"))
    for _ in range(2):
        assert "replaces load 2, and takes its rows from 20 to 11" in suspects(book.ingest())["shrunken_file"]
    book.write("new_2.csv", HEAD + "".join(revalued[11:]))
    assert not suspects(book.ingest())
