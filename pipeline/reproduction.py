"""Computing an edition again, from the store alone."""

from pathlib import Path

from ..facts.source import Source
from ..portfolio.sections.engine import Engine
from ..rating.editions.edition import choose_edition
from ..rating.editions.tariffs import read_tariff
from ..warehouse.opening import reading
from ..warehouse.results.comparison import Comparison, compare_with_stored
from ..warehouse.store.memory import Memory
from ..warehouse.store.runs import previous_edition
from .fitting import Resources
from .gathering import gather_facts
from .pricing import YearPricing


def reproduce(warehouse: Path, run_id: int, engine: Engine | None = None) -> Comparison:
    """Take the steps of `reprice` on a store that is open read-only, so that nothing can be recorded or published.

    Every row is read again, whatever facts the store has kept.
    """
    with reading(warehouse, engine or Engine(), use="none") as store:
        edition = choose_edition(store, run=run_id)
        portfolio = edition.portfolio
        previous = previous_edition(store, edition.run_id)
        earlier = read_tariff(store, previous) if previous else None
        columns = [feature.field for feature in earlier.inputs.values()] if earlier else []
        source = Source.of_run(store, portfolio, edition.run_id, columns)
        resources = Resources.of(Memory(), portfolio, source.loads)
        priced = YearPricing(gather_facts(source, edition.year), portfolio, earlier, resources).finish(earlier)
        return compare_with_stored(store, edition.run_id, priced.tables(with_dislocation=False))
