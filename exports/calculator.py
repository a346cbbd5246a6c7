"""The workbook's calculator: a drop-down for each factor, and the tariff's formula in live cells."""

from collections.abc import Mapping

from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

from ..rating.edition import Edition
from ..tariff import formula
from ..tariff.arrays import Cells, Floats, OnCells
from ..tariff.text import Expression
from ..tariff.value import Tariff, Term
from .contents import level_rows
from .sheets import Sheets

UNKNOWN = "(not known)"
_HEADINGS, _FIRST_FIGURE = 3, 2
_BASE_ROW = _HEADINGS + 1
_RESULTS = ("Frequency", "Severity", "Pure premium", "Premium")


def add_calculator(sheets: Sheets, tariff: Tariff, edition: Edition) -> None:
    sheet, tables = sheets.book.add_worksheet("Calculator"), tariff.tables
    figure, bold = sheets.format(num_format="#,##0.0000"), sheets.format(num_format="#,##0.0000", bold=True, top=1)
    sheet.set_column(0, 1, 30)
    sheet.set_column(2, 2 + len(tables), 18)
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    sheets.text(sheet, 0, 0, f"{edition.settings['name']}: {edition}", sheets.format(bold=True, font_size=13))
    sheets.text(sheet, 1, 0, "Choose a level in each yellow cell. Rates are per unit of exposure.")
    if any(feature.origin for feature in tariff.features):
        sheets.text(sheet, 1, 3, "For a factor that is derived or looked up, see the sheet Derived columns.")
    if tariff.covers:
        sheets.text(
            sheet, 2, 3, "Each cover has its own columns. A row like holds_theft says whether the policy has it."
        )
    if len(tariff.inputs) > len(tariff.features):
        sheets.text(sheet, 2, 0, "A factor with a year is an earlier edition's. It bears on the change limit alone.")
    for column, heading in enumerate(["factor", "level", *tables]):
        sheets.text(sheet, _HEADINGS, column, heading.replace("_", " "), sheets.heading)
    sheets.text(sheet, _BASE_ROW, 0, "Base rate")
    sheet.write_row(_BASE_ROW, _FIRST_FIGURE, [product.base for product in tables.values()], figure)

    levels: list[list[str | float]] = []
    count = sum(len(level_rows(tariff, each)) + 1 for each in tariff.inputs.values()) - len(tariff.features)
    owners, names, *columns = (f"Levels!{xl_range_abs(1, at, count, at)}" for at in range(2 + len(tables)))
    chosen: dict[str, str | None] = {}
    for row, (name, feature) in enumerate(tariff.inputs.items(), start=_BASE_ROW + 1):
        own, first = level_rows(tariff, feature), len(levels) + 1
        if is_retired := row - _BASE_ROW > len(tariff.features):
            own = {UNKNOWN: [1.0] * len(tables)} | own
        levels += [[name, level, *relativities] for level, relativities in own.items()]
        level, relativities = next(iter(own.items()))
        chosen[name] = None if is_retired else level
        choices = f"Choices!{xl_range_abs(first, 0, len(levels), 0)}"
        sheets.text(sheet, row, 0, name)
        sheets.text(sheet, row, 1, level, sheets.format(num_format="@", bg_color="#FFF6D6", border=1))
        sheet.data_validation(row, 1, row, 1, {"validate": "list", "source": f"={choices}"})
        # MATCH and VLOOKUP ignore case, and take * and ? as wildcards. The reader may sort the levels.
        matches = f"--EXACT({owners},$A{row + 1}),--EXACT({names},$B{row + 1})"
        for column, (figures, value) in enumerate(zip(columns, relativities, strict=True), start=_FIRST_FIGURE):
            lookup = f"=IF(SUMPRODUCT({matches})=1,SUMPRODUCT({matches},{figures}),NA())"
            sheet.write_formula(row, column, lookup, figure, value)

    cells, values = _InCells(tariff), dict[str, Floats]()
    _work_out(tariff, cells)
    _work_out(tariff, OnCells(Cells.single(chosen), values))
    for row, (label, text) in enumerate(cells.lines.items(), start=cells.first_line):
        style, value = bold if label in _RESULTS else figure, values[label].item()
        sheets.text(sheet, row, 0, label, style)
        if text == repr(value):  # A setting, which the reader may change.
            sheet.write_number(row, 1, value, style)
        else:
            sheet.write_formula(row, 1, f"={text}", style, value)
        if label in _RESULTS:
            sheets.book.define_name(f"rate_{label.lower().replace(' ', '_')}", f"=Calculator!$B${row + 1}")
    sheets.add_table("Levels", ["factor", "level", *tables], levels)
    sheets.add_table("Choices", ["level"], [each[1:2] for each in levels])
    sheets.book.get_worksheet_by_name("Choices").hide()
    for title, term in cells.stand_ins.items():
        sheets.add_table(title, ["mean earlier rate", *term.features], [*zip(term.values, *term.levels, strict=True)])


def _work_out(tariff: Tariff, on: formula.Arithmetic[formula.Figure]) -> None:
    formula.cover_parts(tariff, formula.rates(tariff, on)["pure_premium"], on)


class _InCells(formula.Arithmetic[Expression]):
    """Writes each line of the formula for a cell of its own, below the relativities."""

    def __init__(self, tariff: Tariff) -> None:
        self.lines: dict[str, str] = {}
        self.stand_ins: dict[str, Term] = {}
        self.first_line = _BASE_ROW + len(tariff.inputs) + 2
        self._rows: Mapping[str, int] = {name: row for row, name in enumerate(tariff.inputs, start=_BASE_ROW + 1)}
        self._columns = {table: column for column, table in enumerate(tariff.tables, start=_FIRST_FIGURE)}

    def number(self, value: float) -> Expression:
        return Expression(repr(float(value)))

    def base(self, table: str, value: float) -> Expression:
        return Expression(xl_rowcol_to_cell(_BASE_ROW, self._columns[table]))

    def relativity(self, table: str, term: Term) -> Expression:
        [name] = term.features
        return Expression(xl_rowcol_to_cell(self._rows[name], self._columns[table]))

    def stand_in(self, step: Tariff, term: Term, earlier: Expression) -> Expression:
        title, rows = f"Cells {step.year}", len(term.values)
        self.stand_ins[title] = term
        means, *levels = (f"'{title}'!{xl_range_abs(1, at, rows, at)}" for at in range(len(term.levels) + 1))
        same = [f"--EXACT({each},{self._level(name)})" for each, name in zip(levels, term.features, strict=True)]
        lacks = ",".join(f'{self._level(name)}="{UNKNOWN}"' for name in step.retired)
        applies = f"AND(OR({lacks}),SUMPRODUCT({','.join(same) or 1})=1)"
        return Expression(f"IF({applies},SUMPRODUCT({','.join([*same, means])}),{earlier})")

    def clip(self, value: Expression, low: Expression, high: Expression) -> Expression:
        return Expression(f"MEDIAN({low},{value},{high})")

    def at_least(self, value: Expression, low: Expression) -> Expression:
        return Expression(f"MAX({value},{low})")

    def floor(self, value: Expression) -> Expression:
        return Expression(f"INT({value})")

    def ratio(self, top: Expression, bottom: Expression) -> Expression:
        return Expression(f"IF({bottom}>0,{top / bottom},0)")

    def line(self, label: str, value: Expression) -> Expression:
        self.lines[label] = value.text
        return Expression(f"B{self.first_line + [*self.lines].index(label) + 1}")

    def _level(self, name: str) -> str:
        return str(xl_rowcol_to_cell(self._rows[name], 1))
