"""Turning the scores of a backtest's splits into tables and verdicts."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...common.errors import DataError
from ...estimators.basics.moments import ratio
from ...estimators.basics.scores import GROUPS
from ...tables import BACKTEST_LIFT, BACKTESTS
from ..data.experience import BUCKETS
from ..evidence import Evidence
from ..fit.fitting import Split
from ..plan import CoverScope
from .splits import Score

_NOISE = 2
"""A gain of fewer standard errors is within noise."""
_NEGLIGIBLE = 0.02
"""A gain below this share of the tariff's score is noise too, since methods that nearly agree have a tiny error."""
_LEAST_GAIN = 1e-5
"""So is a gain below this, where the tariff explains nothing: rounding premiums to the cent can make one."""
_AUTOMATIC = ("tariff_policy_effects", "tariff_independent_claims")


def describe_scores(scored: Sequence[list[Score]]) -> Evidence:
    """Return the rows of `backtests` and `backtest_lift`, for each cover and for their sum."""
    by_scope: dict[CoverScope | None, list[Score]] = defaultdict(list)
    for score in (score for scores in scored for score in scores):
        by_scope[score.scope].append(score)
    if not any(scope is None or scope.is_whole_policy for scope in by_scope):
        raise DataError("There is nothing to backtest: the book has too few claims to fit a part and score the rest.")
    parts = []
    for scope, scores in by_scope.items():
        tables = _tables(scores)
        parts.append(tables.about(scope.name, is_whole_policy=scope.is_whole_policy) if scope else tables)
    return Evidence.joined(parts)


def _tables(scores: list[Score]) -> Evidence:
    groups: dict[tuple[str, int | None, str], list[Score]] = defaultdict(list)
    for score in scores:
        groups[score.split.kind, None, score.measure].append(score)
        if score.split.kind == "year":
            groups["year", score.split.key, score.measure].append(score)
    summaries = []
    lifts = []
    for (kind, year, measure), group in groups.items():
        summary, lift = _summarise(group)
        summaries.append(summary.assign(split=kind, year=year, measure=measure))
        if year is None:
            lifts.append(lift.assign(split=kind, measure=measure))
    table = pd.concat([summary.astype({"year": "Int64"}) for summary in summaries], ignore_index=True)
    evidence = Evidence()
    evidence.add(BACKTESTS, table)
    evidence.add(BACKTEST_LIFT, pd.concat(lifts))
    return evidence


def _summarise(scores: list[Score]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each method's scores and lift.

    Where a split could not fit a rival, that charges a flat rate. A variant of the tariff charges the tariff's rates.
    """
    by_method: dict[str, dict[Split, Score]] = defaultdict(dict)
    for score in scores:
        by_method[score.method][score.split] = score
    variants = {score.method for score in scores if score.setting}
    filled = {
        method: list((by_method["tariff" if method in variants else "flat"] | by_split).values())
        for method, by_split in by_method.items()
    }
    losses = {method: np.sum([score.deviance for score in filled[method]], axis=0) for method in filled}
    flat = losses["flat"].sum()
    rows = []
    lifts = []
    for method, method_scores in filled.items():
        rankings = [score.ranking for score in method_scores]
        tenths = [(ranking.volume, ranking.actual, ranking.expected) for ranking in rankings]
        volume, actual, expected = np.sum(tenths, axis=0)
        ginis, sizes = np.array([(ranking.gini, ranking.volume.sum()) for ranking in rankings]).T
        gains = ratio(losses["tariff"] - losses[method], flat)
        gain = gains.sum()
        error = np.sqrt(BUCKETS * gains.var(ddof=1))
        if method in _AUTOMATIC and not gains.any():
            continue  # The tariff chose this itself.
        least = max(_NOISE * error, _NEGLIGIBLE * abs(1 - ratio(losses["tariff"].sum(), flat)), _LEAST_GAIN)
        verdict = "within noise"
        if abs(gain) > least:
            verdict = "better" if gain > 0 else "worse"
        row = {"method": method, "setting": next(iter(by_method[method].values())).setting, "weight": volume.sum()}
        row["deviance_explained"] = 1 - ratio(losses[method].sum(), flat).item()
        row["gini"] = ratio(np.nansum(ginis * sizes), sizes @ np.isfinite(ginis)).item()
        row["actual_over_expected"] = ratio(actual.sum(), expected.sum()).item()
        row["lift"] = ratio(actual[-1], actual[0]).item()
        rows.append(row | {"gain": gain, "gain_error": error, "verdict": None if method == "tariff" else verdict})
        rates = {"actual": ratio(actual, volume), "expected": ratio(expected, volume)}
        lifts.append(pd.DataFrame({"method": method, "tenth": np.arange(GROUPS) + 1, "weight": volume} | rates))
    return pd.DataFrame(rows).astype({"setting": object, "verdict": object}), pd.concat(lifts)
