"""The types of a Parquet file that only Arrow knows: zones, durations, periods, half floats and wide decimals."""

import base64
import json
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import pyarrow as arrow

from ...common.errors import DataError
from ...common.wording import quoted
from .typed import TypedColumn

_CALENDAR_PERIODS = ("M", "Q-DEC", "Y-DEC", "A-DEC")
"""The frequencies at which pandas writes a period as people do: 2023-03, 2023Q1 and 2023."""
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class RecordedType(NamedTuple):
    """What Arrow's schema tells of a column, beyond Parquet's own."""

    zone: str | None
    is_counted_in_units: bool
    """Whether it is a duration or a period, which Parquet has as a bare count of some unit."""


def recorded_types(encoded_schema: bytes, name: str, columns: int) -> list[RecordedType]:
    """Return each column's type, from the schema that Arrow leaves in a file's metadata."""
    try:
        schema = arrow.ipc.read_schema(arrow.py_buffer(base64.b64decode(encoded_schema)))
    except (arrow.ArrowException, OSError, ValueError):
        raise DataError(f"{name}: the Parquet file is damaged or cut short. Copy it again.") from None
    if len(schema) != columns:  # Another program has rewritten the file and kept its metadata. Arrow ignores it too.
        return []
    types = []
    for field in schema:
        kind = field.type.value_type if arrow.types.is_dictionary(field.type) else field.type
        types.append(RecordedType(getattr(kind, "tz", None), arrow.types.is_duration(kind) or bool(_frequency(field))))
    return types


def spelled_out(path: Path, name: str, column: TypedColumn, target: Path, alias: str) -> TypedColumn:
    """Write a column's values as text to another Parquet file, under `alias`. Return the column that has them."""
    import pyarrow.parquet

    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            table = file.read([column.name])
        field = table.schema.field(0)
        values = table.column(0).combine_chunks()
        values = getattr(values, "storage", values)
        if arrow.types.is_float16(values.type):
            values = values.cast("float32")
        coded = values.dictionary_encode()
        texts = arrow.array(_spellings(coded.dictionary, field), arrow.string()).take(coded.indices)
    except (arrow.ArrowException, ValueError, OverflowError):
        return column.emptied(f"{name}: {quoted(column.name)} cannot be read. Export it as text or as numbers.")
    pyarrow.parquet.write_table(arrow.table({alias: texts}), target)
    is_number = arrow.types.is_floating(field.type) or arrow.types.is_decimal(field.type)
    return TypedColumn(column.name, alias, alias, is_number)


def _frequency(field: arrow.Field) -> str | None:
    """Return the frequency of a column of pandas' periods. The type is only metadata until pandas has registered it."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return str(field.type.freq)
    metadata = field.metadata or {}
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(metadata[b"ARROW:extension:metadata"])["freq"])
    return None


def _spellings(values: arrow.Array, field: arrow.Field) -> list[str | None]:
    """Return the text of each of a column's distinct values."""
    if frequency := _frequency(field):
        import pandas as pd

        periods = pd.PeriodIndex.from_ordinals(values.to_numpy(), freq=frequency.replace("A-", "Y-"))
        if frequency in _CALENDAR_PERIODS:
            return [str(period) for period in periods]
        return [period.asfreq("D", "start").strftime("%Y-%m-%d") for period in periods]
    if arrow.types.is_duration(values.type):
        per_second = _PER_SECOND[values.type.unit]
        return [str(timedelta(seconds=count / per_second)) for count in values.cast("int64").to_pylist()]
    if arrow.types.is_decimal(values.type):
        return [_decimal_text(value) for value in values.to_pylist()]
    if arrow.types.is_float16(field.type):
        return [_half_float_text(value) for value in values.to_pylist()]
    raise ValueError(f"Arrow reads the column as {field.type}, and not as the file records it.")


def _decimal_text(value: Decimal) -> str:
    whole, _, fraction = f"{value:f}".partition(".")
    return f"{whole}.{fraction.rstrip('0')}".removesuffix(".")


def _half_float_text(value: float) -> str | None:
    """Return a whole number in full, and a fraction in the fewest digits that give that half float, such as 0.1."""
    import numpy as np

    if np.isnan(value):
        return None
    return str(value) if value.is_integer() else np.format_float_positional(np.float16(value))
