"""The sum of the covers beside the pooled tariff and a ridge GLM for each cover, on held-out policies.

pip install glum lightgbm. The score is the share of a flat rate's deviance that is explained.
"""

import argparse
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import DATA, MEASURES, every_year, loss, ridge

from ratewright.model.backtest.candidates import rates_by_cell
from ratewright.model.backtest.splits import ScoredCover, ScoredRows
from ratewright.model.data.covers import holders_of
from ratewright.model.data.experience import FOLDS, Experience
from ratewright.model.data.tabulation import tabulate
from ratewright.model.fit.fitting import Split, fit


def rows_of(experience: Experience) -> pd.DataFrame:
    """Return the rows that are scored, each with the `fold` that holds it out."""
    rows = pd.DataFrame(ScoredRows.of(experience)._asdict()).query("exposure > 0")
    return rows.assign(amount=rows["amount"].clip(lower=0), fold=rows["bucket"] % FOLDS)


def predictions(cover: ScoredCover, rows: pd.DataFrame, fold: int) -> dict[tuple[str, str], np.ndarray]:
    """Return each measure's and method's rate per cell, from the other folds."""
    experience = cover.experience
    train = rows[rows["fold"] != fold]
    cells = pd.DataFrame({name: pd.Categorical(codes) for name, codes in experience.design.codes.items()})
    ours = rates_by_cell(fit(experience, cover.settings, Split("policy", fold)).tariff, experience)
    rates = {}
    for measure, (column, _) in MEASURES.items():
        rates[measure, "flat"] = np.full(len(cells), train[column].sum() / train["exposure"].sum())
        rates[measure, "tariff"] = ours[measure]
        rates[measure, "glum"] = ridge(measure, cells, train)
    return rates


def compare(folder: Path) -> None:
    """Print each method's score for each cover, and for their sum."""
    facts, plan = every_year(folder / "portfolio.toml")
    whole = tabulate(facts, plan.layout)
    total = rows_of(whole)
    pooled = ScoredCover.of(whole, plan.pooled)
    losses: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for fold in range(FOLDS):
        summed: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(whole.design.cells))
        for cover in plan.covers:
            part = ScoredCover.of(whole, cover)
            rows = rows_of(part.experience)
            _, _, places = whole.merged(cover.scope.factors)
            holds = holders_of(whole, cover.scope)
            for (measure, method), rates in predictions(part, rows, fold).items():
                losses[cover.scope.name, measure][method] += loss(measure, rows[rows["fold"] == fold], rates)
                summed[measure, "flat by cover" if method == "flat" else method] += rates[places] * holds
        together = rates_by_cell(fit(pooled.experience, pooled.settings, Split("policy", fold)).tariff, whole)
        train = total[total["fold"] != fold]
        for measure, (column, _) in MEASURES.items():
            summed[measure, "flat"] += train[column].sum() / train["exposure"].sum()
            summed[measure, "pooled"] += together[measure]
        for (measure, method), rates in summed.items():
            losses["total", measure][method] += loss(measure, total[total["fold"] == fold], rates)
    for (name, measure), by_method in losses.items():
        scores = ", ".join(
            f"{method} {1 - deviance / by_method['flat']:.3%}"
            for method, deviance in by_method.items()
            if method != "flat"
        )
        print(f"{name}, {measure}: {scores}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=DATA / "french_covers")
    warnings.simplefilter("ignore")
    compare(parser.parse_args().folder)
