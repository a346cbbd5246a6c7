"""Reading the portfolio file, with errors that name the line."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from .errors import SettingsError
from .location import PathLike, read_toml
from .settings import Engine, FileFormat, Portfolio
from .wording import quoted, suggestion


def load_portfolio(file: PathLike) -> Portfolio:
    text, tables = read_toml(file)
    try:
        return Portfolio.model_validate(tables).placed(Path(file).parent)
    except ValidationError as invalid:
        # A misspelt key also makes the right one missing: say the cause alone.
        errors = [error for error in invalid.errors() if error["type"] == "extra_forbidden"] or invalid.errors()
        raise SettingsError("\n".join(_describe(error, file, text) for error in errors[:5])) from None


def load_engine(file: PathLike) -> Engine:
    """The [duckdb] section alone, for a command that needs no more of the file, nor that there is one."""
    if not Path(file).exists():
        return Engine()
    text, tables = read_toml(file)
    try:
        return Engine.model_validate(tables.get("duckdb", {})).placed(Path(file).parent)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        error["loc"] = ("duckdb", *error["loc"])
        raise SettingsError(_describe(error, file, text)) from None


def _describe(error: ErrorDetails, file: PathLike, text: str) -> str:
    keys = [key for key in error["loc"] if isinstance(key, str)]
    line = _line_of(keys, text)
    where = f"{file}, line {line}" if line else str(file)
    name = ".".join(keys)
    if error["type"] == "extra_forbidden":
        return f"{where}: unknown key {quoted(name)}. {suggestion(keys[-1], _keys_of(keys[:-1]), 'keys here')}"
    if error["type"] == "missing":
        return f"{where}: {name} is required."
    if error["type"] == "value_error":
        subject = f"[{name}] " if isinstance(error["input"], dict) else f"{name} "
        cause = str(error["ctx"]["error"])
        return f"{where}: {subject if keys else ''}{cause}{'' if cause[-1] in '.?' else '.'}"
    if error["type"] in ("model_type", "dict_type"):
        return f"{where}: {name} must be a section, written [{name}]."
    rule = re.sub(r"^\w+ should", "should", error["msg"]).replace(" after validation", "")
    return f"{where}: {name} is {error['input']!r}, but it {rule}."


def _keys_of(path: Sequence[str]) -> list[str]:
    """The keys that the section at a path takes."""
    kind: Any = Portfolio
    for key in path:
        if get_origin(kind) is dict:
            kind = get_args(kind)[1]
        else:
            kind = kind.model_fields[key].annotation
            if get_origin(kind) is not dict:  # A section, an optional one, or a list of them.
                kinds = (kind, *get_args(kind))
                kind = next(each for each in kinds if isinstance(each, type) and issubclass(each, BaseModel))
    return list(kind.model_fields)


def _line_of(path: list[str], text: str) -> int | None:
    """The line that sets a key, or else opens the section nearest to it. The TOML parser keeps no positions."""
    section: list[str] = []
    best, depth = None, 0
    for number, line in enumerate(text.splitlines(), start=1):
        if not (found := re.match(r"\s*(?:\[+([^\]]+)\]|([^=#]+)=)", line)):
            continue
        keys = [key.strip().strip("\"'") for key in (found[1] or found[2]).split(".")]
        if found[1]:
            section = keys
        else:
            keys = section + keys
        shared = min(len(keys), len(path))
        if shared > depth and keys[:shared] == path[:shared]:
            best, depth = number, shared
    return best


def file_format(pairs: Sequence[str], defaults: FileFormat) -> FileFormat:
    """Reading settings from the command line, each written KEY=VALUE."""
    stated: dict[str, object] = defaults.model_dump(exclude_defaults=True)
    for key, _, value in (pair.partition("=") for pair in pairs):
        if key not in FileFormat.model_fields:
            raise SettingsError(
                f"--read: unknown key {quoted(key)}. {suggestion(key, FileFormat.model_fields, 'keys')}"
            )
        is_number = key in ("sheet", "header_line") and value.isdecimal()
        stated[key] = int(value[:20]) if is_number else value.replace("\\t", "\t")
    try:
        return FileFormat.model_validate(stated)
    except ValidationError as invalid:
        raise SettingsError(_describe(invalid.errors()[0], "--read", "")) from None
