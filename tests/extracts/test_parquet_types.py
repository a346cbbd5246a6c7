"""Every type that a Parquet file can have."""

import uuid
from datetime import UTC, date, datetime
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import pyarrow as arrow
import pyarrow.parquet
import pytest

from columns import read_columns, read_levels
from ratewright.common.errors import DataError

HOUR = 3600 * 10**9
PARIS_MIDNIGHT = datetime(2022, 12, 31, 23, tzinfo=UTC)


def decimals(kind, *texts):
    return arrow.array(map(Decimal, texts), kind)


def periods(frequency):
    return arrow.array(pd.Series([pd.Period("2023-03-15", frequency), pd.NaT]))


TYPES = {
    "null": (arrow.nulls(2), ["", ""]),
    "boolean": (arrow.array([True, None]), ["true", ""]),
    "unsigned": (arrow.array([2**64 - 1, 0], "uint64"), ["18446744073709551615", "0"]),
    "half": (arrow.array(np.array([0.1, 10008], "float16")), ["0.1", "10008.0"]),
    "single": (arrow.array([0.7, float("nan")], "float32"), ["0.7", ""]),
    "fraction": (decimals(arrow.decimal128(2, 2), "0", "-0.15"), ["0", "-0.15"]),
    "long fraction": (decimals(arrow.decimal128(38, 38), "0.5", "0"), ["0.5", "0"]),
    "money": (decimals(arrow.decimal128(9, 2), "100", "0.10"), ["100", "0.1"]),
    "wide": (decimals(arrow.decimal256(76, 38), "0.07", "0"), ["0.07", "0"]),
    "wide id": (decimals(arrow.decimal256(50, 0), "12345678901234567891", "10"), ["12345678901234567891", "10"]),
    "date": (arrow.array([date(2023, 1, 1), None], "date64"), ["2023-01-01", ""]),
    "half a second": (arrow.array([500, 0], arrow.timestamp("ms")), ["1970-01-01 00:00:00.5", "1970-01-01"]),
    "nanoseconds": (
        arrow.array([24 * HOUR - 1, -1], arrow.timestamp("ns")),
        ["1970-01-01 23:59:59.999999", "1969-12-31 23:59:59.999999"],
    ),
    "zoned": (
        arrow.array([23 * HOUR - 1, 23 * HOUR], arrow.timestamp("ns", "Europe/Paris")),
        ["1970-01-01 23:59:59.999999", "1970-01-02"],
    ),
    "offset": (arrow.array([0, 2**63 - 1], arrow.timestamp("ns", "-05:00")), ["1969-12-31 19:00:00", "infinity"]),
    "coded times": (
        arrow.array([PARIS_MIDNIGHT, None], arrow.timestamp("s", "Europe/Paris")).dictionary_encode(),
        ["2023-01-01", ""],
    ),
    "time": (arrow.array([61, None], arrow.time32("s")), ["00:01:01", ""]),
    "seconds long": (arrow.array([2 * 86400, None], arrow.duration("s")), ["2 days, 0:00:00", ""]),
    "nanoseconds long": (arrow.array([48 * HOUR, HOUR], arrow.duration("ns")), ["2 days, 0:00:00", "1:00:00"]),
    "month": (periods("M"), ["2023-03", ""]),
    "quarter": (periods("Q"), ["2023Q1", ""]),
    "year": (periods("Y"), ["2023", ""]),
    "year to June": (periods("Y-JUN"), ["2022-07-01", ""]),
    "bytes": (arrow.array([b"\xff", "é".encode()]), ["\\xFF", "é"]),
    "category": (arrow.array(["a", None]).dictionary_encode(), ["a", ""]),
    "times": (arrow.array([[datetime(2023, 1, 1)], None]), ["['2023-01-01 00:00:00']", ""]),
    "amounts": (arrow.array([[Decimal("1.50")], []]), ["[1.50]", "[]"]),
    "struct": (arrow.array([{"a": {"b": 1}}, None]), ["{'a': {'b': 1}}", ""]),
    "map": (arrow.array([[("a", 1)], None], arrow.map_(arrow.string(), arrow.int8())), ["{a=1}", ""]),
    "last": (decimals(arrow.decimal256(40, 2), "1.5", "2"), ["1.5", "2"]),
}


