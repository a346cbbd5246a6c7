"""What a cluster's workers do. They read files and fit facts, and the coordinator alone opens the store."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from ..model.facts import Facts
from ..model.fitting import Split
from ..model.splits import Score, scored_rows, splits_of
from ..portfolio.reading import Reading
from ..portfolio.settings import Portfolio
from ..tasks.estimates import score_split
from ..tasks.files import stage_file
from ..tasks.step import step
from ..warehouse.loads import adopt_load, known_contents
from ..warehouse.store import Store
from .cluster import Cluster


def read_on_workers(
    store: Store, cluster: Cluster, portfolio: Portfolio, extracts: Sequence[tuple[Reading, str]]
) -> None:
    anywhere = portfolio.model_copy().placed(portfolio.folder.resolve())  # A worker has its own working folder.
    readings = {reading.extract: reading for reading, _ in extracts}
    known = {source: known_contents(store, reading) for source, reading in readings.items()}
    with TemporaryDirectory(prefix=".spill-staged-", dir=store.folder.resolve(), ignore_cleanup_errors=True) as scratch:
        shared = {"portfolio": anywhere, "scratch": Path(scratch)}
        jobs = [
            cluster.submit(stage_file, reading=reading, path=path, known=known[reading.extract], **shared)
            for reading, path in extracts
        ]
        for staged in filter(None, (wait() for wait in jobs)):
            adopt_load(store, staged)


def score_splits(facts: Facts, portfolio: Portfolio, cluster: Cluster | None) -> list[list[Score]]:
    """Score every split of a backtest. Each of a cluster's workers takes every nth."""
    splits = splits_of(facts, portfolio)
    if cluster is None:
        return _score(facts, portfolio, splits)
    count = cluster.workers
    jobs = [
        cluster.submit(score_share, facts=facts, portfolio=portfolio, splits=splits[at::count]) for at in range(count)
    ]
    shares = [wait() for wait in jobs]
    return [shares[place % count][place // count] for place in range(len(splits))]


def _score(facts: Facts, portfolio: Portfolio, splits: Sequence[Split]) -> list[list[Score]]:
    rows = scored_rows(facts, portfolio)
    return [score_split(facts, portfolio, rows, split) for split in splits]


score_share = step("Scoring some splits of {portfolio.name} on a worker")(_score)
