"""A 32-bit float means the decimal that it prints as, in the fit, in quotes and in the exported SQL."""

import io

import pandas as pd
import pytest

from books import Book, factors
from derived import ROWS
from exported import export, rated
from ratewright.rating import quote

VALUES = {
    "bm": [0.5, 0.7, 0.9, 1.1],
    "step": [0.1, 0.7, 1e6, 1234567],
    "key": [0.1, 0.7, 2e6, 7],
    "share": [0.7, 0.7, 0.9, 0.1],
}
SINGLE = pd.DataFrame(VALUES, dtype="float32").assign(n=range(4))
SETTINGS = """
    exposure = 'e'
    columns.narrowed = 'share::float'
    lookups = [{ files = 'keys.csv', match = 'key' }, { files = 'ranges.csv', between.bm = ['lo', 'hi'] }]

    [covers.main]
    claim_count = 'claims'
    claim_amount = 'cost'

    [covers.extra]
    claim_count = 'extras'
    claim_amount = 'extra_cost'
    held = 'share >= 0.7'

    [factors]
    bm = { column = 'bm', bands = [0.7, 0.9] }
    narrowed = { column = 'narrowed', bands = [0.7] }
"""


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("single"))
    claims = pd.DataFrame({"claims": [50, 200, 800, 1600], "extras": [10, 90, 30, 0]})
    rows = SINGLE.assign(
        e=[1000, 2000, 4000, 8000], **claims, cost=1000 * claims["claims"], extra_cost=9 * claims["extras"]
    )
    rows.to_parquet(book.folder / "rows.parquet")
    book.write("keys.csv", "key,kind\n0.1,a\n0.7,b\n2000000,c\n7,d\n")
    book.write("ranges.csv", "lo,hi,span\n0,0.6,a\n0.7,1.1,b\n")
    book.settle(ROWS, SETTINGS, factors("step", "kind", "span")).price()
    book.expected = list(quote(book.portfolio, pd.DataFrame(VALUES))["rate_premium"])
    return book


def test_the_fit_and_every_quote_put_an_edge_in_the_band_above(single, cli, tmp_path):
    exposures = "select exposure from relativities where factor = '{}' order by position"
    assert single.rows(exposures.format("bm")) == [(1000,), (2000,), (12000,)]
    assert single.rows(exposures.format("narrowed")) == [(8000,), (7000,)]
    by_command = pd.read_csv(io.StringIO(cli("quote", single.folder / "rows.parquet", "-p", single.portfolio).out))
    assert list(by_command["rate_premium"]) == pytest.approx(single.expected)
    kinds = {"bm": "Float32", "step": "category", "key": "float32[pyarrow]"}
    for frame in (SINGLE, SINGLE.astype(kinds)):
        assert list(quote(single.portfolio, frame)["rate_premium"]) == single.expected
    export(cli, single, tmp_path / "tariff.sql")
    by_script = rated("duckdb", (tmp_path / "tariff.sql").read_text(), SINGLE.assign(narrowed=SINGLE["share"]))
    assert list(by_script["rate_premium"]) == pytest.approx(single.expected)
    assert set(by_script["rate_unseen"]) == {""}


@pytest.mark.server
def test_a_real_in_postgres_is_rated_as_quote_rates_it(single, cli, tmp_path, postgres):
    export(cli, single, tmp_path / "tariff.sql")
    postgres.start_with(pd.DataFrame(VALUES).assign(n=range(4), narrowed=VALUES["share"]))
    postgres.run("".join(f"alter table policies alter {column} type real;" for column in [*VALUES, "narrowed"]))
    postgres.run((tmp_path / "tariff.sql").read_text())
    by_script = postgres.query("select * from rated_policies order by n")
    assert list(by_script["rate_premium"]) == pytest.approx(single.expected)
    assert set(by_script["rate_unseen"]) == {""}
