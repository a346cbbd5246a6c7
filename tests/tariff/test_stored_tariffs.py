"""What is stored with an edition: its whole tariff, and tables as they are declared."""

import duckdb
import pytest

from books import factors, random_book
from ratewright.common.errors import DataError
from ratewright.rating import quote
from ratewright.rating.editions.earlier_tariffs import rebuild_tariff
from ratewright.rating.editions.tariffs import read_tariff
from ratewright.tables.released import TABLES
from ratewright.tariff.document import as_json, from_json
from ratewright.warehouse.queries import read_results

AGE = '[factors.age]\ncolumn = "age"\nbands = [30, 50]\n'


def test_a_stored_tariff_reads_back_whole_and_needs_no_result_table(book):
    policies, claims = random_book(policies=200)
    book.fill(policies, claims).standard(factors("kind"), AGE, "[tariff]\nmax_change = 0.02\nseverity_trend = 0.04")
    book.price(2023)
    book.price(2024)
    stored, rebuilt = read_results(
        book.warehouse, lambda results: (read_tariff(results, 2), rebuild_tariff(results, 2))
    )
    assert from_json(as_json(stored)) == stored
    assert (stored.bands, stored.covers[0].basis.trend.severity) == ({"age": (30, 50)}, 0.04)
    assert stored.covers[0].rate_tables == rebuilt.covers[0].rate_tables
    before = quote(book.portfolio, policies)
    with duckdb.connect(book.warehouse / "results.duckdb") as results:
        for table in ("base_rates", "relativities", "limit_steps", "limit_relativities"):
            results.execute(f"delete from history.{table}")
    assert quote(book.portfolio, policies).equals(before)


def test_a_tariff_of_a_later_version_is_refused():
    with pytest.raises(DataError, match="version 3"):
        from_json('{"version": 3, "year": 2030}')


def test_the_store_has_each_result_table_as_it_is_declared(empty_store):
    with duckdb.connect(empty_store, read_only=True) as store:
        for table in TABLES.values():
            if table.scope != "record":
                declared = ", ".join(f'null::{column.sql_type} as "{column.name}"' for column in table.columns)
                wanted, stored = (store.sql(query) for query in (f"select {declared}", f"from history.{table.name}"))
                assert (stored.columns, stored.types) == (wanted.columns, wanted.types), table.name
