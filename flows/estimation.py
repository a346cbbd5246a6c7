"""The steps from a book to its results, which `reprice`, `backfill` and `reproduce` share."""

from dataclasses import dataclass, field

from ..portfolio.errors import RatewrightError
from ..tasks.bonus_malus import rate_bonus_malus
from ..tasks.book import account_for, earn_exposure, sum_cells
from ..tasks.credibility import estimate_credibility
from ..tasks.findings import Findings
from ..tasks.hierarchy import estimate_hierarchies
from ..tasks.limits import select_rates
from ..tasks.log_severity import estimate_log_severity
from ..tasks.rate_tables import lay_out_rates
from ..tasks.tariff import fit_tariff
from ..tasks.updates import update_yearly
from ..warehouse.book.assembly import Book
from ..warehouse.book.window import Window
from ..warehouse.runs import limiting_edition
from ..warehouse.store import Store


def estimate(store: Store, book: Book, window: Window, previous_run: int | None) -> list[Findings]:
    experience = sum_cells(store, book, window)
    tariff = fit_tariff(store, experience)
    selection, on_limits = select_rates(store, experience, tariff, previous_run)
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


@dataclass(frozen=True)
class Fitted:
    """One year's outcome. An error is a value, so that the other years stand."""

    outcome: Window | RatewrightError
    findings: list[Findings] = field(default_factory=list)

    def result(self) -> tuple[Window, list[Findings]]:
        if isinstance(self.outcome, RatewrightError):
            raise self.outcome
        return self.outcome, self.findings


def try_year(store: Store, book: Book, year: int | None) -> Fitted:
    try:
        window = earn_exposure(store, book, year)
        return Fitted(window, estimate(store, book, window, limiting_edition(store, book.portfolio, window.year)))
    except RatewrightError as error:
        return Fitted(error)
