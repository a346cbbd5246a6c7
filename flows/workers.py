"""What a cluster's workers do. They read files and fit facts, and the coordinator alone opens the store."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from ..model.covers import as_fault_of, cover_facts, pooled_facts
from ..model.facts import Facts
from ..model.fitting import Split
from ..model.splits import Score, ScoredRows, splits_of
from ..portfolio.reading import Reading
from ..portfolio.settings import Portfolio
from ..tasks.estimates import learn_terms, score_split, score_total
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
    if portfolio.learns:
        return [_learn_and_score(facts, portfolio, split) for split in splits]
    if portfolio.covers:
        return _score_covers(facts, portfolio, splits)
    rows = ScoredRows.of(facts, portfolio)
    return [score_split(facts, portfolio, rows, split) for split in splits]


def _learn_and_score(facts: Facts, portfolio: Portfolio, split: Split) -> list[Score]:
    """Bands and pairs that were learned from the whole book would have seen what the split holds out."""
    learned, kept = learn_terms(facts, portfolio, split=split), set(facts.summed)
    [scores] = _score(facts, learned, [split])
    for key in facts.summed.keys() - kept:
        del facts.summed[key]
    return scores


def _score_covers(facts: Facts, portfolio: Portfolio, splits: Sequence[Split]) -> list[list[Score]]:
    covers = {name: cover_facts(facts, portfolio, name) for name in portfolio.covers or {}}
    scores: list[list[Score]] = [[] for _ in splits]
    for name, cover in covers.items():
        with as_fault_of(name):
            for every, own in zip(scores, _score(*cover, splits), strict=True):
                every += [replace(each, cover=name) for each in own] + (own if portfolio.sole_cover else [])
    if not portfolio.sole_cover:
        pooled, rows = pooled_facts(facts, portfolio), ScoredRows.of(facts, portfolio)
        for every, split in zip(scores, splits, strict=True):
            every += score_total(facts, portfolio, [*covers.values()], pooled, rows, split)
    return scores


score_share = step("Scoring some splits of {portfolio.name} on a worker")(_score)
