"""A renewal's premium: the tariff's, held within `renewal_cap` of what the policy pays now."""

from ...common.errors import SettingsError
from ...common.notices import Notice, notice
from ...common.wording import listing, quoted
from ...extracts.table import FileTable
from ...portfolio.expressions.columns import raw_fields
from ...portfolio.reading import Roles
from ...tariff import formula
from ...tariff.value import Tariff
from ..editions.edition import Edition
from .lookups import OnRows

_PERIOD = ("exposure", "start", "end")


def check_renewal(edition: Edition, tariff: Tariff) -> None:
    """Stop unless an edition has a renewal cap, and a way to tell what a policy pays now."""
    if tariff.loadings.renewal_cap is None:
        raise SettingsError(f"A renewal needs renewal_cap in [tariff], and {edition} has none. Set it, and reprice.")
    exposure = edition.portfolio.exposure
    if not (exposure and (exposure.premium or tariff.current)):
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


def paid_sql(tariff: Tariff, arithmetic: OnRows) -> str:
    """Return SQL for what a row pays now: by the current tariff where that stands in, or else by its own premium."""
    return f"row_exposure * ({formula.present(tariff.current, arithmetic)})" if tariff.current else "row_premium"
