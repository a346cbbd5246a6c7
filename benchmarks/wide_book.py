"""Seeded books with many factors: one for a learned tariff's speed, and one for the report's."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

ROWS_A_FILE = 1_000_000
SIZES = (2, 2, 3, 4, 5, 8, 12, 20, 50, 100)
SETTINGS = """name = "wide"

[exposure]
files = ["policies_*.parquet"]
policy = "policy"
year = 2025
exposure = "exposure"
claim_count = "claims"
claim_amount = "cost"

[model]
interactions = "auto"
""" + "".join(
    f'\n[factors.number{index}]\ncolumn = "number{index}"\nbands = "auto"\n'
    f'\n[factors.text{index}]\ncolumn = "text{index}"\n'
    for index in range(len(SIZES))
)


def write_wide_book(folder: Path, files: int) -> Path:
    """Write the book unless it is there. Half its numbers are whole, three are noise, and one pair is real."""
    if (portfolio := folder / "portfolio.toml").exists():
        return portfolio
    folder.mkdir(parents=True, exist_ok=True)
    effects = [np.random.default_rng(size).normal(0, 0.12, size) for size in SIZES]
    for file in range(files):
        random = np.random.default_rng(file)
        rows = {}
        log_relativity = np.zeros(ROWS_A_FILE)
        for index, size in enumerate(SIZES):
            place = random.beta(2, 3, ROWS_A_FILE)
            codes = random.integers(0, size, ROWS_A_FILE)
            rows[f"number{index}"] = (80 * place).astype(int) if index % 2 else (50_000 * place).round()
            names = [f"{chr(65 + code // 26)}{chr(65 + code % 26)}" for code in range(size)]
            rows[f"text{index}"] = pd.Categorical.from_codes(codes, names)
            curve = 0.25 * np.cos((2 + index) * place) if index < 7 else 0
            log_relativity += effects[index][codes] + curve
            if index == 0:
                log_relativity += 0.8 * (place - 0.4) * codes
        exposure = np.minimum(random.uniform(0.05, 3, ROWS_A_FILE), 1).round(3)
        claims = random.poisson(0.08 * exposure * np.exp(log_relativity))
        cost = (random.gamma(1.5 * claims, 1000) * (1 + rows["number1"] / 100)).round(2)
        policy = file * ROWS_A_FILE + np.arange(ROWS_A_FILE)
        frame = pd.DataFrame({"policy": policy, "exposure": exposure, "claims": claims, "cost": cost, **rows})
        frame.to_parquet(folder / f"policies_{file}.parquet")
    portfolio.write_text(SETTINGS)
    return portfolio


def write_long_report(folder: Path, policies: int = 50_000) -> None:
    """Write a small book of three years and 30 factors, one of which has 20,000 levels."""
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(0)
    sizes = [20_000, *(SIZES * 3)[1:]]
    codes = {f"text{index}": random.permutation(policies) % size for index, size in enumerate(sizes)}
    log_relativity = sum(random.normal(0, 0.1, levels.max() + 1)[levels] for levels in codes.values())
    rows = pd.concat(pd.DataFrame({"policy": range(policies), "year": year, **codes}) for year in (2023, 2024, 2025))
    rows.assign(premium=300).to_csv(folder / "policies.csv", index=False)
    claims = rows[["policy", "year"]].iloc[
        np.arange(len(rows)).repeat(random.poisson(0.1 * np.tile(np.exp(log_relativity), 3)))
    ]
    claims.assign(cost=random.gamma(1.5, 1000, len(claims)).round(2)).to_csv(folder / "claims.csv", index=False)
    keys = 'policy = "policy"\nyear = "year"'
    settings = f'name = "long"\n[exposure]\nfiles = "policies.csv"\n{keys}\npremium = "premium"\n'
    settings += f'[claims]\nfiles = "claims.csv"\n{keys}\namount = "cost"\n[tariff]\nexpense_ratio = 0.3\n'
    (folder / "portfolio.toml").write_text(
        settings + "".join(f'[factors.{column}]\ncolumn = "{column}"\n' for column in codes)
    )


if __name__ == "__main__":
    if sys.argv[2] == "report":
        write_long_report(Path(sys.argv[1]))
    else:
        write_wide_book(Path(sys.argv[1]), int(sys.argv[2]))
