"""A cover's own premium, counts and amounts, which travel with an exposure row as the struct `by_cover`."""

from collections.abc import Callable

from ...portfolio.sections.covers import OwnColumns, own_columns
from ...portfolio.settings import Portfolio
from ...sql import Sql


def columns_of(portfolio: Portfolio) -> list[OwnColumns]:
    return own_columns(portfolio.named_covers)


def packed(portfolio: Portfolio, value: Callable[[OwnColumns], str]) -> str:
    """Return SQL for the struct, from SQL for each of its fields."""
    fields = ", ".join(f"{each.name} := {value(each)}" for each in columns_of(portfolio))
    return f"struct_pack({fields})" if fields else "0"


def with_premiums_times(portfolio: Portfolio, factor: str) -> str:
    return packed(portfolio, lambda each: f"by_cover.{each.name}{f' * {factor}' * (each.key == 'premium')}")


def netted_by_cover(portfolio: Portfolio, netted: Sql, terms: Sql, *, are_endorsements: bool) -> Sql:
    """Return the rows of `transforms/netted_rows` with what is left of each cover's figures.

    An endorsed row keeps its premiums in proportion. Transactions keep each cover's total for the term, in proportion
    to what each piece's own row charges for it. Claims go where the row's total of them has gone. A refund
    `is_partial` if it leaves out something that its cell was charged for, or has no such cell.
    """
    if not (columns := columns_of(portfolio)):
        return netted

    def of_endorsements(each: OwnColumns) -> str:
        share = "period_years(piece.start_date, piece.end_date) / period_years(whole.start_date, whole.end_date)"
        return f"whole.by_cover.{each.name} * {share if each.key == 'premium' else 'piece.row_count'}"

    def of_transactions(each: OwnColumns) -> str:
        if each.key != "premium":
            return f"if(piece.claims <> 0 or piece.amount <> 0, whole.{each.name}, 0)"
        own = f"piece.premium * whole.by_cover.{each.name} / nullif(whole.premium, 0)"
        shares = [
            f"{w} / nullif(sum({w}) over (partition by whole.term), 0)"
            for w in (f"greatest({own}, 0)", "piece.duration")
        ]
        return f"whole.{each.name} * coalesce({', '.join(shares)}, 0)"

    totals = "".join(
        f", sum(by_cover.{each.name}) over (partition by term{', cell' * (each.key != 'premium')}) as {each.name}"
        for each in columns
    )
    by_cover = packed(portfolio, of_endorsements if are_endorsements else of_transactions)
    premiums = [f"by_cover.{each.name}" for each in columns if each.key == "premium"]
    parts = [*premiums, f"(premium - {' - '.join(premiums)})"] if premiums else []
    misses = [f"(abs({each}) < 0.005 and sum({each}) over cells > 0.005)" for each in parts]
    is_partial = f"weight < 0 and ({' or '.join([*misses, 'max(weight) over cells <= 0'])})" if parts else "false"
    whole = f"(select *{totals}, {is_partial} as is_partial from {terms} window cells as (partition by term, cell))"
    rows = f"{netted} as piece join {whole} as whole using (load_id, line)"
    return Sql(f"(select piece.*, {by_cover} as by_cover, is_partial from {rows})")
