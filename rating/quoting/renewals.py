"""A renewal's premium: the tariff's, held within `renewal_cap` of what the policy pays now."""

from ...common.errors import SettingsError
from ...common.notices import Notice, notice
from ...common.wording import listing, quoted
from ...extracts.table import FileTable
from ...portfolio.expressions.columns import raw_fields
from ...portfolio.reading import Roles
from ...tariff import formula
from ...tariff.text import FormulaText
from ...tariff.value import RateTable, Tariff, Term
from ...warehouse.database import Database
from ..editions.edition import Edition
from .lookups import OnRows

_PERIOD = ("exposure", "start", "end")


def check_renewal(edition: Edition) -> None:
    """Stop unless an edition has a renewal cap, and a way to tell what a policy pays now."""
    portfolio = edition.portfolio
    if portfolio.tariff.renewal_cap is None:
        raise SettingsError(f"A renewal needs renewal_cap in [tariff], and {edition} has none. Set it, and reprice.")
    current = portfolio.current and portfolio.current.rates
    is_rated = current and current.relativities.keys() <= set(portfolio.charged)
    if not (portfolio.exposure and (portfolio.exposure.premium or is_rated)):
        raise SettingsError(
            "A renewal needs the policy's present premium: premium in [exposure], or a [current] tariff that rates none"
            " but the portfolio's charged factors."
        )


def with_periods_if_given(roles: Roles, table: FileTable) -> tuple[Roles, list[Notice]]:
    """Return the roles without a period that the rows say nothing of. Their premium is then for one year."""
    columns = [raw.column for key in _PERIOD for raw in raw_fields(roles.get(key, []))]
    if not columns or any(map(table.has, columns)):
        return roles, []
    yearly = notice(
        "yearly_premium",
        "The rows have no {columns}, so each premium is taken as for one year.",
        columns=listing(map(quoted, columns), word="or"),
    )
    return {key: fields for key, fields in roles.items() if key not in _PERIOD}, [yearly]


def premium_sql(columns: list[str]) -> str:
    """Return SQL for the sum of a row's premium columns that are not empty."""
    return f"({' + '.join(f'coalesce({column}::double, 0)' for column in columns) or 0})"


def present_sql(results: Database, edition: Edition, arithmetic: OnRows) -> str:
    """Return SQL for what a row pays now for a unit of exposure: by its own premium, or else by the current tariff."""
    portfolio = edition.portfolio
    if portfolio.exposure and portfolio.exposure.premium:
        return "if(row_exposure > 0, row_premium / row_exposure, 0)"
    assert portfolio.current
    assert portfolio.current.rates
    query = f"select factor, map(list(level), list(current)) from history.relativities where run_id = {edition.run_id}"
    terms = tuple(Term.of(*row) for row in results.rows(f"{query} and current is not null group by factor"))
    return str(formula.product(RateTable(portfolio.current.rates.base, terms), "current", arithmetic))


def renewal_sql(edition: Edition, tariff: Tariff, arithmetic: OnRows, rate: FormulaText) -> str:
    """Return SQL for the rate at renewal. A row that pays nothing now is new business, and gets the tariff's `rate`."""
    present = FormulaText("row_present")
    cap = edition.portfolio.tariff.renewal_cap
    held = formula.renewal(tariff.loadings, rate, present, cap or 0, arithmetic)
    return f"if({present} > 0 and {rate} is not null, {held}, {rate})"
