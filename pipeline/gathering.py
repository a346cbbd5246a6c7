"""From loads to facts."""

from collections.abc import Sequence

from ..extracts.sources.inventory import Ingested
from ..facts.matching.unmatched import record_unmatched
from ..facts.source import Gathered, Source
from ..warehouse.store.cache import are_large
from ..warehouse.store.connection import Store
from ..warehouse.store.loads import Load
from ..warehouse.store.memory import Memory
from .steps import Step


def memory_for(store: Store, loads: Sequence[Load]) -> Memory:
    """Return a command's memory. A small book is priced about as fast as what is kept of it could be read."""
    return Memory(store.kept if are_large(loads) else None)


def match_claims(store: Store, ingested: Ingested, memory: Memory) -> Source:
    """Open the book, and record the claims that join no exposure row for `ratewright loads --unmatched`."""
    source = Source(store, ingested.portfolio, ingested.loads, memory)
    Step("match", "Matching claims to exposure").run(lambda: record_unmatched(store, source.unmatched()))
    return source


def gather_facts(source: Source, year: int | None) -> Gathered:
    """Return the reconciled facts for a tariff year: by default, the one after the last experience."""
    return Step("facts", "Gathering and reconciling the facts").run(source.gather, year)
