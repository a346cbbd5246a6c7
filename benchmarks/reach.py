"""The learned tariff from raw columns, beside tuned LightGBM and interpret's EBM, on held-out customers.

pip install lightgbm interpret-core. The tariff is priced from a file by `reprice`, and scored through `quote`. A large
book holds out one quarter, and a smaller one each quarter in turn.
"""

import argparse
import json
import tempfile
import time
import warnings
import zlib
from collections import defaultdict
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ratewright.estimators.basics.scores import deviances
from ratewright.flows import reprice
from ratewright.rating import quote

DATA = Path(__file__).parents[2] / "shared" / "data"
QUARTERS = 4
LARGE = 400_000
MEASURES = {"frequency": "claims", "pure_premium": "cost"}


class Book(NamedTuple):
    """A public portfolio's rows, and the names of its factors' columns."""

    rows: pd.DataFrame
    """With exposure, claims, any cost, and the `customer` that is held out whole."""
    numbers: list[str]
    texts: list[str]


def french_mtpl2(folder: Path) -> Book:
    """Read freMTPL2. One risk is often cut into several rows, so rows with equal columns are one customer."""
    rows = pd.read_parquet(folder / "policies.parquet")
    claims = pd.read_csv(folder / "claims.csv")
    totals = claims.groupby("IDpol")["ClaimAmount"].agg(claims="size", cost="sum")
    numbers = ["VehPower", "VehAge", "DrivAge", "BonusMalus", "Density"]
    texts = ["Area", "VehBrand", "VehGas", "Region"]
    rows = rows.join(totals, on="IDpol").fillna({"claims": 0, "cost": 0}).rename(columns={"Exposure": "exposure"})
    return Book(rows.assign(customer=rows.groupby(numbers + texts, observed=True).ngroup()), numbers, texts)


def french_history(folder: Path) -> Book:
    names = {"IDpol": "customer", "Expo": "exposure", "NbClaim": "claims"}
    return Book(
        pd.read_parquet(folder / "policies.parquet").rename(columns=names), [], ["Usage", "VehType", "VehPower"]
    )


def spanish_motor(folder: Path) -> Book:
    """Read the Spanish book. A customer may have several policies, and is known by the birth and licence dates."""
    rows = pd.read_csv(next(folder.glob("*.csv.gz")), sep=";", low_memory=False)
    days = {name: pd.to_datetime(rows[name], dayfirst=True) for name in rows if name.startswith("Date")}
    for name, since in (("age", "Date_birth"), ("licence", "Date_driving_licence")):
        rows[name] = (days["Date_last_renewal"] - days[since]).dt.days // 365.25
    rows["vehicle_age"] = days["Date_last_renewal"].dt.year - rows["Year_matriculation"]
    rows = rows.rename(columns={"N_claims_year": "claims", "Cost_claims_year": "cost"})
    rows = rows.assign(exposure=1.0, customer=rows["Date_birth"] + rows["Date_driving_licence"])
    numbers = ["age", "licence", "vehicle_age", "Power", "Value_vehicle", "Weight"]
    return Book(rows, numbers, ["Type_risk", "Area", "Second_driver", "Type_fuel", "Distribution_channel"])


def french_fleet(folder: Path) -> Book:
    rows = pd.read_parquet(folder / "policies.parquet")
    claims = pd.read_csv(folder / "claims.csv")
    keys = ["PolicyID", "LicNb", "BeginDate", "EndDate"]
    rows = rows.astype({"BeginDate": str, "EndDate": str}).rename(columns={"Exposure": "exposure"})
    totals = claims.groupby(keys)["ClaimCharge"].agg(claims="size", cost="sum")
    rows = rows.join(totals, on=keys).fillna({"claims": 0, "cost": 0})
    rows.loc[rows.duplicated(keys), ["claims", "cost"]] = 0
    texts = ["PolicyAgeCateg", "CompanyCreation", "FleetMgt", "Area", "FleetSizeCateg", "PayFreq", "VehiclAge", "Deduc"]
    texts += ["SumInsured", "PolicyCateg", "BusinessType", "ChannelDist", "VehiclPower"]
    return Book(rows.assign(customer=rows["PolicyID"]), [], texts)


