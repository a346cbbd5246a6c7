"""Each loss's cover, and whether its exposure row holds that. A cover is its place in the portfolio file, from 0."""

from collections.abc import Iterator, Sequence

from ...common.errors import SettingsError
from ...common.levels import level_key
from ...common.notices import Notice, notice
from ...common.wording import counted, quoted
from ...portfolio.expressions.columns import Field
from ...portfolio.reading import fields_of_holdings
from ...portfolio.sections.covers import EARNED, claimed_values
from ...portfolio.settings import Portfolio
from ...sql import Sql, literal
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from ..rows.cover_columns import columns_of
from .coding import CodedLoads, rows_by_value

NO_COVER = -1
_FIGURES = {"claims": "claim_count", "amount": "claim_amount"}
"""For each of a row's totals, the key that names a cover's part of it."""


def claims_by_cover(store: Store, portfolio: Portfolio, claims: Sql, loads: Sequence[Load]) -> Sql:
    """Return the claims with their `cover`. Values are matched as a factor's levels are, in any case and spacing."""
    if not (portfolio.claims and portfolio.claims.cover):
        return Sql(f"(select *, 0::smallint as cover from {claims})")
    owners = claimed_values(portfolio.named_covers)
    names = [*portfolio.named_covers]
    values = store.cache.keep_if_large("covers", Sql(f"(select distinct cover_value from {claims})"), loads)
    cases = "".join(
        f" when {literal(value)} then {names.index(owner)}"
        for (value,) in store.rows(f"from {values} order by 1")
        if (owner := owners.get(level_key(value, True)))
    )
    cover = f"case cover_value{cases} else {NO_COVER} end" if cases else NO_COVER
    return Sql(f"(select *, ({cover})::smallint as cover from {claims})")


def totals_by_cover(portfolio: Portfolio, exposure: Sql) -> Sql:
    """Return a row per exposure row and cover, with that cover's claims and amount. What is left over has no cover."""
    cover_columns = {figure.name for figure in columns_of(portfolio) if figure.key not in EARNED}
    if not cover_columns:
        return Sql(f"(select *, 0::smallint as cover, '' as cover_value from {exposure})")
    places = range(len(portfolio.named_covers))
    figures = []
    for total, key in _FIGURES.items():
        if f"{key}_0" in cover_columns:
            parts = [f"coalesce(by_cover.{key}_{place}, 0)" for place in places]
            figures.append(f"unnest([{', '.join(parts)}, coalesce({total}, 0) - {' - '.join(parts)}]) as {total}")
    covers = f"unnest({[*places, NO_COVER]})::smallint as cover, '' as cover_value"
    loss_columns = [*_FIGURES, *(f"by_cover.{name}" for name in sorted(cover_columns))]
    has_losses = " or ".join(f"{column} <> 0" for column in loss_columns)
    return Sql(f"(select * replace ({', '.join(figures)}), {covers} from {exposure} where {has_losses})")


def holding_fields(portfolio: Portfolio) -> list[Field]:
    """Return the columns that say who holds a cover."""
    return [*fields_of_holdings(portfolio).values()]


def held_sql(portfolio: Portfolio, cover: str, factors: str = "factors") -> Sql:
    """Return SQL for whether a row, whose `factors` has the `holding_fields`, holds a cover."""
    names = [*portfolio.named_covers]
    cases = "".join(
        f" when {names.index(name)} then {factors}.f{place} = 'true'"
        for place, name in enumerate(fields_of_holdings(portfolio))
    )
    return Sql(f"coalesce(case {cover}{cases} else true end, false)" if cases else "true")


def check_holdings(portfolio: Portfolio, coded: CodedLoads) -> Iterator[Notice]:
    """Stop at a cover that no row holds, and give notice of rows for which `held` is neither true nor false."""
    for name, field in fields_of_holdings(portfolio).items():
        rows = rows_by_value(coded, field)
        assert field.origin.expression
        if rows and not rows["true"]:
            raise SettingsError(
                f"covers.{name}.held is {quoted(field.origin.expression.text, 200)}, which is true for none of the"
                f" {counted(rows.total(), 'exposure row')}. Text is compared as it is written, in its own case."
            )
        if undecided := rows[""]:
            yield notice(
                "held_undecided",
                "covers.{cover}.held is neither true nor false on {rows:row(s)}, since a value is empty. Such a row"
                " does not hold the cover.",
                cover=name,
                rows=undecided,
            )
