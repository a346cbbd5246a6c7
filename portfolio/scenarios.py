"""Resolving `extends`: a scenario holds only what differs from the portfolio file that it extends."""

import glob
import os
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from datetime import datetime, time
from pathlib import Path, PurePath
from typing import Any

from ..common.errors import SettingsError
from ..common.wording import quoted, suggestion
from .location import Layer, check_nesting, home_of, place_in
from .schema import keys_of, takes_false

TomlTables = dict[str, Any]


def resolve(layers: Sequence[Layer]) -> TomlTables:
    """Return the settings of a chain of files as those of one, whose paths start from the portfolio's own folder."""
    home = home_of(layers)
    base, *scenarios = reversed(layers)
    tables = _with_paths_from(home, base)
    for layer in scenarios:
        tables = _merged(tables, _with_paths_from(home, layer), layer, ())
    tables.pop("extends", None)
    return tables


def changes_layer(changes: Mapping[str, Any], folder: Path) -> Layer:
    """Return changes that a program gives, as if a scenario in some folder stated them."""
    if "extends" in changes:
        raise SettingsError("changes takes no extends. Give the scenario's path in place of the dict.")
    for key in map(str, changes):
        table, dot, inner = key.partition(".")
        if dot:
            raise SettingsError(f'changes has {quoted(key)}. Nest the keys, as in {{"{table}": {{"{inner}": ...}}}}.')
    check_nesting(Layer("changes", "", dict(changes), folder))
    return Layer("changes", "", _as_toml_has_it(changes), folder)


def _merged(inherited: TomlTables, stated: TomlTables, layer: Layer, path: tuple[str, ...]) -> TomlTables:
    """Return the inherited tables with the stated ones merged in. A list or a value replaces, and false drops."""
    merged = dict(inherited)
    for key, value in stated.items():
        before = inherited.get(key)
        if isinstance(value, dict):
            merged[key] = _merged(before if isinstance(before, dict) else {}, value, layer, (*path, key))
        elif value is not None and (value is not False or takes_false(path, key)):
            merged[key] = value
        elif key in inherited:
            del merged[key]
        elif key not in keys_of(path):  # A slip of the pen must not pass for a change.
            hint = suggestion(key, keys_of(path) or inherited, "keys here")
            name = ".".join([*path, key])
            raise SettingsError(f"{place_in([layer], [*path, key])}: {name} is dropped, but is not inherited. {hint}")
    return merged


def _with_paths_from(home: Path, layer: Layer) -> TomlTables:
    """Return a file's tables, with its paths starting from another folder."""
    tables = deepcopy(layer.tables)
    folder = layer.folder.resolve()
    if folder == home.resolve():
        return tables
    for section, key in _keys_with_paths(tables):
        value = section[key]
        paths = [_moved(path, folder, home.resolve()) for path in (value if isinstance(value, list) else [value])]
        section[key] = paths if isinstance(value, list) else paths[0]
    return tables


def _keys_with_paths(tables: TomlTables) -> Iterator[tuple[TomlTables, str]]:
    """Give each section that has a path, and its key. One that is malformed is left for the validation to tell of."""
    sections = [tables.get(name) for name in ("exposure", "claims", "current")]
    for extract in sections[:2]:
        lookups = extract.get("lookups") if isinstance(extract, dict) else None
        sections += lookups if isinstance(lookups, list) else [lookups]
    covers = tables.get("covers")
    for cover in covers.values() if isinstance(covers, dict) else []:
        sections.append(cover.get("current") if isinstance(cover, dict) else None)
    keyed = [*((section, "files") for section in sections), (tables, "warehouse")]
    for section, key in [*keyed, (tables.get("duckdb"), "temp_directory")]:
        if isinstance(section, dict) and key in section:
            yield section, key


def _moved(path: object, folder: Path, home: Path) -> object:
    if not isinstance(path, str) or not path or Path(path).expanduser().is_absolute():
        return path
    is_pattern = glob.escape(path) != path and not (folder / path).exists()
    try:
        way = os.path.relpath(folder, home)
    except ValueError:  # On Windows, the folders are on different drives.
        way = str(folder)
    return PurePath(os.path.normpath(Path(glob.escape(way) if is_pattern else way) / path)).as_posix()


def _as_toml_has_it(value: Any) -> Any:
    """Return Python's and NumPy's own kinds of value as plain tables, lists, numbers and text."""
    if isinstance(value, Mapping):
        return {str(key): _as_toml_has_it(item) for key, item in value.items()}
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_as_toml_has_it(item) for item in value]
    return str(value) if isinstance(value, PurePath) else value
