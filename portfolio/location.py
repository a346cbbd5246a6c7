"""Finding a portfolio's file and warehouse. Commands that only read start here, without paying for validation."""

import tomllib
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
        raise SettingsError(f"{file} is not valid TOML: {error}.") from None


def find_warehouse(file: PathLike, warehouse: PathLike | None = None) -> Path:
    """The warehouse folder: the one given, else the one that the portfolio file names."""
    if warehouse is not None:
        return Path(warehouse)
    folder = read_toml(file)[1].get("warehouse", "warehouse")
    if not isinstance(folder, str):
        raise SettingsError(f"{file}: warehouse must be a folder's path, in quotes.")
    return Path(file).parent / Path(folder).expanduser()
