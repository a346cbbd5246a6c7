"""The workbook's calculator: a drop-down for each factor, and live formulas down to the premium."""

from math import prod

import numpy as np
from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

from ..rating.edition import Edition
from ..warehouse.cell_rates import premium
from ..warehouse.rate_cards import NUDGE, SCALE, least_premium
from .contents import Lookups
from .sheets import Sheets

_HEADINGS, _FIRST_FIGURE = 3, 2
Line = tuple[str, str | None, float]
"""A label, and a formula with its value. With no formula, the value is a setting."""


def add_calculator(sheets: Sheets, lookups: Lookups, edition: Edition) -> None:
    sheet, card = sheets.book.add_worksheet("Calculator"), lookups.card
    headings = [name.replace("_", " ") for name in lookups.bases]
    figure, bold = sheets.format(num_format="#,##0.0000"), sheets.format(num_format="#,##0.0000", bold=True, top=1)
    chosen = sheets.format(num_format="@", bg_color="#FFF6D6", border=1)
    sheet.set_column(0, 1, 30)
    sheet.set_column(2, 2 + len(headings), 18)
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    sheets.text(sheet, 0, 0, f"{edition.settings['name']}: {edition}", sheets.format(bold=True, font_size=13))
    sheets.text(sheet, 1, 0, "Choose a level in each yellow cell. Rates are per unit of exposure.")
    for column, heading in enumerate(["factor", "level", *headings]):
        sheets.text(sheet, _HEADINGS, column, heading, sheets.heading)

    table: list[list[str | float]] = []
    row, values = _HEADINGS + 1, [list(lookups.bases.values())]
    sheets.text(sheet, row, 0, "Base rate")
    sheet.write_row(row, _FIRST_FIGURE, values[0], figure)
    for row, name in enumerate(card.factors, start=_HEADINGS + 2):
        levels, first = lookups.levels(name), len(table) + 1
        table += [[name, level, *lookups.relativities(name, level)] for level in levels]
        values.append(lookups.relativities(name, levels[0]))
        names, *columns = (f"Levels!{xl_range_abs(first, at, len(table), at)}" for at in range(1, 2 + len(headings)))
        sheets.text(sheet, row, 0, name)
        sheets.text(sheet, row, 1, levels[0], chosen)
        sheet.data_validation(row, 1, row, 1, {"validate": "list", "source": f"={names}"})
        # MATCH and VLOOKUP ignore case, and take * and ? as wildcards.
        matches = f"--EXACT({names},{xl_rowcol_to_cell(row, 1, col_abs=True)})"
        for column, (figures, value) in enumerate(zip(columns, values[-1], strict=True), start=_FIRST_FIGURE):
            sheet.write_formula(
                row, column, f"=IF(SUMPRODUCT({matches})=1,SUMPRODUCT({matches},{figures}),NA())", figure, value
            )

    products, cells = [prod(column) for column in zip(*values, strict=True)], {}
    sheets.text(sheet, row + 1, 0, "Base rate × relativities", bold)
    for column, (name, value) in enumerate(zip(lookups.bases, products, strict=True), start=_FIRST_FIGURE):
        sheet.write_formula(
            row + 1, column, f"=PRODUCT({xl_range_abs(_HEADINGS + 1, column, row, column)})", bold, value
        )
        cells[name] = xl_rowcol_to_cell(row + 1, column), value

    start = row + 3
    for row, (label, formula, value) in enumerate(_lines(lookups, cells, start), start=start):
        style = bold if label in ("Frequency", "Severity", "Pure premium", "Premium") else figure
        sheets.text(sheet, row, 0, label, style)
        if formula:
            sheet.write_formula(row, 1, formula, style, value)
        else:
            sheet.write_number(row, 1, value, style)
        if style is bold:
            sheets.book.define_name(f"rate_{label.lower().replace(' ', '_')}", f"=Calculator!$B${row + 1}")
    sheets.add_table("Levels", ["factor", "level", *lookups.bases], table)


def _lines(lookups: Lookups, cells: dict[str, tuple[str, float]], start: int) -> list[Line]:
    lines: list[Line] = []

    def add(label: str, formula: str | None, value: float) -> str:
        lines.append((label, formula and f"={formula}", value))
        return f"B{start + len(lines)}"

    for name in ("frequency", "severity"):
        if name in cells:
            add(name.capitalize(), *cells[name])
    if not lookups.layers:
        return lines
    (first, _), *later = lookups.layers.items()
    cell, rate = cells[first]
    for name, layer in later:
        assert layer.lower is not None
        assert layer.upper is not None
        low = add(f"{layer.year}: lower limit", f"{cell}*{layer.lower!r}", rate * layer.lower)
        high = add(f"{layer.year}: upper limit", f"{cell}*{layer.upper!r}", rate * layer.upper)
        wanted = cells[name][1] * layer.rebalance
        free = add(f"{layer.year}: indicated, rebalanced", f"{cells[name][0]}*{layer.rebalance!r}", wanted)
        rate = float(np.clip(wanted, rate * layer.lower, rate * layer.upper))
        cell = add(f"{layer.year}: selected", f"MEDIAN({low},{free},{high})", rate)

    pricing, pure = lookups.card.pricing, add("Pure premium", cell, rate)
    loading, expense = add("Loading", None, pricing.loading), add("Fixed expense", None, pricing.fixed_expense)
    formula = f"({pure}*(1+{loading})+{expense})/(1-{add('Expense ratio', None, pricing.expense_ratio)})"
    if pricing.round_to:
        step = add("Rounded to", None, pricing.round_to)
        formula = f"INT({formula}/{step}+{0.5 + NUDGE!r})*ROUND({step}*{SCALE:.0f},0)/{SCALE:.0f}"
    least = add("Minimum premium", None, least_premium(pricing))
    add("Premium", f"MAX({formula},{least})", premium(pricing, np.array(rate)).item())
    return lines
