"""The workbook's calculator: a drop-down for each factor, and the tariff's formula in live cells."""

from collections.abc import Mapping
from functools import partial

from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell
from xlsxwriter.worksheet import Worksheet

from ..rating.editions.edition import Edition
from ..tariff import formula
from ..tariff.arrays import Cells, Floats, OnCells
from ..tariff.text import FormulaText
from ..tariff.value import Tariff, Term
from .contents import level_rows, pair_rows
from .sheets import Sheets

UNKNOWN = "(not known)"
NEW_PLACE = "(new place)"
_HEADINGS = 3
"""The row of the headings. Rows and columns count from 0."""
_FIRST_FIGURE = 2
"""The first column of relativities."""
_BASE_ROW = _HEADINGS + 1
_RATE = "[>=100]#,##0.00;[>=0.01]0.0000;General"
"""A number format for a premium of 2,257.70, a frequency of 0.0831 or a rate of 0.00087 by sum insured."""
_RESULTS = {
    "Frequency": "rate_frequency",
    "Severity": "rate_severity",
    "Technical pure premium": "rate_technical",
    "Pure premium": "rate_pure_premium",
    "Premium": "rate_premium",
    "Policy premium": "rate_total",
    "Renewal": "rate_renewal",
}
"""The names of the cells of the lines that are results."""
_INPUTS = ("Size", "Present premium")


def add_calculator(sheets: Sheets, sheet: Worksheet, tariff: Tariff, edition: Edition) -> None:
    """Fill the calculator's `sheet`, and add the sheets that it looks levels up in."""
    _add_headings(sheets, sheet, tariff, edition)
    chosen = _add_factors(sheets, sheet, tariff)
    _add_pairs(sheets, sheet, tariff, chosen)
    cells = _InCells(tariff)
    has_size = bool(edition.portfolio.exposure and edition.portfolio.exposure.size)
    values: dict[str, Floats] = {}
    _work_out(tariff, cells, has_size=has_size)
    _work_out(tariff, OnCells(Cells.single(chosen), values), has_size=has_size)
    _add_formula(sheets, sheet, cells, values)
    _add_lookup_sheets(sheets, tariff, cells.stand_ins)


def _add_headings(sheets: Sheets, sheet: Worksheet, tariff: Tariff, edition: Edition) -> None:
    """Lay the sheet out, and write its title, its notes, its headings and the base rates."""
    tables = tariff.tables
    figure = sheets.format(num_format=_RATE)
    sheet.set_column(0, 1, 30)
    sheet.set_column(2, 2 + len(tables), 18)
    sheet.set_column(_hidden_column(tariff), _hidden_column(tariff), None, None, {"hidden": True})
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    sheets.text(sheet, 0, 0, f"{edition.settings['name']}: {edition}", sheets.format(bold=True, font_size=13))
    if tariff.mapped:
        sheets.text(
            sheet, 0, 3, f"For {NEW_PLACE}, choose its latitude and longitude. The map's row then takes the place of 0."
        )
    sheets.text(sheet, 1, 0, f"Choose a level in each yellow cell. {edition.portfolio.units.note}")
    if any(feature.origin for feature in tariff.features):
        sheets.text(sheet, 1, 3, "For a factor that is derived or looked up, see the sheet Derived columns.")
    if tariff.named_covers:
        sheets.text(
            sheet, 2, 3, "Each cover has its own columns. A row like holds_theft says whether the policy has it."
        )
    if tariff.optional:
        sheets.text(sheet, 2, 0, "A factor with a year is an earlier edition's. It bears on the change limit alone.")
    if tariff.has_premium and tariff.loadings.renewal_cap and not (tariff.current or tariff.optional):
        sheets.text(sheet, 2, 0, "For a renewal, give the present premium for a year, near the end.")
    for column, heading in enumerate(["factor", "level", *tables]):
        sheets.text(sheet, _HEADINGS, column, heading.replace("_", " "), sheets.heading(column >= _FIRST_FIGURE))
    sheets.text(sheet, _BASE_ROW, 0, "Base rate")
    sheet.write_row(_BASE_ROW, _FIRST_FIGURE, [table.base for table in tables.values()], figure)


def _add_formula(sheets: Sheets, sheet: Worksheet, cells: "_InCells", values: Mapping[str, Floats]) -> None:
    """Write each line of the formula, with the value that it has for the levels that are chosen at first."""
    figure = sheets.format(num_format=_RATE)
    bold = sheets.format(num_format=_RATE, bold=True, top=1)
    for row, (label, text) in enumerate(cells.lines.items(), start=cells.first_line):
        style = bold if label in _RESULTS else figure
        value = values[label].item()
        sheets.text(sheet, row, 0, label, style)
        if text == repr(value):  # A setting, which the reader may change.
            sheet.write_number(row, 1, value, sheets.input(_RATE) if label in _INPUTS else style)
        else:
            sheet.write_formula(row, 1, f"={text}", style, value)
        if label in _RESULTS:
            sheets.book.define_name(_RESULTS[label], f"=Calculator!$B${row + 1}")


