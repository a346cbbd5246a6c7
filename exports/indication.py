"""The workbook's indication: each step from the years' figures to the rate change, in live formulas."""

from math import isclose
from types import SimpleNamespace

from xlsxwriter.utility import xl_col_to_name

from ..portfolio.sections.pricing import Pricing
from ..rating.editions.edition import Edition
from ..warehouse.database import WarehouseFile
from ..warehouse.queries import rows_of
from .sheets import Sheets

_MONEY, _FACTOR, _SHARE, _CHANGE = "#,##0.00", "0.0000", "0.0%", "+0.0%;-0.0%;0.0%"
_NO_EXPENSES = "no expenses given"


def add_indication(sheets: Sheets, results: WarehouseFile, edition: Edition) -> None:
    """Add a sheet with the policy's total, and below it each cover that has an indication of its own."""
    portfolio, page = edition.portfolio, None
    covers = portfolio.covers_beside_total
    for cover in [None, *covers] if results.has_table("indication") else []:
        for steps in results.records(f"from {rows_of('indication', edition.run_id, cover)} and loss_ratio is not null"):
            page = page or _Page(sheets, f"{portfolio.name}: {edition}", portfolio.units.note)
            page.title(f"Cover: {cover}" if cover else "All covers" if covers else "The rate change")
            years = results.records(f"from {rows_of('year_factors', edition.run_id, cover)} order by experience_year")
            _add_steps(page, _add_years(page, years), steps, portfolio.tariff)


class _Page:
    """Writes the sheet from the top down, and keeps the cell of each step by its name."""

    def __init__(self, sheets: Sheets, title: str, note: str) -> None:
        self.sheets, self.sheet, self.row = sheets, sheets.book.add_worksheet("Indication"), 2
        self.cells: dict[str, str] = {}
        self.sheet.set_column(0, 0, 44)
        self.sheet.set_column(1, 14, 16)
        self.sheet.hide_gridlines(2)
        self.sheet.set_landscape()
        self.sheet.fit_to_pages(1, 0)
        sheets.text(self.sheet, 0, 0, title, sheets.format(bold=True, font_size=13))
        sheets.text(self.sheet, 1, 0, f"Yellow cells are inputs, and the others follow from them. {note}")

    def title(self, text: str) -> None:
        self.sheets.text(self.sheet, self.row + 1, 0, text, self.sheets.format(bold=True, font_size=12))
        self.row += 2

    def put(self, column: int, value: float | str, layout: str, formula: str | None, *, bold: bool = False) -> None:
        if formula is None:
            self.sheet.write_number(self.row, column, value, self.sheets.input(layout))
        else:
            style = self.sheets.format(num_format=layout, bold=bold, align="right")
            self.sheet.write_formula(self.row, column, f"={formula}", style, value)

    def step(self, name: str, label: str, value: float | str, layout: str, formula: str | None = None) -> None:
        """Add a line. Its `formula` names earlier lines in braces, and with none it is an input."""
        is_result = name in ("indicated_change", "weighted_change")
        self.sheets.text(self.sheet, self.row, 0, label, self.sheets.format(bold=is_result))
        self.put(1, value, layout, formula and formula.format(**self.cells), bold=is_result)
        self.row += 1
        self.cells[name] = f"B{self.row}"


def _year_cells(year: SimpleNamespace) -> dict[str, tuple[str, float | None, str, str | None]]:
    """Return a year's heading, value, layout and formula for each column. A formula names other columns in braces."""
    ultimate, trend = year.ultimate_cost, year.frequency_trend * year.severity_trend
    # Cape Cod expects claims of a year that has reported none, which no factor can give.
    is_developed = isclose(ultimate, year.cost * year.cost_development, rel_tol=1e-11)
    on_level = None if year.premium is None else year.on_level or 1
    return {
        "weight": ("Weight", year.weight, _FACTOR, None),
        "exposure": ("Exposure", year.exposure, _MONEY, None),
        "claims": ("Claims", year.claims, "#,##0", None),
        "premium": ("Earned premium", year.premium, _MONEY, None),
        "factor": ("On-level factor", on_level, _FACTOR, None),
        "on_level": ("At today's rates", on_level and year.premium * on_level, _MONEY, "{premium}*{factor}"),
        "cost": ("Cost as reported", year.cost, _MONEY, None),
        "development": ("Development", year.cost_development, _FACTOR, None),
        "ultimate": ("Ultimate cost", ultimate, _MONEY, "{cost}*{development}" if is_developed else None),
        "frequency": ("Frequency trend", year.frequency_trend, _FACTOR, None),
        "severity": ("Severity trend", year.severity_trend, _FACTOR, None),
        "trended": ("Trended cost", ultimate * trend, _MONEY, "{ultimate}*{frequency}*{severity}"),
    }


