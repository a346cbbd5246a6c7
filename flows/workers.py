"""What a cluster's workers do. They read the files and the store, and the coordinator alone writes."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from ..portfolio.reading import ExtractName, reading_of, sections
from ..portfolio.settings import Portfolio
from ..tasks.backtests import gather_every_year, score_split, splits_of
from ..tasks.files import stage_file
from ..tasks.splits import Score
from ..tasks.step import step
from ..warehouse.book.assembly import Book, assemble_book
from ..warehouse.loads import Load, adopt_load, known_contents
from ..warehouse.store import Store, reading
from .cluster import Cluster
from .estimation import Fitted, try_year


def read_on_workers(
    store: Store, cluster: Cluster, portfolio: Portfolio, extracts: Sequence[tuple[ExtractName, str]]
) -> None:
    known = {source: known_contents(store, reading_of(portfolio, source)) for source in sections(portfolio)}
    with TemporaryDirectory(prefix=".spill-staged-", dir=store.folder.resolve(), ignore_cleanup_errors=True) as scratch:
        shared = {"portfolio": _anywhere(portfolio), "scratch": Path(scratch)}
        jobs = [shared | {"source": source, "path": path, "known": known[source]} for source, path in extracts]
        for staged in filter(None, cluster.map(stage_file, jobs)):
            adopt_load(store, staged)


def fit_on_workers(store: Store, cluster: Cluster, book: Book, years: Sequence[int | None]) -> list[Fitted]:
    with store.lent():
        return cluster.map(fit_year, [_job(store, book) | {"year": year} for year in years])


def score_on_workers(store: Store, cluster: Cluster, book: Book) -> list[list[Score]]:
    """Each worker sums the book once, and takes every nth split."""
    shares = cluster.workers
    with store.lent():
        found = cluster.map(
            score_share, [_job(store, book) | {"share": share, "shares": shares} for share in range(shares)]
        )
    return [scores for _, scores in sorted((each for part in found for each in part), key=lambda each: each[0])]


@step("Fitting {portfolio.name} on a worker")
def fit_year(warehouse: Path, portfolio: Portfolio, loads: Sequence[Load], year: int | None) -> Fitted:
    with reading(warehouse, portfolio.engine) as store:
        return try_year(store, assemble_book(store, portfolio, loads), year)


@step("Scoring part {share} of the splits on a worker")
def score_share(
    warehouse: Path, portfolio: Portfolio, loads: Sequence[Load], share: int, shares: int
) -> list[tuple[int, list[Score]]]:
    with reading(warehouse, portfolio.engine) as store:
        experience = gather_every_year(store, assemble_book(store, portfolio, loads))
        splits = list(enumerate(splits_of(experience)))[share::shares]
        return [(place, score_split(store, experience, split)) for place, split in splits]


def _job(store: Store, book: Book) -> dict[str, object]:
    return {"warehouse": store.folder.resolve(), "portfolio": _anywhere(book.portfolio), "loads": book.loads}


def _anywhere(portfolio: Portfolio) -> Portfolio:
    """A worker has its own working folder."""
    return portfolio.model_copy().placed(portfolio.folder.resolve())
