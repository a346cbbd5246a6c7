"""A cover's own exposure, premium, counts and amounts, which travel with an exposure row as the struct `by_cover`."""

from collections.abc import Callable, Collection

from ...portfolio.sections.covers import EARNED, FIGURES_OF_A_COVER, CoverColumns, columns_named_by
from ...portfolio.settings import Portfolio
from ...sql import Sql


def columns_of(portfolio: Portfolio, keys: Collection[str] = FIGURES_OF_A_COVER) -> list[CoverColumns]:
    """Return the exposure columns that belong to single covers: an entry per cover and figure."""
    return columns_named_by(portfolio.named_covers, keys)


def exposure_of_cover(portfolio: Portfolio, cover: str, rows: str = "") -> Sql:
    """Return SQL for a row's exposure to the cover whose place is the SQL `cover`. `rows` prefixes its columns."""
    figures = columns_of(portfolio, ["exposure"])
    cases = "".join(f" when {figure.place} then {rows}by_cover.{figure.name}" for figure in figures)
    return Sql(f"case {cover}{cases} else {rows}exposure end" if cases else f"{rows}exposure")


def packed(portfolio: Portfolio, value: Callable[[CoverColumns], str]) -> str:
    """Return SQL for the struct, from SQL for each of its fields."""
    fields = ", ".join(f"{figure.name} := {value(figure)}" for figure in columns_of(portfolio))
    return f"struct_pack({fields})" if fields else "0"


def with_earned_times(portfolio: Portfolio, factor: str) -> str:
    """Return SQL for the struct `by_cover`, with each exposure and premium multiplied by the SQL `factor`."""

    def scaled(figure: CoverColumns) -> str:
        return f"by_cover.{figure.name} * {factor}" if figure.key in EARNED else f"by_cover.{figure.name}"

    return packed(portfolio, scaled)


def netted_by_cover(portfolio: Portfolio, netted: Sql, terms: Sql, *, are_endorsements: bool) -> Sql:
    """Return the rows of `transforms/netted_rows` with what is left of each cover's figures.

    An endorsed row keeps its premiums in proportion. Transactions keep each cover's total for the term, in proportion
    to what each piece's own row charges for it. Claims go where the row's total of them has gone. A refund
    `is_partial` if it leaves out something that its cell was charged for, or has no such cell.
    """
    figures = columns_of(portfolio)
    if not figures:
        return netted
    totals = ""
    for figure in figures:
        partition = "term" if figure.key in EARNED else "term, cell"
        totals += f", sum(by_cover.{figure.name}) over (partition by {partition}) as {figure.name}"
    by_cover = packed(portfolio, _left_by_endorsements if are_endorsements else _left_by_transactions)
    is_partial = _is_partial_refund(figures)
    whole = f"(select *{totals}, {is_partial} as is_partial from {terms} window cells as (partition by term, cell))"
    rows = f"{netted} as piece join {whole} as whole using (load_id, line)"
    return Sql(f"(select piece.*, {by_cover} as by_cover, is_partial from {rows})")


def _left_by_endorsements(figure: CoverColumns) -> str:
    """Return SQL for an endorsed piece's part of a cover's figure."""
    share = "period_years(piece.start_date, piece.end_date) / period_years(whole.start_date, whole.end_date)"
    return f"whole.by_cover.{figure.name} * {share if figure.key in EARNED else 'piece.row_count'}"


def _left_by_transactions(figure: CoverColumns) -> str:
    """Return SQL for a piece's part of a cover's figure. Where no piece charges for the cover, durations decide."""
    if figure.key not in EARNED:
        return f"if(piece.claims <> 0 or piece.amount <> 0, whole.{figure.name}, 0)"
    whole_figure = "premium" if figure.key == "premium" else "duration"
    charged = f"piece.{whole_figure} * whole.by_cover.{figure.name} / nullif(whole.{whole_figure}, 0)"
    shares = [
        f"{weight} / nullif(sum({weight}) over (partition by whole.term), 0)"
        for weight in (f"greatest({charged}, 0)", "piece.duration")
    ]
    return f"whole.{figure.name} * coalesce({', '.join(shares)}, 0)"


def _is_partial_refund(figures: list[CoverColumns]) -> str:
    """Return SQL for whether a row refunds only some of the covers that its cell was charged for."""
    premiums = [f"by_cover.{figure.name}" for figure in figures if figure.key == "premium"]
    if not premiums:
        return "false"
    remainder = f"(premium - {' - '.join(premiums)})"
    omissions = [f"(abs({part}) < 0.005 and sum({part}) over cells > 0.005)" for part in (*premiums, remainder)]
    return f"weight < 0 and ({' or '.join([*omissions, 'max(weight) over cells <= 0'])})"
