"""Which keys each section of a portfolio file takes."""

from collections.abc import Iterator, Sequence
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from .settings import Portfolio


def keys_of(path: Sequence[str]) -> list[str]:
    """Return the keys that the section at a path takes. There are none where the user names them, as in [factors]."""
    section = _section_at(path)
    return list(section.model_json_schema()["properties"]) if section else []


def takes_false(path: Sequence[str], key: str) -> bool:
    """Return whether false is one of a key's own values."""
    section = _section_at(path)
    return bool(section and key in section.model_fields and bool in _parts_of(section.model_fields[key].annotation))


def _section_at(path: Sequence[str]) -> type[BaseModel] | None:
    kind: Any = Portfolio
    for key in path:
        if get_origin(kind) is dict:
            stated = get_args(kind)[1]
        elif _is_a_section(kind) and key in kind.model_fields:
            stated = kind.model_fields[key].annotation
        else:
            return None
        kind = next((part for part in _parts_of(stated) if get_origin(part) is dict or _is_a_section(part)), None)
    return kind if _is_a_section(kind) else None


def _parts_of(kind: Any) -> Iterator[Any]:
    """Give a type, and then those that it is made of."""
    yield kind
    for part in get_args(kind):
        yield from _parts_of(part)


def _is_a_section(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel)
