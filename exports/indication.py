"""The workbook's indication: each step from the years' figures to the rate change, in live formulas."""

from math import isclose
from typing import NamedTuple

from xlsxwriter.utility import xl_col_to_name

from ..portfolio.sections.pricing import Pricing
from ..rating.editions.edition import Edition
from ..warehouse.database import WarehouseFile
from ..warehouse.queries import any_of_columns, rows_of
from .sheets import Sheets

_MONEY = "#,##0.00"
_FACTOR = "0.0000"
_SHARE = "0.0%"
_CHANGE = "+0.0%;-0.0%;0.0%"
_NO_EXPENSES = "no expenses given"


class _Year(NamedTuple):
    """The columns of `year_factors` that the sheet shows."""

    experience_year: int
    weight: float
    exposure: float
    claims: float | None
    premium: float | None
    on_level: float | None
    cost: float
    cost_development: float
    ultimate_cost: float
    frequency_trend: float
    severity_trend: float
    premium_trend: float | None = None


class _Steps(NamedTuple):
    """The columns of `indication` that the sheet shows. A line of the sheet has its column's name."""

    exposure: float
    claims: float
    earned_premium: float | None
    on_level_premium: float
    reported_cost: float
    ultimate_cost: float
    trended_cost: float
    expected_cost: float
    loss_ratio: float
    loading: float
    fixed_expenses: float
    variable_expenses: float
    minimums_and_rounding: float
    indicated_premium: float
    indicated_change: float | None
    credibility: float | None
    net_trend: float | None
    weighted_change: float | None
    selected_change: float | None
    trended_premium: float | None = None
    expected_retention: float | None = None
    expected_premium: float | None = None
    expected_loss_ratio: float | None = None


class _YearCell(NamedTuple):
    """One column of a year's row."""

    heading: str
    value: float | None
    layout: str
    """The number format."""
    formula: str | None = None
    """A formula that names other columns in braces, or None for an input."""


def add_indication(sheets: Sheets, results: WarehouseFile, edition: Edition) -> None:
    """Add a sheet with the policy's total, and below it each cover that has an indication of its own."""
    if not results.has_table("indication"):
        return
    portfolio = edition.portfolio
    covers = portfolio.covers_beside_total
    total_title = "All covers" if covers else "The rate change"
    page = None
    for cover in [None, *covers]:
        indication = f"{rows_of('indication', edition.run_id, cover)} and loss_ratio is not null"
        year_factors = f"{rows_of('year_factors', edition.run_id, cover)} order by experience_year"
        for steps in results.rows_as(_Steps, f"select {any_of_columns(_Steps._fields)} from {indication}"):
            page = page or _Page(sheets, f"{portfolio.name}: {edition}", portfolio.units.note)
            page.title(f"Cover: {cover}" if cover else total_title)
            years = results.rows_as(_Year, f"select {any_of_columns(_Year._fields)} from {year_factors}")
            settings = portfolio.of_cover(cover).tariff.model_copy(
                update={"expense_ratio": portfolio.tariff.expense_ratio}
            )
            _add_steps(page, _add_years(page, years), steps, settings, is_balanced=portfolio.is_balanced)


class _Page:
    """Writes the sheet from the top down, and keeps the cell of each step by its name."""

    def __init__(self, sheets: Sheets, title: str, note: str) -> None:
        self.sheets = sheets
        self.sheet = sheets.book.add_worksheet("Indication")
        self.row = 2
        self.cells: dict[str, str] = {}
        self.sheet.set_column(0, 0, 44)
        self.sheet.set_column(1, 16, 16)
        self.sheet.hide_gridlines(2)
        self.sheet.set_landscape()
        self.sheet.fit_to_pages(1, 0)
        sheets.text(self.sheet, 0, 0, title, sheets.format(bold=True, font_size=13))
        sheets.text(self.sheet, 1, 0, f"Yellow cells are inputs, and the others follow from them. {note}")

    def title(self, text: str) -> None:
        self.sheets.text(self.sheet, self.row + 1, 0, text, self.sheets.format(bold=True, font_size=12))
        self.row += 2

    def put(self, column: int, value: float | str, layout: str, formula: str | None, *, bold: bool = False) -> None:
        """Write a cell of the current row: a formula with its value, or with no formula an input."""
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


