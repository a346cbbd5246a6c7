"""Storing and publishing what a run found."""

from collections.abc import Sequence
from dataclasses import replace

from ..portfolio.errors import Notice
from ..warehouse import runs
from ..warehouse.book.assembly import Book
from ..warehouse.book.experience import Experience
from ..warehouse.book.window import Window
from ..warehouse.publishing import publish
from ..warehouse.runs import Run
from ..warehouse.store import Store
from .files import Ingested
from .findings import Findings, tables_of
from .step import step


@step("Comparing with the latest edition")
def find_unchanged(store: Store, run_id: int, book: Book, window: Window) -> Run | None:
    runs.record_inputs(store, run_id, book.portfolio, book.loads, window)
    return runs.finish_if_unchanged(store, run_id)


@step("Storing the results")
def store_results(
    store: Store, run_id: int, ingested: Ingested, experience: Experience, findings: Sequence[Findings]
) -> Run:
    of_book = Findings(ingested.notices + experience.notices)
    of_book.add("reconciliation", experience.reconciliation)
    return runs.store_edition(store, run_id, tables_of([of_book, *findings]))


@step("Publishing", retries=True)
def publish_results(store: Store, run: Run, ingested: Ingested) -> Run:
    """An unchanged run publishes too, which restores a lost file. Its notices are today's, and its edition's."""
    publish(store)
    stored = store.rows("select code, message from history.notices where run_id = $run_id", run_id=run.made_by)
    return replace(run, notices=tuple(dict.fromkeys([*ingested.notices, *(Notice(*row) for row in stored)])))