def _add_lookup_sheets(sheets: Sheets, tariff: Tariff, stand_ins: Mapping[str, Term]) -> None:
    """Add the sheets that the calculator's formulas and drop-downs read."""
    levels = []
    choices = []
    for name, feature in tariff.inputs.items():
        for level, figures in _choices(tariff, name).items():
            levels.append([name, level, *figures, feature.label(level)])
            choices.append([feature.label(level), level])
    sheets.add_table("Levels", ["factor", "level", *tariff.tables, "label"], levels)
    pairs = [
        [*names, *pair_levels, *figures, tariff.label(names, pair_levels)]
        for names, rows in pair_rows(tariff).items()
        for pair_levels, figures in rows.items()
    ]
    if pairs:
        sheets.add_table("Pairs", ["factor", "other factor", "level", "other level", *tariff.tables, "label"], pairs)
    sheets.add_table("Choices", ["label", "level"], choices)
    sheets.book.get_worksheet_by_name("Choices").hide()
    for title, term in stand_ins.items():
        sheets.add_table(title, ["mean earlier rate", *term.features], [*zip(term.values, *term.levels, strict=True)])


def _choices(tariff: Tariff, name: str) -> dict[str, list[float]]:
    """Return what a drop-down offers, with the relativities of each."""
    levels = level_rows(tariff, tariff.inputs[name])
    absent = [table.relativity(name, None) for table in tariff.tables.values()]
    if all(name != feature.name for feature in tariff.features):
        return {UNKNOWN: absent} | levels
    if name in tariff.mapped:
        return levels | {NEW_PLACE: absent}
    return levels


def _add_factors(sheets: Sheets, sheet: Worksheet, tariff: Tariff) -> dict[str, str | None]:
    """Add a row for each input, and return the level that it starts at."""
    choices = {name: _choices(tariff, name) for name in tariff.inputs}
    count = sum(map(len, choices.values()))
    chosen: dict[str, str | None] = {}
    last = 0
    for row, (name, offered) in enumerate(choices.items(), start=_BASE_ROW + 1):
        # The input's levels are on these rows of the sheet Choices.
        first = last + 1
        last += len(offered)
        level, figures = next(iter(offered.items()))
        chosen[name] = None if row - _BASE_ROW > len(tariff.features) else level
        sheets.text(sheet, row, 0, name)
        sheets.text(sheet, row, 1, tariff.inputs[name].label(level), sheets.input("@"))
        labels = f"Choices!{xl_range_abs(first, 0, last, 0)}"
        sheet.data_validation(row, 1, row, 1, {"validate": "list", "source": f"={labels}"})
        if tariff.inputs[name].is_banded:  # A hidden cell turns the band's label into its level.
            place = f"SUMPRODUCT(--EXACT({labels},$B{row + 1}),ROW({labels}))"
            level_formula = f"=IF({place}>0,INDEX(Choices!{xl_range_abs(0, 1, count, 1)},{place}),$B{row + 1})"
            sheet.write_formula(_level_cell(tariff, name), level_formula, None, level)
        _look_up(
            sheets,
            sheet,
            row,
            ("Levels", count),
            [f"$A{row + 1}", _level_cell(tariff, name)],
            figures,
            ["NA()"] * len(figures),
        )
    return chosen


def _add_pairs(sheets: Sheets, sheet: Worksheet, tariff: Tariff, chosen: Mapping[str, str | None]) -> None:
    """Add a row for each pair and map, which follows the levels that are chosen above."""
    pairs = pair_rows(tariff)
    rows = _rows(tariff)
    count = sum(map(len, pairs.values()))
    for names, relativities in pairs.items():
        sheets.text(sheet, rows[names], 0, " × ".join(names))
        keys = [*(f"$A{rows[name,] + 1}" for name in names), *(_level_cell(tariff, name) for name in names)]
        terms = ({term.features: term for term in table.two_way}.get(names) for table in tariff.tables.values())
        averages = [term.average if term else 1.0 for term in terms]
        figures = relativities.get(tuple(chosen[name] for name in names), averages)
        _look_up(sheets, sheet, rows[names], ("Pairs", count), keys, figures, [*map(repr, averages)])


def _look_up(
    sheets: Sheets,
    sheet: Worksheet,
    row: int,
    table: tuple[str, int],
    keys: list[str],
    current: list[float],
    absent: list[str],
) -> None:
    """Write a row of formulas that look up relativities, whose values are `current` until a level is changed.

    `table` is the title of a sheet and its count of rows. Its first columns are matched with the cells `keys`. Where no
    row matches, each formula gives its entry of `absent`.
    """
    title, count = table
    columns = [f"{title}!{xl_range_abs(1, place, count, place)}" for place in range(len(keys) + len(current))]
    # MATCH and VLOOKUP ignore case, and take * and ? as wildcards. The reader may sort the levels.
    matches = ",".join(f"--EXACT({column},{key})" for column, key in zip(columns, keys, strict=False))
    lookups = zip(columns[len(keys) :], current, absent, strict=True)
    for column, (figures, value, otherwise) in enumerate(lookups, start=_FIRST_FIGURE):
        lookup = f"=IF(SUMPRODUCT({matches})=1,SUMPRODUCT({matches},{figures}),{otherwise})"
        sheet.write_formula(row, column, lookup, sheets.format(num_format="#,##0.0000"), value)


