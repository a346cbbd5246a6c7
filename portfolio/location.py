"""Finding a portfolio's file and warehouse. Commands that only read start here, without paying for validation."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..common.errors import SettingsError
from ..common.wording import quoted

PathLike = str | Path
SCHEMA_FILE = Path(__file__).with_name("portfolio.schema.json")
"""The JSON Schema of the portfolio file, which `reference` writes from the settings."""
_MOST_NESTED = 20
_TOO_DEEP = f"has tables or lists nested more than {_MOST_NESTED} deep, which no setting takes."


def read_toml(file: PathLike) -> tuple[str, dict[str, Any]]:
    """Return the portfolio file's text and its tables."""
    try:
        data = Path(file).read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        tables = tomllib.loads(text)
    except FileNotFoundError:
        raise SettingsError(
            f"{file}: no such portfolio file. Name yours with --portfolio, draft one with `ratewright init`,"
            " or try `ratewright demo`."
        ) from None
    except OSError as error:
        raise SettingsError(f"{file}: cannot be read as a portfolio file: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise SettingsError(f"{file}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{file} is not valid TOML: {error}.{_hint(text, str(error))}") from None
    except RecursionError:
        raise SettingsError(f"{file}, {_deepest_setting(text)} {_TOO_DEEP}") from None
    except ValueError:
        line = text.count("\n", 0, text.index(max(re.findall(r"[\d_]+", text), key=len))) + 1
        raise SettingsError(f"{file}, line {line}: a number has too many digits.") from None
    check_nesting(Layer(file, text, tables, Path(file).parent))
    return text, tables


def _deepest_setting(text: str) -> str:
    """Return the line and the key of the setting with the deepest brackets, in TOML that cannot be parsed."""
    depth = 0
    start = 0
    for token in re.finditer(r""""(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*|[][{}\n]""", text):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if depth > _MOST_NESTED:
            break
        if token[0] == "\n" and depth == 0:
            start = token.end()
    line = text.count("\n", 0, start) + 1
    return f"line {line}: {quoted(text[start:].partition('=')[0].strip())}"


def _hint(text: str, error: str) -> str:
    """Name what a word processor or Windows has put on the line, and the eye does not see."""
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1 if number else -1]
    if curly := [char for char in line if char in "“”„‘’«»"]:
        return f' The line has curly quotes, such as {curly[0]}. Type straight ones: ".'
    if unseen := [char for char in line if not char.isascii() and unicodedata.category(char) in ("Zs", "Cf")]:
        name = unicodedata.name(unseen[0], "").lower()
        return f" The line has a {name}, U+{ord(unseen[0]):04X}, at column {line.index(unseen[0]) + 1}. Delete it."
    if "date" in error and (setting := re.search(r"([\w.]+)\s*=\s*(\d{4}-\d\d-\d\d)", line)):
        return f" {setting[1]} is {setting[2]}, which is no day of the calendar."
    if setting := re.match(r"\s*([\w.]+)\s*=\s*(\d+[-/.]\d+[-/.]\d+|\d\d?-\d\d?)\s*(#|$)", line):
        return f' {setting[1]} is {setting[2]}. Write a date as in 2026-07-31, and a day of the year as in "07-31".'
    if "\\" in line:
        return " In double quotes a backslash is an escape: write / in paths, and a pattern in single quotes."
    return ""


class Layer(NamedTuple):
    """One portfolio file's own settings, before any that it inherits."""

    file: PathLike
    text: str
    tables: dict[str, Any]
    folder: Path
    """Its paths start here."""


def check_nesting(layer: Layer) -> None:
    """Stop at tables or lists that are nested deeper than any setting is, before anything walks through them."""
    pending: list[tuple[list[str], int, object]] = [([], 0, layer.tables)]
    while pending:
        keys, depth, value = pending.pop()
        if depth > _MOST_NESTED:
            raise SettingsError(f"{place_in([layer], keys)}: {quoted('.'.join(keys[:4]))} {_TOO_DEEP}")
        if isinstance(value, Mapping):
            pending += [([*keys, str(key)], depth + 1, inner) for key, inner in value.items()]
        elif isinstance(value, list | tuple):
            pending += [(keys, depth + 1, inner) for inner in value]