def french_periods(folder: Path) -> Book:
    """Read the book that has no ids. Rows that agree in what a customer cannot soon change are held out together."""
    rows = pd.concat(map(pd.read_csv, sorted(folder.glob("part_*.csv.gz"))), ignore_index=True)
    rows = rows.rename(columns={"Exposure": "exposure", "ClaimInd": "claims", "ClaimAmount": "cost"})
    numbers = [
        "LicAge",
        "DrivAge",
        "BonusMalus",
        "RiskArea",
        "OutUseNb",
        *(column for column in rows if column.startswith("ClaimNb")),
    ]
    same = [rows["Gender"], rows["SocioCateg"], rows["RiskArea"], rows["VehUsage"], rows["DrivAge"] // 3]
    texts = ["Gender", "MariStat", "SocioCateg", "VehUsage", "HasKmLimit"]
    return Book(rows.assign(customer=rows.groupby(same).ngroup()), numbers, texts)


BOOKS: dict[str, Callable[[Path], Book]] = {
    reader.__name__: reader for reader in (french_mtpl2, french_history, spanish_motor, french_fleet, french_periods)
}


def loss(measure: str, rows: pd.DataFrame, rates: np.ndarray) -> float:
    actual = rows[MEASURES[measure]].clip(lower=0).to_numpy(float)
    return deviances(measure, rows["exposure"].to_numpy(), actual, np.asarray(rates, float)).sum()


def tariff(book: Book, train: pd.DataFrame, test: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """Return the quotes, and the seconds that `reprice` took."""
    text = 'name = "reach"\n[exposure]\nfiles = "rows.parquet"\nyear = 2025\nexposure = "exposure"\n'
    text += 'policy = "customer"\nclaim_count = "claims"\n'
    if "cost" in train:
        text += 'claim_amount = "cost"\n'
    for column in book.numbers + book.texts:
        text += f'[factors.{column}]\ncolumn = "{column}"\n'
        if column in book.numbers:
            text += 'bands = "auto"\n'
    with tempfile.TemporaryDirectory() as folder:
        train.to_parquet(Path(folder) / "rows.parquet")
        portfolio = Path(folder) / "portfolio.toml"
        portfolio.write_text(f'{text}[model]\ninteractions = "auto"\n')
        start = time.perf_counter()
        reprice.fn(portfolio)
        seconds = time.perf_counter() - start
        return quote(portfolio, test[book.numbers + book.texts]), seconds


def lightgbm(book: Book, measure: str, train: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
    """Return LightGBM's rates for the test rows.

    Six settings are tried, each with early stopping on a third of the customers. The best is fitted to all.
    """
    import lightgbm as library

    def data(rows: pd.DataFrame) -> library.Dataset:
        rates = rows[MEASURES[measure]].clip(lower=0) / rows["exposure"]
        return library.Dataset(rows[book.numbers + book.texts], rates, weight=rows["exposure"])

    shared = {"objective": "poisson" if measure == "frequency" else "tweedie", "learning_rate": 0.05, "verbose": -1}
    shared |= {"feature_fraction": 0.8, "lambda_l2": 10, "seed": 0}
    is_held_out = train["bucket"] // QUARTERS % 3 == 0
    tried = []
    for leaves, least in product((6, 16, 48), (100, 1000)):
        settings = shared | {"num_leaves": leaves, "min_data_in_leaf": least}
        stop = library.early_stopping(50, verbose=False)
        model = library.train(settings, data(train[~is_held_out]), 3000, [data(train[is_held_out])], callbacks=[stop])
        tried.append((*model.best_score["valid_0"].values(), max(model.best_iteration, 1), json.dumps(settings)))
    _, rounds, settings = min(tried)
    return library.train(json.loads(settings), data(train), rounds).predict(test[book.numbers + book.texts])


def ebm(book: Book, measure: str, train: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
    """Return an EBM's rates for the test rows. It has its defaults, but four bags that stop early on customers."""
    from interpret.glassbox import ExplainableBoostingRegressor

    columns = book.numbers + book.texts
    rates = train[MEASURES[measure]].clip(lower=0) / train["exposure"]
    objective = "poisson_deviance" if measure == "frequency" else "tweedie_deviance:variance_power=1.5"
    bags = np.where(train["bucket"].to_numpy()[:, None] // QUARTERS % 6 == np.arange(4), -1, 1)
    model = ExplainableBoostingRegressor(objective=objective, outer_bags=4, random_state=0)
    return model.fit(train[columns], rates, sample_weight=train["exposure"], bags=bags).predict(test[columns])


PEERS = {"lightgbm": lightgbm, "ebm": ebm}


def compare(name: str, folder: Path, methods: list[str]) -> None:
    """Print each method's score on a book's held-out customers, and the time that it took."""
    book = BOOKS[name](folder / name)
    columns = ["customer", "exposure", *(column for column in MEASURES.values() if column in book.rows)]
    rows = book.rows.query("exposure > 0")[columns + book.numbers + book.texts]
    rows = rows.astype(dict.fromkeys(book.texts, str)).astype(dict.fromkeys(book.texts, "category"))
    rows["bucket"] = np.array([zlib.crc32(str(customer).encode()) // 7 for customer in rows["customer"]])
    measures = {measure: column for measure, column in MEASURES.items() if column in rows}
    losses = defaultdict[tuple[str, str], float](float)
    seconds = defaultdict[tuple[str, str], list[float]](list)
    for quarter in range(1 if len(rows) > LARGE else QUARTERS):
        is_test = rows["bucket"] % QUARTERS == quarter
        train, test = rows[~is_test], rows[is_test]
        quoted, took = tariff(book, train, test) if "tariff" in methods else (None, 0)
        for measure, column in measures.items():
            flat = np.full(len(test), train[column].sum() / train["exposure"].sum())
            losses[measure, "flat"] += loss(measure, test, flat)
            for method in methods:
                start = time.perf_counter()
                rates = PEERS[method](book, measure, train, test) if method in PEERS else quoted[f"rate_{measure}"]
                seconds[measure, method].append(time.perf_counter() - start if method in PEERS else took)
                losses[measure, method] += loss(measure, test, rates)
    for measure in measures:
        scores = []
        for method in dict.fromkeys(methods):
            explained = 1 - losses[measure, method] / losses[measure, "flat"]
            scores.append(f"{method} {explained:.3%} in {np.mean(seconds[measure, method]):.1f} s")
        print(f"{name}, {measure}: {', '.join(scores)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("portfolios", nargs="*", default=[*BOOKS])
    parser.add_argument("--data", type=Path, default=DATA)
    all_methods = ["tariff", *PEERS]
    parser.add_argument("--methods", nargs="*", choices=all_methods, default=all_methods)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for portfolio_name in options.portfolios:
        compare(portfolio_name, options.data, options.methods)
