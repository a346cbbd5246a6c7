"""Keys that may be dates, and the notice when most rows find no match in a lookup."""

import pandas as pd
import pytest

from books import factors
from derived import ROWS
from exported import assert_the_script_equals_quote
from ratewright.common.errors import DataError

ISO, COMPACT, SERIAL = ["2024-01-31", "2024-02-29"], [20240131, 20240229], [45322, 45351]


def with_lookups(book, cases, *settings):
    """Give each column of the rows a lookup of its own, from pairs of the rows' keys and the lookup's."""
    rows = pd.DataFrame({name: own for name, (own, _) in cases.items()})
    book.given = rows.assign(e=[1000, 2000], n=[100, 900], cost=[5000, 90000])
    book.write("rows.csv", book.given)
    lookups = []
    for name, (_, theirs) in cases.items():
        book.write(f"{name}.csv", pd.DataFrame({"key": theirs, f"v_{name}": ["a", "b"]}))
        lookups.append(f"[[exposure.lookups]]\nfiles = '{name}.csv'\nmatch = '{name}'\naliases.{name} = 'key'")
    figures = "exposure = 'e'\nclaim_count = 'n'\nclaim_amount = 'cost'"
    return book.settle(ROWS, figures, *settings, *lookups, factors(*(f"v_{name}" for name in cases)))


def test_keys_match_by_their_values_whatever_their_headers(book, cli, tmp_path):
    cases = {
        "zip_at_inception": ([30000, 42000], [30000, 42000]),
        "c1": (COMPACT, ISO),
        "c2": (SERIAL, ["31/01/2024", "29/02/2024"]),
        "c3": (ISO, COMPACT),
        "c4": (ISO, SERIAL),
    }
    with_lookups(book, cases).price()
    assert book.rows("select distinct level, exposure from relativities order by 1") == [("a", 1000), ("b", 2000)]
    assert_the_script_equals_quote(cli, book, book.given, tmp_path)


def test_a_lookup_that_most_rows_miss_is_suspect_and_shows_no_policy(book):
    cases = {
        "zip": (["1234", "2345"], ["01234", "02345"]),
        "sas": ([23406, 23435], ISO),
        "id": (["P17", "P28"], ["17", "28"]),
        "copy": (["P17", "P28"], ["x", "y"]),
        "half": (["x", "z"], ["x", "y"]),
    }
    result = with_lookups(book, cases, "policy = 'id'").study()
    suspects = {notice.figures["columns"][0]: notice for notice in result.notices if notice.code == "lookup_mismatch"}
    assert suspects.keys() == cases.keys() - {"half"}
    assert suspects["zip"].severity == "suspect"
    assert suspects["zip"].message.endswith(
        '"zip" has lost its leading zeros on one side. The rows have "zip" like "1234" and "2345", and the lookup has'
        ' "01234" and "02345".'
    )
    assert "date_origin" in suspects["sas"].message
    assert 'like "A99", and the lookup has "99"' in suspects["id"].message
    assert not any("17" in "".join(notice.as_stored()) for notice in suspects.values())


def with_claims(book, own, theirs):
    book.write("rows.csv", pd.DataFrame({"zip_from": [30000, 42000], "term": own}))
    book.write("claims.csv", pd.DataFrame({"zip": [30000, 42000], "term": theirs, "amount": [100, 200]}))
    claims = "[claims]\nfiles = 'claims.csv'\nmatch = ['zip_from', 'term']\naliases.zip_from = 'zip'\namount = 'amount'"
    return book.settle(ROWS, claims)


@pytest.mark.parametrize(("own", "theirs"), [(ISO, COMPACT), (SERIAL, ["31.01.2024", "29.02.2024"])])
def test_claims_match_on_a_day_that_the_files_write_differently(book, own, theirs):
    with_claims(book, own, theirs).study()
    assert book.priced() == (2, 2, 300)


def test_claims_whose_day_numbers_have_another_origin_say_so(book):
    with pytest.raises(DataError, match=r'claims\.csv, line 3: "term" is "23435"(?s:.*)date_origin'):
        with_claims(book, ISO, [23406, 23435]).study()
