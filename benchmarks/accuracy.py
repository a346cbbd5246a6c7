"""The default tariff beside a ridge GLM and LightGBM, on the public portfolios' own factors and the same splits.

pip install glum lightgbm. The score is the share of a flat rate's deviance that is explained.
"""

import argparse
import warnings
from collections import defaultdict
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
from glum import GeneralizedLinearRegressor, TweedieDistribution

from ratewright.estimators.basics.scores import deviances
from ratewright.facts.dry_run import scratch_store
from ratewright.facts.source import Source
from ratewright.model.backtest.splits import ScoredCover, ScoredRows, score_cover
from ratewright.model.data.experience import FOLDS
from ratewright.model.data.facts import Facts
from ratewright.model.data.tabulation import tabulate
from ratewright.model.fit.fitting import Split
from ratewright.model.plan import FitPlan, Plan
from ratewright.pipeline.ingestion import load_extracts
from ratewright.portfolio.loading import load_portfolio

DATA = Path(__file__).parents[2] / "shared" / "data"
PORTFOLIOS = ("french_fleet", "french_history", "french_mtpl2", "wisconsin", "spanish_motor")
PENALTIES = np.geomspace(3000, 0.1, 10)
# Each measure's column and the power of its Tweedie deviance.
MEASURES = {"frequency": ("claims", 1), "pure_premium": ("amount", 1.5)}


def by_cell(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return each cell's exposure, its total of a column, and their ratio as `rate`."""
    sums = rows.groupby("cell")[["exposure", column]].sum()
    return sums.assign(rate=sums[column] / sums["exposure"])


def loss(measure: str, rows: pd.DataFrame, rates: np.ndarray) -> float:
    """Return the rows' total deviance under `rates`, which has an entry per cell."""
    actual = rows[MEASURES[measure][0]].to_numpy()
    return deviances(measure, rows["exposure"].to_numpy(), actual, rates[rows["cell"]]).sum()


def ridge(measure: str, cells: pd.DataFrame, train: pd.DataFrame) -> np.ndarray:
    """Return a ridge GLM's rate per cell. Its penalty is chosen by four-fold cross-validation over whole policies."""
    column, power = MEASURES[measure]
    mean = train[column].sum() / train["exposure"].sum()
    per_claim = 1 if measure == "frequency" else 10  # A claim tells less about cost than about frequency.

    def path(rows: pd.DataFrame, penalties: np.ndarray) -> list[np.ndarray]:
        sums = by_cell(rows, column)
        rates_by_penalty = []
        model = GeneralizedLinearRegressor(family=TweedieDistribution(power), link="log", l1_ratio=0, warm_start=True)
        for penalty in penalties:
            model.set_params(alpha=penalty * per_claim / rows["claims"].sum())
            model.fit(cells.iloc[sums.index], sums["rate"] / mean, sample_weight=sums["exposure"])
            rates_by_penalty.append(mean * model.predict(cells))
        return rates_by_penalty

    fold = train["bucket"] // FOLDS % 4
    losses = [[loss(measure, train[fold == k], rates) for rates in path(train[fold != k], PENALTIES)] for k in range(4)]
    return path(train, PENALTIES[[np.sum(losses, axis=0).argmin()]])[0]


def boosted(measure: str, cells: pd.DataFrame, train: pd.DataFrame) -> np.ndarray:
    """Return LightGBM's rate per cell. A quarter of the policies decides when to stop, and then all are fitted."""
    column, power = MEASURES[measure]

    def data(rows: pd.DataFrame) -> lightgbm.Dataset:
        sums = by_cell(rows, column)
        return lightgbm.Dataset(cells.iloc[sums.index], sums["rate"], weight=sums["exposure"])

    settings = {
        "objective": "tweedie" if power > 1 else "poisson",
        "learning_rate": 0.05,
        "num_leaves": 15,
        "verbose": -1,
    }
    # A row here is a whole cell, so the defaults that count rows would forbid most splits.
    settings |= {"min_data_in_leaf": 1, "min_data_per_group": 1, "cat_smooth": 1, "max_cat_to_onehot": 32, "seed": 0}
    is_held_out = train["bucket"] // FOLDS % 4 == 0
    stop = [lightgbm.early_stopping(50, verbose=False)]
    tried = lightgbm.train(settings, data(train[~is_held_out]), 2000, [data(train[is_held_out])], callbacks=stop)
    return lightgbm.train(settings, data(train), max(tried.best_iteration, 1)).predict(cells)


def every_year(file: Path) -> tuple[Facts, FitPlan]:
    """Return the facts that a backtest of a portfolio would have, and how it is fitted."""
    portfolio = load_portfolio(file)
    with scratch_store(portfolio) as store:
        ingested = load_extracts(store, portfolio)
        return Source(store, ingested.portfolio, ingested.loads).every_year(), Plan.of(ingested.portfolio).fitting


def compare(folder: Path, peers: list[str]) -> None:
    """Print each method's score on a portfolio's last year, and on its held-out policies."""
    facts, plan = every_year(folder / "portfolio.toml")
    pooled = ScoredCover.of(tabulate(facts, plan.layout), plan.pooled)
    experience = pooled.experience
    scored = ScoredRows.of(experience)
    rows = pd.DataFrame(scored._asdict()).query("exposure > 0")
    rows = rows.assign(amount=rows["amount"].clip(lower=0), year=experience.years[rows["place"]])
    cells = pd.DataFrame({name: pd.Categorical(codes) for name, codes in experience.design.codes.items()})
    last = int(experience.years[-1])
    kinds = {str(last): [Split("year", last)]} if len(experience.years) > 1 else {}
    for name, splits in (kinds | {"policies": [Split("policy", fold) for fold in range(FOLDS)]}).items():
        losses: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for split in splits:
            for score in score_cover(pooled, scored, split):
                losses[score.measure][score.method] += score.deviance.sum()
            is_test = rows["year"] == last if split.kind == "year" else rows["bucket"] % FOLDS == split.key
            for measure in set(MEASURES) & set(losses):
                for method in peers:
                    fit = ridge if method == "glum" else boosted
                    losses[measure][method] += loss(measure, rows[is_test], fit(measure, cells, rows[~is_test]))
        for measure, by_method in losses.items():
            shown = [method for method in by_method if method.startswith(("tariff", "glum", "lightgbm"))]
            scores = ", ".join(f"{method} {1 - by_method[method] / by_method['flat']:.3%}" for method in shown)
            print(f"{folder.name}, {name}, {measure}: {scores}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("portfolios", nargs="*", default=PORTFOLIOS)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--peers", nargs="*", choices=["glum", "lightgbm"], default=["glum", "lightgbm"])
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for portfolio_name in options.portfolios:
        compare(options.data / portfolio_name, options.peers)
