"""What a quoted row is charged in total, where a cover has an exposure of its own, or a row of its own."""

from collections.abc import Mapping

from ...common.notices import Notice, notice
from ...extracts.table import FileTable
from ...facts.expressions.derivation import Derivation
from ...facts.rows.relations import key_sql
from ...portfolio.expressions.columns import Field
from ...portfolio.reading import Roles, has_row_for_each_cover, naming_of, roles_of
from ...portfolio.settings import Portfolio
from ...tariff import formula
from ...tariff.text import FormulaText
from ...tariff.value import Tariff
from .derived import as_given, has_raw_columns
from .lookups import OnRows

_POLICY = "row_policy"


def roles_of_shares(portfolio: Portfolio, table: FileTable) -> Roles:
    """Return those of the covers' exposures, and of the policy's columns, that bear on a total and that the rows have.

    A row that lacks them is a whole policy, and is exposed to each cover in full.
    """
    roles = {"cover_exposure": [*_own_exposures(portfolio, table).values()]}
    if has_row_for_each_cover(portfolio):
        policy = [as_given(field, table) for field in roles_of(portfolio, "exposure")["policy"]]
        roles["holder"] = policy if all(has_raw_columns(table, field) for field in policy) else []
    return {key: fields for key, fields in roles.items() if fields}


def columns_of_shares(
    portfolio: Portfolio, table: FileTable, derivation: Derivation, roles: Roles, duration: str
) -> dict[str, str]:
    """Return SQL for the columns that `charged_rate` reads, by name. `duration` is the exposure without size."""
    columns = {}
    if "cover_exposure" in roles:
        places = {name: place for place, name in enumerate(portfolio.named_covers)}
        for cover, field in _own_exposures(portfolio, table).items():
            columns[_share_column(places[cover])] = f"coalesce({derivation.value(field)} / nullif({duration}, 0), 0)"
    if "holder" in roles and has_row_for_each_cover(portfolio):
        columns[_POLICY] = key_sql([derivation.value(field) for field in roles["holder"]])
    return columns


def on_whole_expenses(portfolio: Portfolio) -> list[Notice]:
    """Return a notice if rows that are each one cover would each bear what is meant for a whole policy."""
    if not (has_row_for_each_cover(portfolio) and (portfolio.tariff.fixed_expense or portfolio.tariff.minimum_premium)):
        return []
    return [
        notice(
            "whole_expense",
            "Each row's rate_premium has the whole fixed expense and minimum, so a policy's covers do not add up to"
            " its premium. Their rate_total does, where the rows have the policy's id.",
        )
    ]


def charged_rate(tariff: Tariff, arithmetic: OnRows, columns: Mapping[str, str]) -> FormulaText:
    """Return the premium for a unit of a row's exposure, under its shares. The arithmetic then keeps those shares."""
    arithmetic.cover_shares = {
        cover.name: FormulaText(name)
        for cover in tariff.named_covers
        if (name := _share_column(cover.place)) in columns
    }
    if _POLICY in columns:
        arithmetic.policy_share = _policy_share(tariff, arithmetic)
    return formula.premium(tariff, formula.selected(tariff, arithmetic), arithmetic)


def _policy_share(tariff: Tariff, arithmetic: OnRows) -> FormulaText:
    """Return a row's loaded cost over that of its policy, which has the exposure of whichever cover has most."""

    def of_the_policy(figure: FormulaText) -> str:
        return f"sum(row_exposure * ({figure})) over (partition by {_POLICY})"

    cost = formula.loaded_cost(tariff, arithmetic)
    cost = arithmetic.column(FormulaText(f"if({of_the_policy(cost)} > 0, {cost}, 1)"))
    exposure = f"greatest({', '.join(of_the_policy(formula.holds(cover, arithmetic)) for cover in tariff.covers)})"
    arithmetic.is_in_order = False
    return arithmetic.column(FormulaText(f"coalesce({cost} * {exposure} / nullif({of_the_policy(cost)}, 0), 0)"))


def _own_exposures(portfolio: Portfolio, table: FileTable) -> dict[str, Field]:
    """Return the column of each cover's own exposure, where the rows have it."""
    named = {name: cover.exposure for name, cover in portfolio.named_covers.items() if cover.exposure}
    fields = {
        name: as_given(naming_of(portfolio, "exposure").field(column, "exposure"), table)
        for name, column in named.items()
    }
    return {name: field for name, field in fields.items() if has_raw_columns(table, field)}


def _share_column(place: int) -> str:
    return f"row_share_{place}"
