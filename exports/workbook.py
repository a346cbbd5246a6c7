"""An edition as an Excel workbook: a calculator, the indication, and its tables."""

from pathlib import Path

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from ..common.notices import Notice, notice
from ..common.wording import listing
from ..portfolio.sections.engine import Engine
from ..rating.editions.edition import Edition
from ..rating.editions.tariffs import read_rates
from ..sql import identifier, literal
from ..tariff.value import Tariff
from ..warehouse.atomic import replacing
from ..warehouse.database import WarehouseFile
from .calculator import add_calculator
from .contents import identity, queries
from .derived import exported_lookups, expressions
from .indication import add_indication
from .sheets import Sheets

SHEET_ROWS = 1_048_575
"""The most rows that a sheet holds below its headings."""
_TABLES = (
    *("price_steps", "adjustments"),
    *("base_rates", "relativities", "rate_table", "year_factors", "loss_ratios", "bonus_malus_rates", "notices"),
    *("impact", "level_impact", "triangles", "link_ratios", "proxy_effects", "interactions", "factor_ranking"),
    *("cover_base_rates", "cover_relativities", "cover_year_factors", "cover_impact", "cover_level_impact"),
    *("cover_loss_ratios", "cover_triangles", "cover_link_ratios", "cover_proxy_effects"),
    *("cover_interactions", "cover_factor_ranking"),
)


def write_workbook(results: WarehouseFile, edition: Edition, out: Path, engine: Engine) -> list[Notice]:
    """Write an edition's workbook to `out`, and return a notice for each table that needs several sheets."""
    tariff = read_rates(results, edition)
    table_queries = dict(queries(results, edition))
    notices = []
    try:
        with replacing(out) as draft:
            # Rows go to disk as they are written, so each sheet is written from the top down.
            book = xlsxwriter.Workbook(draft, {"constant_memory": True, "use_zip64": True})
            sheets = Sheets(book)
            calculator = book.add_worksheet("Calculator")
            add_indication(sheets, results, edition)
            add_calculator(sheets, calculator, tariff, edition)
            for name in _TABLES:
                if name in table_queries:
                    columns = "* exclude (run_id)" + (_in_words(tariff) if name == "rate_table" else "")
                    notices += _add_table(results, sheets, name, f"select {columns} from ({table_queries[name]})")
            _add_derivations(results, engine, sheets, tariff)
            about = identity(edition) | {"units": edition.portfolio.units.note}
            sheets.add_table("About", ["fact", "value"], [(key, str(fact)) for key, fact in about.items()])
            book.close()
    except FileCreateError as error:
        raise error.args[0] from None
    return notices


def _in_words(tariff: Tariff) -> str:
    """Return SQL for further columns of the rate table: the label of each banded factor."""
    columns = ""
    banded = [feature for feature in tariff.features if feature.is_banded]
    for feature in banded:
        column = identifier(feature.name)
        cases = " ".join(f"when {literal(level)} then {literal(label)}" for level, label in feature.labels.items())
        columns += f", case {column} {cases} else {column} end as {identifier(f'{feature.name} label')}"
    return columns


def _add_derivations(results: WarehouseFile, engine: Engine, sheets: Sheets, tariff: Tariff) -> None:
    """Add a sheet for each lookup, and one that says where each derived or looked-up column comes from."""
    sources = [(name, "expression", text) for name, text in expressions(tariff)]
    for place, lookup in enumerate(exported_lookups(results, engine, tariff), start=1):
        answer = results.execute(lookup.query)
        key_count = lookup.key_count
        part = 0
        while rows := answer.fetchmany(SHEET_ROWS):
            part += 1
            title = f"Lookup {place}" if part == 1 else f"Lookup {place}, part {part}"
            sheets.add_table(title, lookup.columns, rows)
        about = f"The sheet Lookup {place}, by {lookup.rule}, from {listing(lookup.files)}"
        sources += [(name, "lookup", about) for name in lookup.columns[key_count:]]
    if sources:
        sheets.add_table("Derived columns", ["column", "kind", "definition"], sources)


def _add_table(results: WarehouseFile, sheets: Sheets, name: str, query: str) -> list[Notice]:
    """Add a table on as many sheets as it needs, without the columns that are empty for this edition."""
    columns = [column for column, *_ in results.rows(f"describe {query}")]
    [filled] = results.rows(f"select count(columns(*)) from ({query})")
    # A label stands beside its level.
    places = {
        column.replace("level", "label"): index + 0.5
        for index, column in enumerate(columns)
        if column in ("level", "other_level")
    }
    kept = [index for index, count in enumerate(filled) if count]
    kept.sort(key=lambda index: places.get(columns[index], index))
    shown = [columns[index] for index in kept]
    layouts = [_layout(name, column) for column in shown]
    title = name.replace("_", " ").capitalize()
    answer = results.execute(query)
    parts = 0
    while rows := answer.fetchmany(SHEET_ROWS):
        parts += 1
        cells = [[row[index] for index in kept] for row in rows]
        sheets.add_table(title if parts == 1 else f"{title} {parts}", shown, cells, layouts)
    if parts <= 1:
        return []
    return [
        notice(
            "split_table",
            "{table} is too long for one sheet, and goes on over {sheets}: {title}, {title} 2 and so on.",
            table=name,
            sheets=parts,
            title=title,
        )
    ]


def _layout(table: str, column: str) -> str:
    """Return the number format of a result table's column."""
    if column in ("premium_change", "moved"):
        return "+#,##0.00;-#,##0.00;0.00"
    if column.endswith(("credibility", "loss_ratio", "change")) or column in ("rate", "portfolio_mean", "share"):
        return "0.0%"
    if "gain" in column:
        return "0.000%"
    is_money = not table.endswith(("relativities", "interactions")) and column.endswith(
        ("premium", "severity", "_cost", "expenses")
    )
    if is_money or column in ("exposure", "cost"):
        return "#,##0.00##" if "premium" in column else "#,##0.00"
    return "0.0000"
