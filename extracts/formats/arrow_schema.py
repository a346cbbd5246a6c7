"""A glance at the schema that Arrow leaves in a Parquet file, which spares most files the import of Arrow."""

import base64
import struct

_DURATION = 18
"""The number of that type in Arrow's Schema.fbs."""


def may_count_in_units(encoded_schema: bytes) -> bool:
    """Return whether some column may be a duration or a period. A schema that cannot be followed may have one."""
    try:
        message = base64.b64decode(encoded_schema)
        root = _followed(message, 8 if message.startswith(b"\xff\xff\xff\xff") else 4)
        schema = _followed(message, _place_of(message, root, 2))
        fields = _followed(message, _place_of(message, schema, 1))
        [count] = struct.unpack_from("<I", message, fields)
        tables = (_followed(message, fields + 4 + 4 * index) for index in range(count))
        return b"pandas.period" in message or any(
            message[_place_of(message, field, 2)] == _DURATION for field in tables
        )
    except (ValueError, IndexError, struct.error):
        return True


def _followed(message: bytes, place: int) -> int:
    """Return the place that a FlatBuffers offset points to."""
    return place + int(struct.unpack_from("<I", message, place)[0])


def _place_of(message: bytes, table: int, slot: int) -> int:
    """Return the place of a FlatBuffers table's field, by its position among the table's."""
    layout = table - struct.unpack_from("<i", message, table)[0]
    return table + int(struct.unpack_from("<H", message, layout + 4 + 2 * slot)[0])
