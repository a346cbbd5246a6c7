"""Finding a portfolio's file and warehouse. Commands that only read start here, without paying for validation."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from .errors import SettingsError

PathLike = str | Path


def read_toml(file: PathLike) -> tuple[str, dict[str, Any]]:
    """The portfolio file's text and its tables."""
    try:
        data = Path(file).read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return text, tomllib.loads(text)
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


def _hint(text: str, error: str) -> str:
    """Name what a word processor or Windows has put on the line, and the eye does not see."""
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1 if number else -1]
    if curly := [char for char in line if char in "“”„‘’«»"]:
        return f' The line has curly quotes, such as {curly[0]}. Type straight ones: ".'
    if unseen := [char for char in line if not char.isascii() and unicodedata.category(char) in ("Zs", "Cf")]:
        name = unicodedata.name(unseen[0], "").lower()
        return f" The line has a {name}, U+{ord(unseen[0]):04X}, at column {line.index(unseen[0]) + 1}. Delete it."
    if "date" in error and (found := re.search(r"([\w.]+)\s*=\s*(\d{4}-\d\d-\d\d)", line)):
        return f" {found[1]} is {found[2]}, which is no day of the calendar."
    if found := re.match(r"\s*([\w.]+)\s*=\s*(\d+[-/.]\d+[-/.]\d+|\d\d?-\d\d?)\s*(#|$)", line):
        return f' {found[1]} is {found[2]}. Write a date as in 2026-07-31, and a day of the year as in "07-31".'
    if "\\" in line:
        return " In double quotes a backslash is an escape: write / in paths, and a pattern in single quotes."
    return ""


def find_warehouse(file: PathLike, warehouse: PathLike | None = None) -> Path:
    """The warehouse folder: the one given, else the one that the portfolio file names."""
    if warehouse is not None:
        return Path(warehouse)
    folder = read_toml(file)[1].get("warehouse", "warehouse")
    if not isinstance(folder, str):
        raise SettingsError(f"{file}: warehouse must be a folder's path, in quotes.")
    return Path(file).parent / Path(folder).expanduser()
