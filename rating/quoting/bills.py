"""What a quoted row pays in total and at renewal, where the rows of a policy may be billed together.

Each query starts from rows that have `row_exposure`, their premium for a unit of it as `row_rate`, and for a renewal
what they pay now as `row_paid`.
"""

from collections.abc import Sequence

from ...extracts.table import FileTable
from ...facts.expressions.derivation import Derivation
from ...facts.expressions.periods import end_sql, start_sql
from ...facts.rows.relations import key_sql
from ...portfolio.expressions.columns import Field
from ...portfolio.reading import Roles, roles_of
from ...portfolio.settings import Portfolio
from ...tariff import formula
from ...tariff.text import FormulaText
from ...tariff.value import Tariff
from .derived import as_given, has_raw_columns
from .lookups import OnRows

_GROUPING = {"policy": "holder", "risk": "risk", "year": "year", "term_start": "term_start"}
"""The keys of [exposure] that say which rows are billed together, and the role that each has in a quote."""
_ON_AMOUNTS = OnRows("", {})


def grouping_fields(portfolio: Portfolio) -> list[Field]:
    """Return the columns that say which rows are one policy's in one year."""
    roles = roles_of(portfolio, "exposure")
    return [field for key in _GROUPING for field in roles.get(key, [])]


def grouping_roles(portfolio: Portfolio, table: FileTable) -> Roles:
    """Return those of the `grouping_fields` that some rows have. A row without its policy's id is a policy."""
    stated = roles_of(portfolio, "exposure")
    roles = {role: [as_given(field, table) for field in stated.get(key, [])] for key, role in _GROUPING.items()}
    return {
        role: fields
        for role, fields in roles.items()
        if fields and all(has_raw_columns(table, field) for field in fields)
    }


def days_sql(portfolio: Portfolio, derivation: Derivation, roles: Roles) -> tuple[str, str] | None:
    """Return SQL for a row's first day and the first day after it, if it is timed by dates. An open end is NULL."""
    if not (portfolio.exposure and roles.get("start") and roles.get("end")):
        return None
    first = start_sql(derivation, roles["start"][0])
    last = end_sql(derivation, roles["end"][0], is_inclusive=portfolio.exposure.end_inclusive)
    return first, f"if({last} < {first}, {first}, {last})"


def policy_columns(portfolio: Portfolio, derivation: Derivation, roles: Roles) -> dict[str, str]:
    """Return SQL for the columns by which `by_policy` groups the rows, and tells how long a policy runs."""

    def key_of(role: str) -> str:
        return key_sql([f"{derivation.value(field)}::text" for field in roles.get(role, [])])

    columns = {"row_holder": f"nullif({key_of('holder')}, '')", "row_risk": key_of("risk"), "row_year": key_of("year")}
    if days := days_sql(portfolio, derivation, roles):
        first, end = days
        columns |= {"row_first_day": first, "row_end_day": f"coalesce({end}, anniversary({first}, 1))"}
        if "year" not in roles:
            term_starts = (start_sql(derivation, field) for field in roles.get("term_start", []))
            columns["row_year"] = f"year(coalesce({', '.join([*term_starts, first])}))"
    return columns


def by_row(query: str, tariff: Tariff, *, is_renewal: bool) -> str:
    """Return a query with `rate_total`, and any `rate_renewal`, where each row is billed alone."""
    if not is_renewal:
        return _with(query, rate_total="row_exposure * row_rate")
    query = _with(query, row_present="if(row_exposure > 0, greatest(row_paid / row_exposure, 0), 0)")
    held = formula.renewal(tariff, FormulaText("row_rate"), FormulaText("row_present"), _ON_AMOUNTS)
    return _with(query, rate_total="row_exposure * row_rate", rate_renewal=f"if(row_rate is null, null, {held})")


def by_policy(query: str, tariff: Tariff, columns: Sequence[str], *, has_policies: bool, is_renewal: bool) -> str:
    """Return a query with `rate_total`, and any `rate_renewal`, where each row has its part of its policy's premium.

    The rows have the `policy_columns` too, and their exposure without its size as `row_years`.
    """
    policy = "row_holder, row_year, if(row_holder is null, row_place, null)"

    def total(figure: str, function: str = "sum") -> str:
        return f"{function}({figure}) over (partition by {policy})"

    query = _with(query, row_amount="row_exposure * row_rate")
    if not has_policies:
        years = "row_years"
    elif "row_first_day" in columns:
        days = "(row_end_day - row_first_day)"
        first, end = (f"if(row_years > 0, row_{name}, null)" for name in ("first_day", "end_day"))
        span = f"({total(end, 'max')} - {total(first, 'min')})"
        days_of_a_year = total(f"round({days} / row_years), ({first}, round({days} / row_years))", "arg_min")
        covered = f"least({span}, {total(days)}) / {days_of_a_year}"
        years = f"coalesce(if({total(days, 'max')} >= {span}, {total('row_years', 'max')}, {covered}), 0)"
    else:
        query = _with(query, row_risk_years=f"sum(row_years) over (partition by {policy}, row_risk)")
        years = f"least(1, {total('row_risk_years', 'max')})"
    query = _with(query, row_policy_years=years, row_weight=f"if({total('row_amount')} > 0, row_amount, row_exposure)")
    yearly = {"row_yearly": f"{total('row_amount')} / row_policy_years"}
    if is_renewal:
        yearly["row_present"] = f"greatest({total('row_paid')} / row_policy_years, 0)"
    query = _with(query, **yearly, row_part=f"row_policy_years * row_weight / nullif({total('row_weight')}, 0)")
    query = _with(query, row_asked=str(formula.policy_premium(tariff, FormulaText("row_yearly"), _ON_AMOUNTS)))
    runs = "row_policy_years > 0"
    figures = {"rate_total": f"if({runs}, row_asked * row_part, row_amount)"}
    if is_renewal:
        held = formula.renewal(tariff, FormulaText("row_asked"), FormulaText("row_present"), _ON_AMOUNTS)
        figures["rate_renewal"] = f"if({runs} and row_exposure <> 0, {held} * row_part / row_exposure, row_rate)"
    return _with(query, **figures)


def _with(query: str, **columns: str) -> str:
    return f"select *, {', '.join(f'{figure} as {name}' for name, figure in columns.items())} from ({query})"