def _add_years(page: _Page, years: list[SimpleNamespace]) -> dict[str, str]:
    """Add a row per year, and return each column's range."""
    rows = [*map(_year_cells, years)]
    names = [name for name, (_, value, *_) in rows[0].items() if value is not None]
    letters = {name: xl_col_to_name(column) for column, name in enumerate(names, start=1)}
    for column, heading in enumerate(["Year", *(rows[0][name][0] for name in names)]):
        page.sheets.text(page.sheet, page.row, column, heading, page.sheets.heading(column > 0))
    first = page.row + 2
    for year, cells in zip(years, rows, strict=True):
        page.row += 1
        page.sheet.write_number(page.row, 0, year.experience_year, page.sheets.format(align="left"))
        own = {name: f"{letter}{page.row + 1}" for name, letter in letters.items()}
        for column, (_, value, layout, formula) in enumerate(map(cells.__getitem__, names), start=1):
            page.put(column, value or 0, layout, formula and formula.format(**own))
    page.row += 2
    return {name: f"{letter}{first}:{letter}{page.row - 1}" for name, letter in letters.items()}


def _add_steps(page: _Page, ranges: dict[str, str], steps: SimpleNamespace, settings: Pricing) -> None:
    def total(name: str, label: str, column: str) -> None:
        formula = f"SUMPRODUCT({ranges['weight']},{ranges[column]})" if column in ranges else None
        page.step(name, label, getattr(steps, name), _MONEY, formula)

    def line(name: str, label: str, layout: str, formula: str | None = None) -> None:
        page.step(name, label, _NO_EXPENSES if (value := getattr(steps, name)) is None else value, layout, formula)

    if steps.earned_premium is not None:
        total("earned_premium", "Earned premium", "premium")
    total("on_level_premium", "Premium at today's rates", "on_level")
    total("reported_cost", "Cost as reported", "cost")
    total("ultimate_cost", "Developed to ultimate", "ultimate")
    total("trended_cost", "Trended to the tariff's accident dates", "trended")
    share = steps.expected_cost / steps.trended_cost - 1 if steps.trended_cost else 0
    page.step("large", "Large-loss load in place of the excess, net", round(share, 13), _CHANGE)
    line("expected_cost", "Expected cost", _MONEY, "{trended_cost}*(1+{large})" if steps.trended_cost else None)
    line("loss_ratio", "Expected loss ratio", _SHARE, "{expected_cost}/{on_level_premium}")
    page.step("rate", "Loading, as a share of cost", steps.loading / (steps.expected_cost or 1), _SHARE)
    page.step("fixed", "Fixed expense, by exposure", steps.fixed_expenses / (steps.exposure or 1), "#,##0.00##")
    page.step("ratio", "Expense ratio", settings.expense_ratio, _SHARE)
    total("exposure", "Exposure", "exposure")
    line("loading", "Loading", _MONEY, "{expected_cost}*{rate}")
    line("fixed_expenses", "Fixed expenses", _MONEY, "{exposure}*{fixed}")
    loaded = "{expected_cost}+{loading}+{fixed_expenses}"
    line("variable_expenses", "Variable expenses", _MONEY, f"({loaded})*{{ratio}}/(1-{{ratio}})")
    line("minimums_and_rounding", "Minimum premiums and rounding", _MONEY)
    line("indicated_premium", "Indicated premium", _MONEY, loaded + "+{variable_expenses}+{minimums_and_rounding}")
    change = (
        f'IF(AND({{rate}}=0,{{fixed}}=0,{{ratio}}=0),"{_NO_EXPENSES}",{{indicated_premium}}/{{on_level_premium}}-1)'
    )
    line("indicated_change", "Indicated change", _CHANGE, change)
    if settings.full_credibility and steps.net_trend is not None:
        page.step("claims", "Claims", steps.claims, "#,##0", f"SUMPRODUCT(--({ranges['weight']}>0),{ranges['claims']})")
        page.step("standard", "Claims for full credibility", settings.full_credibility, "#,##0")
        line("credibility", "Credibility", _SHARE, "MIN(1,SQRT({claims}/{standard}))")
        line("net_trend", "Net trend, which has the rest of the weight", _CHANGE)
        weighted = "{credibility}*{indicated_change}+(1-{credibility})*{net_trend}"
        line(
            "weighted_change",
            "Weighted change",
            _CHANGE,
            f"IF(ISNUMBER({{indicated_change}}),{weighted},{{indicated_change}})",
        )
    if steps.selected_change is not None:
        line("selected_change", "Selected change", _CHANGE)
