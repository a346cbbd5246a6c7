"""The reprice flow."""

from pathlib import Path

from ..portfolio.loading import load_portfolio
from ..portfolio.location import find_warehouse
from ..tasks.artifacts import attach_results
from ..tasks.bonus_malus import rate_bonus_malus
from ..tasks.book import account_for, earn_exposure, match_claims, sum_cells
from ..tasks.credibility import estimate_credibility
from ..tasks.editions import find_unchanged, publish_results, store_results
from ..tasks.findings import Findings
from ..tasks.hierarchy import estimate_hierarchies
from ..tasks.limits import select_rates
from ..tasks.log_severity import estimate_log_severity
from ..tasks.rate_tables import lay_out_rates
from ..tasks.tariff import fit_tariff
from ..tasks.updates import update_yearly
from ..warehouse.book.assembly import Book
from ..warehouse.book.window import Window
from ..warehouse.runs import Run, previous_edition, recording
from ..warehouse.store import Store, writing
from .ingestion import load_extracts
from .tracking import due_time, pipeline

_UNWATCHED_WAIT_SECONDS = 6 * 3600


@pipeline
def reprice(
    portfolio: str | Path = "portfolio.toml",
    year: int | None = None,
    *,
    warehouse: str | Path | None = None,
    scheduled: bool = False,
) -> Run:
    """Ingest, estimate, store and publish the tariff for a year: by default, the one after the last experience.

    A `scheduled` run takes its year from when it was due, and fails without experience for the year before.
    """
    settings, due = load_portfolio(portfolio), due_time() if scheduled else None
    if due and year is None:
        year = settings.schedule.tariff_year(due)
    wait = _UNWATCHED_WAIT_SECONDS if scheduled else None
    with writing(find_warehouse(portfolio, warehouse), settings, purpose="reprice", wait=wait) as store:
        with recording(store, settings, year, due) as run_id:
            ingested = load_extracts(store, settings)
            book = match_claims(store, settings, ingested)
            window = earn_exposure(store, book, year, up_to_date=scheduled)
            run = find_unchanged(store, run_id, settings, ingested, window.year)
            run = run or store_results(store, run_id, ingested, window, estimate(store, run_id, book, window))
        [run] = publish_results(store, [run], ingested)
        attach_results(store, [run])
    return run


def estimate(store: Store, run_id: int, book: Book, window: Window) -> list[Findings]:
    experience = sum_cells(store, book, window)
    tariff = fit_tariff(store, experience)
    selection, on_limits = select_rates(store, experience, tariff, previous_edition(store, run_id))
    return [
        account_for(experience),
        tariff.findings,
        on_limits,
        lay_out_rates(store, experience, tariff, selection),
        estimate_credibility(experience),
        estimate_hierarchies(experience),
        update_yearly(experience),
        estimate_log_severity(store, experience),
        rate_bonus_malus(experience, tariff),
    ]
