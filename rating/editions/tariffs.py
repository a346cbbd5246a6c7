"""Reading an edition's tariff."""

from ...common.errors import DataError
from ...tables import PARAMETERS, RATE_TABLE
from ...tariff.document import from_json
from ...tariff.value import Tariff
from ...warehouse.database import WarehouseFile
from ...warehouse.queries import rows_of
from .earlier_tariffs import rebuild_tariff
from .edition import Edition


def read_tariff(database: WarehouseFile, run_id: int) -> Tariff:
    """Return the tariff of a run that made an edition."""
    if database.has_table("documents", schema="tariffs"):
        for (document,) in database.rows(f"select document from tariffs.documents where run_id = {run_id}"):
            return from_json(document)
    return rebuild_tariff(database, run_id)


def read_rates(database: WarehouseFile, edition: Edition) -> Tariff:
    """Return an edition's tariff, which must have rates."""
    tariff = read_tariff(database, edition.run_id)
    if tariff.measure is None:
        raise DataError(f"There are no rates in {edition}.")
    return tariff


def mean_premium(database: WarehouseFile, run_id: int) -> float | None:
    """Return the mean over the book's exposure, which is a parameter where the cells are too many to publish."""
    of_cells = f"select sum(exposure * premium) / sum(exposure) from {rows_of(RATE_TABLE.name, run_id)}"
    stated = f"select max(value) from {rows_of(PARAMETERS.name, run_id)}"
    stated += " and method = 'rate_table' and measure = 'premium'"
    mean: float | None = database.value(f"select coalesce(({of_cells}), ({stated}))")
    return mean
