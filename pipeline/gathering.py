"""From loads to facts."""

from ..extracts.inventory import Ingested
from ..facts.source import Gathered, Source
from ..facts.unmatched import record_unmatched
from ..warehouse.memory import Memory
from ..warehouse.store import Store
from .steps import Step


def match_claims(store: Store, ingested: Ingested, memory: Memory) -> Source:
    """Open the book, and record the claims that join no exposure row for `ratewright loads --unmatched`."""
    source = Source(store, ingested.portfolio, ingested.loads, memory)
    Step("match", "Matching claims to exposure").run(lambda: record_unmatched(store, source.unmatched()))
    return source


def gather_facts(source: Source, year: int | None) -> Gathered:
    return Step("facts", "Gathering and reconciling the facts").run(source.gather, year)