def written(folder, columns, **options):
    pyarrow.parquet.write_table(arrow.table(columns), path := folder / "rows.parquet", **options)
    return path


def test_each_of_arrows_types_has_the_text_that_a_csv_would(tmp_path):
    path = written(tmp_path, {name: values for name, (values, _) in TYPES.items()})
    assert read_levels(path, TYPES) == {name: texts for name, (_, texts) in TYPES.items()}


@pytest.mark.parametrize("name", ["seconds long", "month", "zoned", "half"])
def test_a_type_that_needs_arrow_is_noticed_with_no_other_beside_it(tmp_path, name):
    values, texts = TYPES[name]
    assert read_levels(written(tmp_path, {"id": ["a", "b"], name: values}), [name]) == {name: texts}


def test_each_of_duckdbs_types_has_the_text_that_a_csv_would(tmp_path):
    key = str(uuid.UUID(int=7))
    texts = {
        f"'{key}'::uuid": key,
        "interval 1 year": "1 year",
        "'van'::enum('van')": "van",
        """'"van"'::json""": "van",
        "'null'::json": "",
        "'van'::variant": "van",
        "'01:00:00+00'::timetz": "01:00:00+00",
        "'-infinity'::date": "-infinity",
        "'2023-01-01 00:00:00+00'::timestamptz": "2023-01-01",
        "[1, 2]::integer[2]": "[1, 2]",
    }
    columns = ", ".join(f"{value} as x{place}" for place, value in enumerate(texts))
    duckdb.sql(f"select {columns}").write_parquet(str(path := tmp_path / "rows.parquet"))
    expected = {f"x{place}": [text] for place, text in enumerate(texts.values())}
    assert read_levels(path, expected) == expected


def test_old_style_timestamps_keep_their_zone(tmp_path):
    days = arrow.array([PARIS_MIDNIGHT], arrow.timestamp("us", "Europe/Paris"))
    path = written(tmp_path, {"day": days}, use_deprecated_int96_timestamps=True)
    assert read_levels(path, ["day"]) == {"day": ["2023-01-01"]}


def test_an_infinite_end_is_open_and_an_infinite_start_is_rejected(tmp_path):
    days = arrow.array([2**31 - 1, 3_000_000, -(2**31) + 1, 0], "date32")
    path = written(tmp_path, {"day": days, "cost": [1, 2, 3, 4]})
    assert read_columns(path, end=["day"])["day"] == [date.max, date.max, None, date(1970, 1, 1)]
    assert read_columns(path, start=["day"])["day"] == [None, None, None, date(1970, 1, 1)]


def test_wide_decimals_keep_to_their_rows_across_row_groups(tmp_path):
    counts = range(5000)
    wide = arrow.array(map(Decimal, counts), arrow.decimal256(50, 0))
    read = read_columns(written(tmp_path, {"n": counts, "wide": wide}, row_group_size=700), bands=["n", "wide"])
    assert read["n"] == read["wide"] == list(counts)


def test_a_column_that_cannot_be_read_stops_only_what_uses_it(tmp_path):
    faults = {
        "latin": (arrow.array([b"secret \xe9"]).view(arrow.string()), "its text is not UTF-8"),
        "far": (arrow.array([2**62], arrow.timestamp("ms")), "a time that is out of range"),
        "nested": (arrow.array([[2**62]], arrow.list_(arrow.timestamp("ms"))), "a time that is out of range"),
        "zone": (arrow.array([0], arrow.timestamp("ms", "Mars/Olympus")), '"Mars/Olympus", which is not known'),
    }
    path = written(tmp_path, {"area": ["a"]} | {name: values for name, (values, _) in faults.items()})
    assert read_levels(path, ["area"]) == {"area": ["a"]}
    for name, (_, cause) in faults.items():
        with pytest.raises(DataError, match=f'file: "{name}" .*{cause}') as refusal:
            read_levels(path, [name])
        assert "secret" not in str(refusal.value)


def test_two_columns_of_one_name_are_not_taken_for_the_first(tmp_path):
    table = arrow.table([[1], [2], ["a"]], names=["cost", "cost", "area"])
    path = written(tmp_path, table)
    assert read_levels(path, ["area"]) == {"area": ["a"]}
    with pytest.raises(DataError, match='2 columns are named "cost"'):
        read_levels(path, ["cost"])
