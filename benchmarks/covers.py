"""The sum of the covers beside the pooled tariff and a ridge GLM for each cover, on held-out policies.

pip install glum lightgbm. The score is the share of a flat rate's deviance that is explained.
"""

import argparse
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import DATA, MEASURES, loss, ridge

from ratewright.facts.book import assemble_book
from ratewright.facts.dry_run import check_extracts, scratch_store
from ratewright.facts.gathering import backtest_facts
from ratewright.model.candidates import rates_by_cell
from ratewright.model.covers import cover_facts, holders_of, pooled_facts
from ratewright.model.experience import FOLDS, Experience
from ratewright.model.facts import Facts
from ratewright.model.fitting import Split, fit
from ratewright.model.splits import ScoredRows
from ratewright.portfolio.loading import load_portfolio
from ratewright.portfolio.settings import Portfolio


def rows_of(facts: Facts, portfolio: Portfolio) -> pd.DataFrame:
    rows = pd.DataFrame(ScoredRows.of(facts, portfolio)._asdict()).query("exposure > 0")
    return rows.assign(amount=rows["amount"].clip(lower=0), fold=rows["bucket"] % FOLDS)


def predictions(facts: Facts, portfolio: Portfolio, rows: pd.DataFrame, fold: int) -> dict[tuple[str, str], np.ndarray]:
    """Return each measure's and method's rate per cell, from the other folds."""
    experience, train = Experience.of(facts, portfolio), rows[rows["fold"] != fold]
    cells = pd.DataFrame({name: pd.Categorical(codes) for name, codes in experience.design.codes.items()})
    ours, found = rates_by_cell(fit(facts, portfolio, split=Split("policy", fold)).tariff, experience), {}
    for measure, (column, _) in MEASURES.items():
        found[measure, "flat"] = np.full(len(cells), train[column].sum() / train["exposure"].sum())
        found[measure, "tariff"], found[measure, "glum"] = ours[measure], ridge(measure, cells, train)
    return found


def compare(folder: Path) -> None:
    portfolio = load_portfolio(folder / "portfolio.toml")
    with scratch_store(portfolio) as store:
        facts = backtest_facts(store, assemble_book(store, portfolio, check_extracts(store, portfolio, None)[0].loads))
    whole, total, pooled = Experience.of(facts, portfolio), rows_of(facts, portfolio), pooled_facts(facts, portfolio)
    losses: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for fold in range(FOLDS):
        summed: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(whole.design.cells))
        for name in portfolio.covers:
            own = cover_facts(facts, portfolio, name)
            rows, places = rows_of(*own), whole.merged(own[1].factors)[2]
            for (measure, method), rates in predictions(*own, rows, fold).items():
                losses[name, measure][method] += loss(measure, rows[rows["fold"] == fold], rates)
                summed[measure, "flat by cover" if method == "flat" else method] += rates[places] * holders_of(
                    whole, name
                )
        together, train = (
            rates_by_cell(fit(*pooled, split=Split("policy", fold)).tariff, whole),
            total[total["fold"] != fold],
        )
        for measure, (column, _) in MEASURES.items():
            summed[measure, "flat"] += train[column].sum() / train["exposure"].sum()
            summed[measure, "pooled"] += together[measure]
        for (measure, method), rates in summed.items():
            losses["total", measure][method] += loss(measure, total[total["fold"] == fold], rates)
    for (name, measure), found in losses.items():
        scores = ", ".join(
            f"{method} {1 - each / found['flat']:.3%}" for method, each in found.items() if method != "flat"
        )
        print(f"{name}, {measure}: {scores}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=DATA / "french_covers")
    warnings.simplefilter("ignore")
    compare(parser.parse_args().folder)
