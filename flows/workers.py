"""What a cluster's workers do. They read files and fit facts, and the coordinator alone opens the store."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from ..model.facts import Facts
from ..model.fitting import Split
from ..model.splits import Score, ScoredRows, splits_of
from ..portfolio.reading import Reading
from ..portfolio.settings import Portfolio
from ..tasks.estimates import score_split
from ..tasks.files import stage_file
from ..tasks.step import step
from ..warehouse.loads import adopt_load, known_contents
from ..warehouse.store import Store
from ..warehouse.system import share_as_parent
from .cluster import Cluster


def read_on_workers(store: Store, cluster: Cluster, portfolio: Portfolio, files: Sequence[tuple[Reading, str]]) -> None:
    anywhere = portfolio.model_copy().placed(portfolio.folder.resolve())  # A worker has its own working folder.
    readings = {(reading.extract, reading.part): reading for reading, _ in files}
    known = {key: known_contents(store, reading) for key, reading in readings.items()}
    with TemporaryDirectory(prefix=".spill-staged-", dir=store.folder.resolve(), ignore_cleanup_errors=True) as scratch:
        share_as_parent(Path(scratch))  # Workers may run as another user.
        stage = partial(cluster.submit, stage_file, portfolio=anywhere, scratch=Path(scratch))
        jobs = [
            stage(reading=reading, path=path, known=known[reading.extract, reading.part]) for reading, path in files
        ]
        for staged in filter(None, (wait() for wait in jobs)):
            adopt_load(store, staged)


def score_splits(facts: Facts, portfolio: Portfolio, cluster: Cluster | None) -> list[list[Score]]:
    """Score every split of a backtest. Each of a cluster's workers takes every nth."""
    splits = splits_of(facts, portfolio)
    if cluster is None:
        return _score(facts, portfolio, splits)
    count, given = cluster.workers, {"facts": facts, "portfolio": portfolio}
    jobs = [cluster.submit(score_share, splits=splits[at::count], **given) for at in range(count)]
    shares = [wait() for wait in jobs]
    return [shares[place % count][place // count] for place in range(len(splits))]


def _score(facts: Facts, portfolio: Portfolio, splits: Sequence[Split]) -> list[list[Score]]:
    rows = ScoredRows.of(facts, portfolio)
    return [score_split(facts, portfolio, rows, split) for split in splits]


score_share = step("Scoring some splits of {portfolio.name} on a worker")(_score)
