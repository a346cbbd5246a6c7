"""What a script would do without Ratewright. Each runs in a folder that `national_book` wrote."""

import sys
from pathlib import Path

FACTORS = ["age", "fuel", "usage", "vehicle", "region"]


def bare_load() -> None:
    """Load the files into DuckDB, with no checks."""
    import duckdb

    with duckdb.connect("bare.duckdb") as database:
        database.execute("create table policies as from 'policies_*.csv'; create table claims as from 'claims_*.csv'")


def copy() -> None:
    """Read one year's policies and write them out again, which is the least that a quote must do."""
    import duckdb

    duckdb.execute("copy (from 'policies_2025.csv') to 'copied.csv'")


def pandas_and_glum() -> None:
    """Read, group into cells, and fit frequency and severity."""
    import numpy as np
    import pandas as pd
    from glum import GeneralizedLinearRegressor

    parts = []
    for file in sorted(Path().glob("policies_*.csv")):
        rows = pd.read_csv(file, dtype=dict.fromkeys(FACTORS[1:], "category"))
        claims = pd.read_csv(file.name.replace("policies", "claims"))
        rows = rows.join(claims.groupby("policy")["amount"].agg(claims="size", amount="sum"), on="policy")
        rows["age"] = np.digitize(rows["age"], [21, 25, 30, 40, 50, 60, 70])
        parts.append(rows.groupby(FACTORS, observed=True)[["exposure", "claims", "amount"]].sum())
    cells = pd.concat(parts).groupby(FACTORS, observed=True).sum().reset_index()
    cells = cells.astype(dict.fromkeys(FACTORS, "category"))
    for family, total, volume in (("poisson", "claims", "exposure"), ("gamma", "amount", "claims")):
        seen = cells[cells[volume] > 0]
        model = GeneralizedLinearRegressor(family=family, alpha=1e-6, l1_ratio=0)
        model.fit(seen[FACTORS], seen[total] / seen[volume], sample_weight=seen[volume])


if __name__ == "__main__":
    globals()[sys.argv[1]]()
