"""Reading the portfolio file, with errors that name the line."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ..common.errors import SettingsError
from ..common.wording import quoted, suggestion
from .expressions.columns import folded
from .location import Layer, PathLike, home_of, is_a_scenario, place_in, read_layers
from .naming import HELD
from .scenarios import resolve
from .schema import keys_of
from .section import FROM_A_FILE
from .sections.engine import Engine
from .sections.extracts import Extract, FileFormat
from .settings import Portfolio

TO_SETTLE = "to_settle"
_EXTRACTS = ("exposure", "claims")


def load_portfolio(file: PathLike) -> Portfolio:
    """Read a portfolio file, and any that it extends, and return its checked settings."""
    return portfolio_of(read_layers(file))


def portfolio_of(layers: Sequence[Layer]) -> Portfolio:
    """Return the settings of a portfolio file and of those that it extends."""
    tables = resolve(layers)
    file = layers[0].file
    _check_settled(layers, tables)
    try:
        portfolio = Portfolio.model_validate(tables, context=FROM_A_FILE)
    except ValidationError as invalid:
        # A misspelt key also makes the right one missing: say the cause alone.
        errors = [error for error in invalid.errors() if error["type"] == "extra_forbidden"] or invalid.errors()
        raise SettingsError("\n".join(_describe(error, layers) for error in errors[:5])) from None
    if any(current.rates for current in portfolio.current_tariffs.values()):
        raise SettingsError(f'{file}: unknown key in [current]. A run fills in "rates" by itself, from the files.')
    extracts = {name: _parsed(portfolio, name, layers) for name in _EXTRACTS if getattr(portfolio, name)}
    return portfolio.model_copy(update=extracts).placed(home_of(layers), is_a_scenario=is_a_scenario(layers))


def _check_settled(layers: Sequence[Layer], tables: dict[str, Any]) -> None:
    """Stop at the questions that a draft has left open. They come first, since a key may be missing until then."""
    sections = {(): tables} | {(name,): tables.get(name) for name in (*_EXTRACTS, "checks")}
    lines = [
        f"{place_in(layers, [*path, TO_SETTLE, key])}: {question}"
        for path, section in sections.items()
        if isinstance(section, dict) and isinstance(section.get(TO_SETTLE), dict)
        for key, question in section[TO_SETTLE].items()
    ]
    if lines:
        raise SettingsError("\n".join([*lines, "To answer, delete that line, and take the # off one choice below it."]))


def _parsed(portfolio: Portfolio, name: str, layers: Sequence[Layer]) -> Extract:
    """Return a section with its expressions checked. Those that say who holds a cover are the exposure's."""
    section: Extract = getattr(portfolio, name)
    if section.parsed is not None or any(lookup.table for lookup in section.lookups or []):
        file = layers[0].file
        raise SettingsError(f'{file}: unknown key in [{name}]. A run fills in "parsed" and "table" by itself.')
    written: dict[tuple[str, ...], str | None] = {
        (name, "columns", column): text for column, text in (section.columns or {}).items()
    }
    written[name, "where"] = section.where
    if name == "exposure":
        written |= {("covers", key, "held"): cover.held for key, cover in portfolio.named_covers.items()}
    stated = {keys: text for keys, text in written.items() if text}
    if not stated:
        return section
    from .expressions.checking import Parsed, parse  # It imports DuckDB.

    parsed = {}
    derived: dict[str, Parsed] = {}
    for keys, text in stated.items():
        try:
            checked = parse(text, derived)
        except ValueError as error:
            raise SettingsError(f"{place_in(layers, keys)}: {'.'.join(keys)} {_ended(error)}") from None
        expression = checked.expression
        if keys[0] == "covers":
            parsed[HELD + text] = expression.model_copy(update={"sql": f"CAST(({expression.sql}) AS BOOLEAN)"})
        else:
            parsed[text] = expression
        if keys[:2] == (name, "columns"):
            derived[folded(keys[-1])] = checked
    return section.model_copy(update={"parsed": parsed})


def _ended(cause: object) -> str:
    """Return a cause with a full stop, unless it has an ending."""
    return str(cause) if str(cause).endswith((".", "?")) else f"{cause}."


def load_engine(file: PathLike) -> Engine:
    """Return the [duckdb] section alone, for a command that needs no more of the file, nor that there is one."""
    if not Path(file).exists():
        return Engine()
    layers = read_layers(file)
    try:
        return Engine.model_validate(resolve(layers).get("duckdb", {})).placed(home_of(layers))
    except ValidationError as invalid:
        error = invalid.errors()[0]
        error["loc"] = ("duckdb", *error["loc"])
        raise SettingsError(_describe(error, layers)) from None


def _describe(error: ErrorDetails, layers: Sequence[Layer]) -> str:
    """Return one of Pydantic's errors as a sentence that starts with the file and the line."""
    keys = [key for key in error["loc"] if isinstance(key, str)]
    entry = next((key for key in error["loc"] if isinstance(key, int)), 0)
    where = place_in(layers, keys, entry)
    name = ".".join(keys)
    if error["type"] == "extra_forbidden":
        known = keys_of(keys[:-1]) if keys[:-1] else [*keys_of([]), "extends"]
        return f"{where}: unknown key {quoted(name)}. {suggestion(keys[-1], known, 'keys here')}"
    if error["type"] == "missing":
        return f"{where}: {name} is required."
    if error["type"] == "value_error":
        key_at_fault = re.match(r"(covers|model|tariff|exposure|claims|bonus_malus)\.\S+", str(error["ctx"]["error"]))
        if not keys and key_at_fault:  # A rule between sections starts with that key.
            where = place_in(layers, key_at_fault[0].split("."))
        subject = f"[{name}] " if isinstance(error["input"], dict) else f"{name} "
        return f"{where}: {subject if keys else ''}{_ended(error['ctx']['error'])}"
    if error["type"] in ("model_type", "dict_type"):
        return f"{where}: {name} must be a section, written [{name}]."
    rule = re.sub(r"^\w+ should", "should", error["msg"]).replace(" after validation", "")
    return f"{where}: {name} is {error['input']!r}, but it {rule}."


def file_format(pairs: Sequence[str], defaults: FileFormat) -> FileFormat:
    """Return the reading settings that the command line gives, each written KEY=VALUE."""
    stated: dict[str, object] = defaults.model_dump(exclude_defaults=True)
    for key, _, value in (pair.partition("=") for pair in pairs):
        if key not in FileFormat.model_fields:
            raise SettingsError(
                f"--read: unknown key {quoted(key)}. {suggestion(key, FileFormat.model_fields, 'keys')}"
            )
        is_number = key in ("sheet", "header_line", "date_origin") and value.isdecimal()
        stated[key] = int(value[:20]) if is_number else value.replace("\\t", "\t")
    try:
        return FileFormat.model_validate(stated)
    except ValidationError as invalid:
        raise SettingsError(_describe(invalid.errors()[0], [Layer("--read", "", {}, Path())])) from None