def _year_cells(year: _Year, *, has_premium_trend: bool) -> dict[str, _YearCell]:
    """Return a year's cells, by the names that formulas call their columns."""
    ultimate = year.ultimate_cost
    trend = year.frequency_trend * year.severity_trend
    # Cape Cod expects claims of a year that has reported none, which no factor can give.
    is_developed = isclose(ultimate, year.cost * year.cost_development, rel_tol=1e-11)
    on_level = on_level_premium = None
    if year.premium is not None:
        on_level = year.on_level or 1
        on_level_premium = year.premium * on_level
    drift = (year.premium_trend or 1) if has_premium_trend else None
    return {
        "weight": _YearCell("Weight", year.weight, _FACTOR),
        "exposure": _YearCell("Exposure", year.exposure, _MONEY),
        "claims": _YearCell("Claims", year.claims, "#,##0"),
        "premium": _YearCell("Earned premium", year.premium, _MONEY),
        "factor": _YearCell("On-level factor", on_level, _FACTOR),
        "on_level": _YearCell("At today's rates", on_level_premium, _MONEY, "{premium}*{factor}"),
        "drift": _YearCell("Premium trend", drift, _FACTOR),
        "drifted": _YearCell(
            "Trended premium", drift and drift * (on_level_premium or 0), _MONEY, "{on_level}*{drift}"
        ),
        "cost": _YearCell("Cost as reported", year.cost, _MONEY),
        "development": _YearCell("Development", year.cost_development, _FACTOR),
        "ultimate": _YearCell("Ultimate cost", ultimate, _MONEY, "{cost}*{development}" if is_developed else None),
        "frequency": _YearCell("Frequency trend", year.frequency_trend, _FACTOR),
        "severity": _YearCell("Severity trend", year.severity_trend, _FACTOR),
        "trended": _YearCell("Trended cost", ultimate * trend, _MONEY, "{ultimate}*{frequency}*{severity}"),
    }


def _add_years(page: _Page, years: list[_Year]) -> dict[str, str]:
    """Add a row per year, and return each column's range."""
    has_premium_trend = any(year.premium_trend not in (None, 1) for year in years)
    rows = [_year_cells(year, has_premium_trend=has_premium_trend) for year in years]
    names = [name for name, cell in rows[0].items() if cell.value is not None]
    letters = {name: xl_col_to_name(column) for column, name in enumerate(names, start=1)}
    for column, heading in enumerate(["Year", *(rows[0][name].heading for name in names)]):
        page.sheets.text(page.sheet, page.row, column, heading, page.sheets.heading(column > 0))
    first = page.row + 2
    for year, cells in zip(years, rows, strict=True):
        page.row += 1
        page.sheet.write_number(page.row, 0, year.experience_year, page.sheets.format(align="left"))
        addresses = {name: f"{letter}{page.row + 1}" for name, letter in letters.items()}
        for column, name in enumerate(names, start=1):
            cell = cells[name]
            page.put(column, cell.value or 0, cell.layout, cell.formula and cell.formula.format(**addresses))
    page.row += 2
    return {name: f"{letter}{first}:{letter}{page.row - 1}" for name, letter in letters.items()}


def _add_steps(page: _Page, ranges: dict[str, str], steps: _Steps, settings: Pricing, *, is_balanced: bool) -> None:
    """Add the lines from the years' totals to the rate change. `ranges` has the cells of each of the years' columns."""

    def total(name: str, label: str, column: str) -> None:
        formula = f"SUMPRODUCT({ranges['weight']},{ranges[column]})" if column in ranges else None
        page.step(name, label, getattr(steps, name), _MONEY, formula)

    def line(name: str, label: str, layout: str, formula: str | None = None) -> None:
        figure = getattr(steps, name)
        page.step(name, label, _NO_EXPENSES if figure is None else figure, layout, formula)

    if steps.earned_premium is not None:
        total("earned_premium", "Earned premium", "premium")
    total("on_level_premium", "Premium at today's rates", "on_level")
    if "drifted" in ranges:
        total("trended_premium", "Trended to the tariff's dates", "drifted")
    else:
        page.cells["trended_premium"] = page.cells["on_level_premium"]
    total("reported_cost", "Cost as reported", "cost")
    total("ultimate_cost", "Developed to ultimate", "ultimate")
    total("trended_cost", "Trended to the tariff's accident dates", "trended")
    large_loss_share = steps.expected_cost / steps.trended_cost - 1 if steps.trended_cost else 0
    label = "Large-loss load in place of the excess, net" if is_balanced else "The method's own level, and any load"
    page.step("large", label, round(large_loss_share, 13), _CHANGE)
    line("expected_cost", "Expected cost", _MONEY, "{trended_cost}*(1+{large})" if steps.trended_cost else None)
    line("loss_ratio", "Expected loss ratio", _SHARE, "{expected_cost}/{trended_premium}")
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
    change = f'IF(AND({{rate}}=0,{{fixed}}=0,{{ratio}}=0),"{_NO_EXPENSES}",{{indicated_premium}}/{{trended_premium}}-1)'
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
    if steps.expected_retention is not None:
        line("expected_retention", "Policies that renew, by the assumed curve", _SHARE)
        line("expected_premium", "Their premium", _MONEY)
        line("expected_loss_ratio", "Their expected loss ratio", _SHARE)
