"""Storing and publishing what a run found."""

from collections.abc import Sequence
from dataclasses import replace

from ..extracts.inventory import Ingested
from ..portfolio.errors import Notice
from ..portfolio.settings import Portfolio
from ..warehouse import runs
from ..warehouse.book.window import Window
from ..warehouse.publishing import publish
from ..warehouse.runs import Run
from ..warehouse.store import Store
from ..warehouse.storing import store_edition
from .findings import Findings, tables_of
from .step import step


@step("Comparing with the latest edition for {year}")
def find_unchanged(store: Store, run_id: int, portfolio: Portfolio, ingested: Ingested, year: int) -> Run | None:
    runs.record_inputs(store, run_id, portfolio, ingested.loads, year)
    return runs.finish_if_unchanged(store, run_id)


@step("Storing the results")
def store_results(store: Store, run_id: int, ingested: Ingested, window: Window, findings: Sequence[Findings]) -> Run:
    store.spend_freely()
    with store.without_packing_rates():
        return store_edition(store, run_id, window, tables_of([Findings(ingested.notices), *findings]))


@step("Publishing", retries=True)
def publish_results(store: Store, made: Sequence[Run], ingested: Ingested) -> list[Run]:
    """An unchanged run publishes too, which restores a lost file. Its notices are today's, and its edition's."""
    if made:
        publish(store)
    return [_as_published(store, run, ingested) for run in made]


def _as_published(store: Store, run: Run, ingested: Ingested) -> Run:
    stored = store.rows("select code, message from history.notices where run_id = $run_id", run_id=run.made_by)
    notices = [*ingested.notices, *(Notice(*row) for row in stored)]
    [(in_force, by)] = store.rows(
        f"select edition, approved_by from {store.runs} where year = $year and in_force",
        year=run.year,
    )
    if in_force != run.edition:
        message = (
            f"Edition {run.edition} for {run.year} waits as a draft: edition {in_force}, approved by {by}, stays in"
            f" force. `ratewright approve {run.made_by} --by NAME --note TEXT` puts it in force."
        )
        notices.insert(0, Notice("draft", message))
        run = replace(run, status="draft") if run.status == "completed" else run
    return replace(run, notices=tuple(dict.fromkeys(notices)))
