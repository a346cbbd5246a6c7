"""Reading JSON Lines: an object per line, whose keys are the columns."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from ...common.errors import DataError
from ...portfolio.expressions.columns import folded
from ..layout.records import Header, Record, straightened
from ..limits import check_columns, long_line
from ..table import FileTable
from .text import LongLineError, Text, bounded_lines


class _Number(str):
    """A JSON number as the file writes it, to the last digit."""


class _Pairs(list[tuple[str, object]]):
    """An object, with any repeated key still in it."""


_DECODER = json.JSONDecoder(parse_float=_Number, parse_int=_Number, parse_constant=str, object_pairs_hook=_Pairs)
_key = lru_cache(maxsize=4096)(folded)


def is_json(text: Text, name: str) -> bool:
    """Return whether a text is JSON Lines. Stop if it is a JSON array."""
    with text.path.open(encoding="utf-8-sig") as file:
        head = file.read(1000)
    # A comment at the top is then rejected as no object, and is not taken for the header of delimited text.
    start = "".join(re.sub(r"\A(?:\s*(?://|```).*\n)+", "", head).split())
    if start.startswith('[{"'):
        raise DataError(f"{name}: this is a JSON array. Write it as JSON Lines, with an object on each line.")
    return start.startswith('{"')


def json_table(text: Text, name: str, scratch: Path) -> FileTable:
    """Return the file's rows, with a column for every key that any line has."""
    names: dict[str, str] = {}
    unreadable: dict[int, str] = {}
    for line, pairs in _objects(text.path, name):
        for key, _ in pairs or []:
            names.setdefault(_key(key), key.strip().encode(errors="replace").decode())
        check_columns(f"{name}, line {line:,}", len(names))
        cut = f"{name}, line {line:,}: the last line is no whole JSON object, so the file was cut short."
        unreadable = {line: cut} if pairs is None else {}
    if not names:
        raise DataError(next(iter(unreadable.values()), f"{name}: the file is empty."))
    records = (_record(line, pairs, names) for line, pairs in _objects(text.path, name))
    table = straightened(records, name, Header(list(names.values()), 0, len(names)), scratch)
    return replace(table, notices=text.notices + table.notices, unreadable=unreadable)


def _objects(path: Path, name: str) -> Iterator[tuple[int, _Pairs | None]]:
    """Yield the number of each line that is not blank, and its object, or None if it holds none."""
    with path.open(encoding="utf-8-sig") as file:
        try:
            for line, text in enumerate(bounded_lines(file), start=1):
                if text.strip():
                    yield line, _object(text)
        except LongLineError as error:
            keys = re.findall(r'"([^"\\]{1,200})"\s*:', error.start)
            raise long_line(f"{name}, line {error.line:,}", keys[-1] if keys else None) from None


def _object(text: str) -> _Pairs | None:
    """Return the object that a line holds, if it holds one."""
    try:
        decoded = _DECODER.decode(text.lstrip("\ufeff"))
    except (ValueError, RecursionError):
        return None
    return decoded if isinstance(decoded, _Pairs) else None


def _record(line: int, pairs: _Pairs | None, names: dict[str, str]) -> Record:
    if pairs is None:
        return Record(line, [], "is not a JSON object")
    by_key = {_key(key): value for key, value in pairs}
    values = [by_key.get(key) for key in names]
    kinds = "".join("n" if isinstance(value, _Number) else "t" for value in values)
    return Record(line, list(map(_as_text, values)), "has a key twice" if len(by_key) < len(pairs) else "", kinds)


def _as_text(value: object) -> str:
    if isinstance(value, str):
        return str(value)
    return "" if value is None else json.dumps(value, ensure_ascii=False)
