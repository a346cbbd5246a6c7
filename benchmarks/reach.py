"""The learned tariff from raw columns, beside tuned LightGBM, interpret's EBM and t-boost, on held-out customers.

pip install lightgbm interpret-core t-boost. The tariff is priced from a file by `reprice`, and scored through `quote`.
A large book holds out one quarter, and a smaller one each quarter in turn. `published` is the split of freMTPL2 that
the literature uses.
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
from r_sample import r_sample

from ratewright.estimators.basics.scores import deviances
from ratewright.flows import reprice
from ratewright.rating import quote

DATA = Path(__file__).parents[2] / "shared" / "data"
QUARTERS = 4
LARGE = 400_000
MEASURES = {"frequency": "claims", "pure_premium": "cost", "severity": "cost"}
OBJECTIVES = {"frequency": "poisson", "pure_premium": "tweedie", "severity": "gamma"}
PUBLISHED = "published"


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

    shared = {"objective": OBJECTIVES[measure], "learning_rate": 0.05, "verbose": -1}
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
    objective = f"{OBJECTIVES[measure]}_deviance" + (":variance_power=1.5" if measure == "pure_premium" else "")
    bags = np.where(train["bucket"].to_numpy()[:, None] // QUARTERS % 6 == np.arange(4), -1, 1)
    model = ExplainableBoostingRegressor(objective=objective, outer_bags=4, random_state=0)
    return model.fit(train[columns], rates, sample_weight=train["exposure"], bags=bags).predict(test[columns])


def t_boost(book: Book, measure: str, train: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
    """Return t-boost's rates for the test rows. It has its defaults, and holds out whole customers."""
    import polars as pl
    from t_boost import TBoostRegressor

    def columns(rows: pd.DataFrame) -> pl.DataFrame:
        return pl.from_pandas(rows[book.numbers + book.texts].astype(dict.fromkeys(book.texts, str)))

    exposure = train["exposure"].to_numpy(float)
    rates = train[MEASURES[measure]].clip(lower=0).to_numpy(float) / exposure
    customers, _ = pd.factorize(train["customer"])
    model = TBoostRegressor(objective=OBJECTIVES[measure])
    return model.fit(columns(train), rates, sample_weight=exposure, groups=customers).predict(columns(test))


PEERS = {"lightgbm": lightgbm, "ebm": ebm, "t-boost": t_boost}


def prepared(book: Book) -> pd.DataFrame:
    """Return the rows that have exposure, with the columns that are used and each customer's random `bucket`."""
    columns = ["customer", "exposure", *(column for column in ("claims", "cost") if column in book.rows)]
    rows = book.rows.query("exposure > 0")[columns + book.numbers + book.texts]
    rows = rows.astype(dict.fromkeys(book.texts, str)).astype(dict.fromkeys(book.texts, "category"))
    return rows.assign(bucket=np.array([zlib.crc32(str(customer).encode()) // 7 for customer in rows["customer"]]))


def paid_claims(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that severity is fitted and scored on, with their claims as exposure.

    The gamma deviance has no place for a nil claim, so every method is given the same positive ones.
    """
    paid = rows.query("claims > 0 and cost > 0")
    return paid.assign(exposure=paid["claims"].astype(float))


def compare(name: str, folder: Path, measures: list[str], methods: list[str]) -> None:
    """Print each method's scores on a book's held-out customers."""
    book = BOOKS[name](folder / name)
    rows = prepared(book)
    measures = [measure for measure in measures if MEASURES[measure] in rows]
    if per_year := [measure for measure in measures if measure != "severity"]:
        score(name, book._replace(rows=rows), per_year, methods)
    if "severity" in measures:
        score(name, book._replace(rows=paid_claims(rows)), ["severity"], methods)


def score(name: str, book: Book, measures: list[str], methods: list[str]) -> None:
    """Print the share of a flat rate's deviance that each method explains, and the time that it took."""
    rows = book.rows
    losses = defaultdict[tuple[str, str], float](float)
    seconds = defaultdict[tuple[str, str], list[float]](list)
    for quarter in range(1 if len(rows) > LARGE else QUARTERS):
        is_test = rows["bucket"] % QUARTERS == quarter
        train, test = rows[~is_test], rows[is_test]
        quoted, took = tariff(book, train, test) if "tariff" in methods else (None, 0)
        for measure in measures:
            flat = np.full(len(test), train[MEASURES[measure]].sum() / train["exposure"].sum())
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


def published_split(folder: Path) -> tuple[Book, pd.DataFrame, pd.DataFrame]:
    """Return freMTPL2 with its learning and test rows, as in Wüthrich and Merz (2023), listing 5.2."""
    book = french_mtpl2(folder / "french_mtpl2")
    rows = book.rows.query("claims <= 5").sort_values("IDpol").drop(columns="cost")
    rows = prepared(book._replace(rows=rows.assign(exposure=rows["exposure"].clip(upper=1))))
    is_learning = np.zeros(len(rows), bool)
    is_learning[r_sample(len(rows), round(0.9 * len(rows)), seed=500)] = True
    train, test = rows[is_learning], rows[~is_learning]
    flat = train["claims"].sum() / train["exposure"].sum()
    sizes_and_scores = [
        (len(part), round(published_score(part, np.full(len(part), flat)), 3)) for part in (train, test)
    ]
    if sizes_and_scores != [(610_206, 25.213), (67_801, 25.445)]:
        raise SystemExit(f"This is not the published split: its rows and null deviances are {sizes_and_scores}.")
    return book, train, test


def published_score(rows: pd.DataFrame, rates: np.ndarray) -> float:
    """Return 100 times the mean Poisson deviance of a row."""
    return float(100 * loss("frequency", rows, rates) / len(rows))


def compare_as_published(folder: Path, methods: list[str]) -> None:
    """Print each method's score on the published split. Lower is better."""
    book, train, test = published_split(folder)
    for method in methods:
        if method in PEERS:
            rates = PEERS[method](book, "frequency", train, test)
        else:
            rates = tariff(book, train, test)[0]["rate_frequency"]
        print(f"{PUBLISHED}, frequency: {method} {published_score(test, rates):.3f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("portfolios", nargs="*", default=[*BOOKS, PUBLISHED])
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--measures", nargs="*", choices=[*MEASURES], default=[*MEASURES])
    all_methods = ["tariff", *PEERS]
    parser.add_argument("--methods", nargs="*", choices=all_methods, default=all_methods)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for portfolio_name in options.portfolios:
        if portfolio_name == PUBLISHED:
            compare_as_published(options.data, options.methods)
        else:
            compare(portfolio_name, options.data, options.measures, options.methods)
