"""One year's run, from the extracts to the published edition."""

from datetime import UTC, datetime

from ..portfolio.loading import load_portfolio
from ..portfolio.location import PathLike, find_warehouse
from ..warehouse.opening import writing
from ..warehouse.store.runs import Run, recording
from .editions import find_unchanged, publish_results, store_results, tariff_in_force
from .fitting import Resources
from .gathering import gather_facts, match_claims, memory_for
from .ingestion import load_extracts
from .pricing import YearPricing
from .steps import Cluster, Step, announce_year

_UNWATCHED_WAIT_SECONDS = 6 * 3600


def reprice(
    portfolio: PathLike,
    year: int | None = None,
    *,
    warehouse: PathLike | None = None,
    scheduled: bool = False,
    due: datetime | None = None,
    cluster: Cluster | None = None,
) -> Run:
    """Ingest, price, store and publish the tariff for a year: by default, the one after the last experience.

    A `scheduled` run takes its year from when it was `due`, which by default is now.
    """
    settings = load_portfolio(portfolio)
    due = (due or datetime.now(UTC)) if scheduled else None
    if due and year is None:
        year = settings.schedule.tariff_year(due)
    engine = settings.engine.model_copy(update={"wait_seconds": _UNWATCHED_WAIT_SECONDS} if due else {})
    with writing(find_warehouse(portfolio, warehouse), settings, purpose="reprice", engine=engine) as store:
        with recording(store, settings, year, due) as run_id:
            ingested = load_extracts(store, settings, cluster)
            memory = memory_for(store, ingested.loads)
            source = match_claims(store, ingested, memory)
            period = Step("period", "Earning the exposure").run(source.period, year)
            period.check(settings.window, is_scheduled=scheduled)
            announce_year(period.year)
            run = find_unchanged(store, run_id, ingested, period.year)
            if run is None:
                gathered = gather_facts(source, year)
                earlier = tariff_in_force(store, period.year - 1)
                resources = Resources.of(memory, settings, ingested.loads, cluster)
                priced = YearPricing(gathered, ingested.portfolio, earlier, resources).finish(earlier, ingested.notices)
                run = store_results(store, run_id, priced, settings.checks)
        [run] = publish_results(store, [run], ingested)
    return run
