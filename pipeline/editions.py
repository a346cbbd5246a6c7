"""Storing and publishing what a run found."""

from collections.abc import Sequence
from dataclasses import replace

from ..extracts.sources.inventory import Ingested
from ..portfolio.sections.checks import Checks
from ..rating.editions.tariffs import read_tariff
from ..tariff.document import as_json
from ..tariff.value import Tariff
from ..warehouse.results.publishing import is_published, publish
from ..warehouse.store import runs
from ..warehouse.store.connection import Store
from ..warehouse.store.runs import Run
from ..warehouse.store.storing import NewEdition, store_edition
from .pairs import compare_editions
from .pricing import Priced
from .steps import Step


def tariff_in_force(store: Store, year: int) -> Tariff | None:
    """Return the tariff of the edition that is in force for a year, or None if the year has no edition."""
    run_id = runs.edition_in_force(store, year)
    return None if run_id is None else read_tariff(store, run_id)


def find_unchanged(store: Store, run_id: int, ingested: Ingested, year: int) -> Run | None:
    """Record a run's inputs, and close it if the year's latest edition had the same."""
    runs.record_inputs(store, run_id, ingested.portfolio, ingested.loads, year)
    return runs.finish_if_unchanged(store, run_id)


def store_results(store: Store, run_id: int, priced: Priced, checks: Checks) -> Run:
    """Store a new edition. A draft gets its dislocation once it is approved, against what is in force then."""

    def work() -> Run:
        checks.enforce(priced.notices)
        tariff = replace(priced.tariff, run_id=run_id)
        tables = priced.tables(with_dislocation=not runs.is_pinned(store, tariff.year))
        return store_edition(
            store, run_id, NewEdition(tariff.year, priced.extent, as_json(tariff), tariff.smoothing, tables)
        )

    return Step("store", "Storing the results").run(work)


def publish_results(store: Store, made: Sequence[Run], ingested: Ingested) -> list[Run]:
    """Publish, unless the results have it all already. So an unchanged run restores a file that is lost or altered."""

    def work() -> None:
        compare_editions(store)
        if not is_published(store):
            publish(store)

    if made:
        Step("publish", "Publishing", is_retried=True).run(work)
    return [runs.as_published(store, run, ingested.notices) for run in made]
