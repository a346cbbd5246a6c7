"""The seeded book for speed: yearly files of a million policies, and five factors of 3 to 100 levels."""

import sys
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

YEARS = range(2016, 2026)
SIZES = {"fuel": 3, "usage": 8, "vehicle": 20, "region": 100}
AGE_EDGES = [21, 25, 30, 40, 50, 60, 70]
SETTINGS = f"""name = "national"

[exposure]
files = ["policies_*.csv"]
policy = "policy"
year = "year"
exposure = "exposure"

[claims]
files = ["claims_*.csv"]
policy = "policy"
year = "year"
amount = "amount"

[factors.age]
column = "age"
bands = {AGE_EDGES}
""" + "".join(f'\n[factors.{name}]\ncolumn = "{name}"\n' for name in SIZES)


def write_book(folder: Path, policies: int = 1_000_000, *, is_european: bool = False) -> Path:
    """Write the book unless it is there, and return its portfolio file."""
    portfolio = folder / "portfolio.toml"
    if portfolio.exists():
        return portfolio
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(0)
    codes = {name: (size * random.random(policies) ** 1.5).astype(int) for name, size in SIZES.items()}
    frequency, severity = (
        np.prod([random.lognormal(0, spread, size)[codes[name]] for name, size in SIZES.items()], axis=0)
        for spread in (0.2, 0.1)
    )
    frequency *= random.gamma(2, 0.5, policies)
    rows = pd.DataFrame({"policy": np.arange(policies), "age": random.integers(18, 80, policies), **codes})
    policy = "'P' || lpad(policy::text, 8, '0') as policy"
    levels = ", ".join(f"'{name}' || {name} as {name}" for name in SIZES)
    for year in YEARS:
        rows["exposure"] = np.where(random.random(policies) < 0.8, 1, random.uniform(0.01, 1, policies).round(4))
        expected = frequency * rows["exposure"] * (1 + 12 / (rows["age"] - 10))
        claimants = np.repeat(np.arange(policies), random.poisson(0.08 * expected / expected.mean()))
        amounts = (severity[claimants] * random.lognormal(7, 1, len(claimants))).round(2)
        with duckdb.connect() as database:
            database.register("rows", rows)
            database.register("claims", pd.DataFrame({"policy": claimants, "amount": amounts}))
            for name, query in (
                ("policies", f"select {policy}, {year} as year, exposure, age, {levels} from rows"),
                ("claims", f"select {policy}, {year} as year, amount from claims"),
            ):
                file = folder / f"{name}_{year}.csv"
                database.execute(f"copy ({query}) to ?", [str(file)])
                if is_european:  # Semicolons, decimal commas and cp1252.
                    file.write_bytes(
                        file.read_bytes().translate(bytes.maketrans(b",.", b";,")).replace(b";region1", b";r\xe9gion1")
                    )
        rows["age"] += 1
    portfolio.write_text(SETTINGS)
    return portfolio


if __name__ == "__main__":
    write_book(Path(sys.argv[1]), *map(int, sys.argv[2:3]), is_european="european" in sys.argv[3:])
