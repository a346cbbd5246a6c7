"""Choosing a backtest's splits, and turning their scores into tables and a verdict."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..estimators.moments import ratio
from ..estimators.scores import GROUPS
from ..extracts.inventory import Ingested
from ..portfolio.errors import DataError, Notice
from ..warehouse.book.assembly import Book
from ..warehouse.book.experience import Experience, gather_experience
from ..warehouse.book.window import open_window
from ..warehouse.publishing import publish
from ..warehouse.store import Store
from ..warehouse.storing import store_backtest
from . import splits
from .splits import BUCKETS, FOLDS, Score, Split, prepare_splits
from .step import step

_NOISE = 2
"""Standard errors."""
_NEGLIGIBLE = 0.02
"""Of the tariff's own score. Two methods that nearly agree have a tiny error, and so a significant tiny difference."""
_AUTOMATIC = ("tariff_policy_effects", "tariff_independent_claims")


@dataclass(frozen=True)
class Backtest:
    run_id: int
    scores: pd.DataFrame
    """The rows of the table `backtests`."""
    notices: tuple[Notice, ...]


@step("Summing the whole book")
def gather_every_year(store: Store, book: Book) -> Experience:
    experience = gather_experience(store, book, open_window(store, book, None, is_whole=True))
    prepare_splits(store)
    return experience


def splits_of(experience: Experience) -> list[Split]:
    left_out = experience.book.portfolio.tariff.exclude_years
    years = [int(year) for year in experience.years if year not in left_out]
    return [*(Split("year", year) for year in years[1:]), *(Split("policy", fold) for fold in range(FOLDS))]


score_split = step("Scoring {split}")(splits.score_split)


@step("Storing and publishing the scores")
def publish_scores(store: Store, run_id: int, ingested: Ingested, scored: Sequence[list[Score]]) -> Backtest:
    groups: dict[tuple[str, int | None, str], list[Score]] = defaultdict(list)
    for score in (score for scores in scored for score in scores):
        groups[score.split.kind, None, score.measure].append(score)
        if score.split.kind == "year":
            groups["year", score.split.key, score.measure].append(score)
    if not groups:
        raise DataError("There is nothing to backtest: the book has too few claims to fit a part and score the rest.")
    rows, lifts = [], []
    for (kind, year, measure), scores in groups.items():
        summary, lift = _summarise(scores)
        rows.append(summary.assign(split=kind, year=year, measure=measure))
        lifts += [lift.assign(split=kind, measure=measure)] * (year is None)
    table = pd.concat([each.astype({"year": "Int64"}) for each in rows], ignore_index=True)
    store_backtest(store, run_id, ingested.loads, {"backtests": table, "backtest_lift": pd.concat(lifts)})
    publish(store)
    return Backtest(run_id, table, tuple(ingested.notices))


def _summarise(scores: list[Score]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A method that some split could not fit, such as Bühlmann-Straub on one year, charges a flat rate there."""
    by_method: dict[str, dict[Split, Score]] = defaultdict(dict)
    for score in scores:
        by_method[score.method][score.split] = score
    parts = {method: list((by_method["flat"] | found).values()) for method, found in by_method.items()}
    losses = {method: np.sum([score.deviance for score in found], axis=0) for method, found in parts.items()}
    flat, rows, lifts = losses["flat"].sum(), [], []
    for method, found in parts.items():
        volume, actual, expected = np.sum([score.ranking[1:] for score in found], axis=0)
        ginis, sizes = np.array([(score.ranking.gini, score.ranking.volume.sum()) for score in found]).T
        gains = ratio(losses["tariff"] - losses[method], flat)
        gain, error = gains.sum(), np.sqrt(BUCKETS * gains.var(ddof=1))
        if method in _AUTOMATIC and not gains.any():
            continue  # The tariff chose this itself.
        least = max(_NOISE * error, _NEGLIGIBLE * abs(1 - ratio(losses["tariff"].sum(), flat)), 1e-9)
        verdict = "within noise" if not abs(gain) > least else "better" if gain > 0 else "worse"
        rows.append(
            {
                "method": method,
                "setting": next(iter(by_method[method].values())).setting,
                "weight": volume.sum(),
                "deviance_explained": 1 - ratio(losses[method].sum(), flat).item(),
                "gini": ratio(np.nansum(ginis * sizes), sizes @ np.isfinite(ginis)).item(),
                "actual_over_expected": ratio(actual.sum(), expected.sum()).item(),
                "lift": ratio(actual[-1], actual[0]).item(),
                "gain": gain,
                "gain_error": error,
                "verdict": None if method == "tariff" else verdict,
            }
        )
        rates = {"actual": ratio(actual, volume), "expected": ratio(expected, volume)}
        lifts.append(pd.DataFrame({"method": method, "tenth": np.arange(GROUPS) + 1, "weight": volume} | rates))
    return pd.DataFrame(rows).astype({"setting": object, "verdict": object}), pd.concat(lifts)