def read_layers(file: PathLike) -> list[Layer]:
    """Return a portfolio file, then the one that it extends, and so on."""
    layers = [Layer(file, *read_toml(file), Path(file).parent)]
    while "extends" in layers[-1].tables:
        last = layers[-1]
        named = last.tables["extends"]
        where = place_in([last], ["extends"])
        if not (isinstance(named, str) and named):
            raise SettingsError(f'{where}: extends must be one file\'s path, in quotes, such as "portfolio.toml".')
        base = last.folder / Path(named).expanduser()
        if not base.is_file():
            raise SettingsError(f"{where}: extends names {base}, and there is no such file.")
        if any(base.samefile(layer.file) for layer in layers):
            chain = " extends ".join(str(step) for step in (*(layer.file for layer in layers), base))
            raise SettingsError(f"{where}: extends goes round in a loop: {chain}.")
        layers.append(Layer(base, *read_toml(base), base.parent))
    return layers


def home_of(layers: Sequence[Layer]) -> Path:
    """Return the folder of the file that first gives the portfolio its name. Its scenarios share that folder."""
    name = _name_of(layers)
    naming = [layer for layer in layers if layer.tables.get("name") == name]
    return naming[-1].folder


def is_a_scenario(layers: Sequence[Layer]) -> bool:
    """Return whether a file varies a portfolio that another file names, and so shares that one's warehouse."""
    return any(layer.tables.get("name") == _name_of(layers) for layer in layers[1:])


def name_in(file: PathLike) -> object:
    """Return the name that a portfolio file states or inherits, if any."""
    return _name_of(read_layers(file))


def _name_of(layers: Sequence[Layer]) -> object:
    return next((layer.tables["name"] for layer in layers if "name" in layer.tables), None)


def find_warehouse(file: PathLike, warehouse: PathLike | None = None) -> Path:
    """Return the warehouse's folder: the one given, else the one that the portfolio file states or inherits."""
    return warehouse_of(read_layers(file)) if warehouse is None else Path(warehouse)


def warehouse_of(layers: Sequence[Layer]) -> Path:
    """Return the warehouse's folder, as the first of a chain of files to state one has it."""
    for layer in layers:
        folder = layer.tables.get("warehouse")
        if isinstance(folder, str):
            return layer.folder.joinpath(Path(folder).expanduser())
        if folder is False and layer is not layers[-1]:
            break
        if folder is not None:
            raise SettingsError(f"{layer.file}: warehouse must be a folder's path, in quotes.")
    return home_of(layers) / "warehouse"


def place_in(layers: Sequence[Layer], keys: Sequence[str], entry: int = 0) -> str:
    """Return the file and the line that set a key, or else that come nearest to it.

    Where a section is repeated, `entry` counts those before the one that is meant.
    """
    layer = max(layers, key=lambda layer: _depth(layer.tables, keys))
    line = _line_of([*keys], layer.text, entry)
    return f"{layer.file}, line {line}" if line else str(layer.file)


def _depth(tables: object, keys: Sequence[str]) -> int:
    """Return how many of a path's keys some tables have. A list replaces what is inherited, and so has them all."""
    for depth, key in enumerate(keys):
        if not isinstance(tables, dict):
            return len(keys)
        if key not in tables:
            return depth
        tables = tables[key]
    return len(keys)


def _line_of(path: list[str], text: str, entry: int) -> int | None:
    """Return the line that sets a key, or else opens the section nearest to it. The TOML parser keeps no positions."""
    section: list[str] = []
    best = None
    depth = 0
    for number, line in enumerate(text.splitlines(), start=1):
        if not (opening := re.match(r"\s*(?:\[+([^\]]+)\]|([^=#]+)=)", line)):
            continue
        keys = [key.strip().strip("\"'") for key in (opening[1] or opening[2]).split(".")]
        if opening[1]:
            section = keys
        else:
            keys = section + keys
        if line.lstrip().startswith("[[") and keys == path[: len(keys)] and (entry := entry - 1) >= -1:
            depth = 0
        shared = min(len(keys), len(path))
        if shared > depth and keys[:shared] == path[:shared]:
            best = number
            depth = shared
    return best
