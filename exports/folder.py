"""An edition as a folder of CSV or Parquet files, with a manifest."""

import json
from collections.abc import Iterator
from pathlib import Path

from ..common.errors import SettingsError
from ..extracts.formats.opening import sha256
from ..portfolio.sections.engine import Engine
from ..rating.editions.edition import Edition
from ..rating.editions.tariffs import read_tariff
from ..sql import identifier, literal
from ..warehouse.atomic import replacing_folder
from ..warehouse.database import Database, WarehouseFile
from .contents import identity, queries
from .derived import exported_lookups

MANIFEST = "manifest.json"
_RISKY = r"^([\s\p{Z}]*[=+@＝＋＠－-]|[\t\r\n'])"
"""Matches text that a spreadsheet could take for a formula, or that starts with an apostrophe already."""
_GUARD = (
    "So that no spreadsheet takes it for a formula, text that starts with = + - @, a tab, a line break or an apostrophe"
    " has an apostrophe put before it. Remove one leading apostrophe for the exact text, or export Parquet."
)


def write_folder(results: WarehouseFile, edition: Edition, out: Path, kind: str, engine: Engine) -> None:
    """Replace the folder `out` with an edition's tables and lookups, as files of one `kind`: csv or parquet."""
    _check_is_ours(out)
    tables = {}
    with replacing_folder(out) as draft:
        for name, query in [*queries(results, edition), *_lookups(results, edition, engine)]:
            file = draft / f"{name}.{kind}"
            rows = _guarded(results, query) if kind == "csv" else query
            count = results.value(f"copy ({rows}) to {literal(file)} (format {kind})")
            tables[name] = {"file": file.name, "rows": count, "sha256": sha256(file)}
        manifest = identity(edition) | {"tables": tables, "settings": edition.settings}
        if kind == "csv":
            manifest["text"] = _GUARD
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")


def _lookups(results: WarehouseFile, edition: Edition, engine: Engine) -> Iterator[tuple[str, str]]:
    for place, lookup in enumerate(exported_lookups(results, engine, read_tariff(results, edition.run_id)), start=1):
        yield f"lookup_{place}", f"from ({lookup.query}) as given ({', '.join(map(identifier, lookup.columns))})"


def _guarded(results: Database, query: str) -> str:
    """Return a query with an apostrophe before each risky text, in its rows and in its columns' names."""

    def guard(text: str) -> str:
        return f"case when regexp_matches({text}, {literal(_RISKY)}) then chr(39) || {text} else {text} end"

    columns = []
    for name, kind, *_ in results.rows(f"describe {query}"):
        cell = guard(identifier(name)) if kind == "VARCHAR" else identifier(name)
        heading = results.value(f"select {guard(literal(name))}")
        columns.append(f"{cell} as {identifier(heading)}")
    return f"select {', '.join(columns)} from ({query})"


def _check_is_ours(out: Path) -> None:
    """Stop unless the folder holds nothing but an earlier export, since it is replaced whole."""
    if not out.exists():
        return
    try:
        ours = {MANIFEST, *(table["file"] for table in json.loads((out / MANIFEST).read_bytes())["tables"].values())}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        ours = set()
    if not out.is_dir() or any(file.name not in ours for file in out.iterdir()):
        raise SettingsError(f"--out {out}: it holds something other than an export. Name a new or an empty folder.")