def _rows(tariff: Tariff) -> dict[tuple[str, ...], int]:
    """Return each term's row, by its features."""
    terms = [*((name,) for name in tariff.inputs), *pair_rows(tariff)]
    return {features: row for row, features in enumerate(terms, start=_BASE_ROW + 1)}


def _level_cell(tariff: Tariff, name: str) -> str:
    """Return the cell that has a feature's chosen level."""
    column = _hidden_column(tariff) if tariff.inputs[name].is_banded else 1
    return str(xl_rowcol_to_cell(_BASE_ROW + 1 + [*tariff.inputs].index(name), column))


def _hidden_column(tariff: Tariff) -> int:
    return _FIRST_FIGURE + len(tariff.tables) + 8


def _work_out(tariff: Tariff, on: formula.Arithmetic[formula.Figure], *, has_size: bool) -> None:
    """Take an arithmetic through the whole formula, so that it records each line. A policy is one risk, for a year."""
    if tariff.has_premium and not tariff.is_technical:
        formula.before_the_limit(tariff, on)
        on.line("Technical pure premium", formula.technical(tariff, on))
    rates = formula.rates(tariff, on)
    formula.cover_parts(tariff, rates["pure_premium"], on)
    loadings = tariff.loadings
    asked = rates["premium"]
    if asked is None or not (loadings.policy or loadings.renewal_cap):
        return
    size = on.line("Size", on.number(1)) if has_size else on.number(1)
    if loadings.policy:
        asked = formula.policy_premium(tariff, on.line("For a year", asked * size) if has_size else asked, on)
    if loadings.renewal_cap:
        paid = on.line(
            "Present premium", formula.present(tariff.current, on) * size if tariff.current else on.number(0)
        )
        formula.renewal(tariff, asked, paid if loadings.policy or not has_size else paid / size, on)


class _InCells(formula.Arithmetic[FormulaText]):
    """Writes each line of the formula for a cell of its own, below the relativities."""

    def __init__(self, tariff: Tariff) -> None:
        self.lines: dict[str, str] = {}
        self.stand_ins: dict[str, Term] = {}
        self._rows = _rows(tariff)
        self._level = partial(_level_cell, tariff)
        self.first_line = _BASE_ROW + len(self._rows) + 2
        self._columns = {table: column for column, table in enumerate(tariff.tables, start=_FIRST_FIGURE)}

    def number(self, value: float) -> FormulaText:
        return FormulaText(repr(float(value)))

    def base(self, table: str, value: float) -> FormulaText:
        return FormulaText(xl_rowcol_to_cell(_BASE_ROW, self._columns[table]))

    def relativity(self, table: str, term: Term) -> FormulaText:
        return FormulaText(xl_rowcol_to_cell(self._rows[term.features], self._columns[table]))

    def stand_in(self, step: Tariff, term: Term, earlier: FormulaText) -> FormulaText:
        title = f"Cells {step.year}"
        rows = len(term.values)
        self.stand_ins[title] = term
        ranges = [f"'{title}'!{xl_range_abs(1, column, rows, column)}" for column in range(len(term.levels) + 1)]
        means, *levels = ranges
        same = [
            f"--EXACT({level_range},{self._level(name)})"
            for level_range, name in zip(levels, term.features, strict=True)
        ]
        lacks = ",".join(f'{self._level(name)}="{UNKNOWN}"' for name in step.retired)
        applies = f"AND(OR({lacks}),SUMPRODUCT({','.join(same) or 1})=1)"
        return FormulaText(f"IF({applies},SUMPRODUCT({','.join([*same, means])}),{earlier})")

    def clip(self, value: FormulaText, low: FormulaText, high: FormulaText) -> FormulaText:
        return FormulaText(f"MEDIAN({low},{value},{high})")

    def at_least(self, value: FormulaText, low: FormulaText) -> FormulaText:
        return FormulaText(f"MAX({value},{low})")

    def floor(self, value: FormulaText) -> FormulaText:
        return FormulaText(f"INT({value})")

    def ratio(self, top: FormulaText, bottom: FormulaText) -> FormulaText:
        return FormulaText(f"IF({bottom}>0,{top / bottom},0)")

    def line(self, label: str, value: FormulaText) -> FormulaText:
        self.lines[label] = value.text
        return FormulaText(f"B{self.first_line + [*self.lines].index(label) + 1}")
