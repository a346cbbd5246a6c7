"""Books of raw columns whose true curves, pair and map are known."""

import numpy as np
import pandas as pd

from books import factors

EXPOSURE = """
    [exposure]
    files = "rows.parquet"
    policy = "policy"
    year = "year"
    exposure = "exposure"
    claim_count = "claims"
"""
AUTO = '[model]\ninteractions = "auto"\n'
PLACES = '[factors.place]\ncolumn = "place"\ncoordinates = ["lat", "lon"]\n'


def auto(*names):
    return "".join(f'[factors.{name}]\ncolumn = "{name}"\nbands = "auto"\n' for name in names)


RAW = auto("age", "power", "noise") + factors("gender", "region")


def drivers(seed, size, *, pair=0.7, base=0.1):
    """Young drivers claim far more, and young men more still. A claim's size rises with the power."""
    random = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {
            "age": (18 + 70 * random.beta(1.5, 2.2, size)).astype(int),
            "power": random.lognormal(4.4, 0.35, size).round(),
            "noise": random.normal(size=size).round(3),
            "gender": random.choice(["F", "M"], size),
            "region": random.integers(0, 8, size),
        }
    )
    young = np.exp(-(rows["age"] - 18) / 6)
    logs = 1.3 * young + 0.3 * np.maximum(rows["age"] - 65, 0) / 15 + 0.4 * np.log(rows["power"] / 80)
    logs += np.array([0, 0.2, -0.2, 0.1, 0.3, -0.1, -0.3, 0])[rows["region"]] + pair * young * (rows["gender"] == "M")
    rows["region"] = np.array([*"ABCDEFGH"])[rows["region"]]
    return with_claims(random, rows, base * np.exp(logs), 1000 * np.sqrt(rows["power"] / 80))


def places(seed, size, count, *, base=0.1):
    """The risk has a hill, a hollow and a slope. Some places are far larger than others."""
    random = np.random.default_rng(seed)
    lat, lon = random.uniform(43, 50, count).round(4), random.uniform(-2, 7, count).round(4)
    logs = 0.7 * np.exp(-((lat - 48.5) ** 2 + (lon - 2) ** 2 / 2) / 2) + 0.05 * (lon - 2)
    logs -= 0.5 * np.exp(-((lat - 45) ** 2 + (lon - 4) ** 2 / 2) / 3)
    shares = random.lognormal(0, 1, count)
    place = random.choice(count, size, p=shares / shares.sum())
    rows = pd.DataFrame({"place": [f"Z{number}" for number in place], "lat": lat[place], "lon": lon[place]})
    return with_claims(random, rows, base * np.exp(logs[place]), 1000)


def with_claims(random, rows, frequency, severity=1000):
    rows = rows.assign(policy=rows.index, year=2024, exposure=1.0, true=frequency, claims=random.poisson(frequency))
    return rows.assign(cost=(severity * random.gamma(2 * rows["claims"], 0.5)).round(2))


def settled(book, rows, *sections, amounts=False):
    rows.to_parquet(book.folder / "rows.parquet")
    return book.settle(EXPOSURE + ('claim_amount = "cost"' if amounts else ""), *sections)


def log_error(book, rows):
    """The root mean square of the quoted log frequencies' errors."""
    return np.sqrt(np.square(np.log(book.quote(rows)["rate_frequency"] / rows["true"])).mean())


def edges(book, factor, where="true"):
    return [*book.query(f"from band_edges where factor = '{factor}' and {where} order by position")["edge"]]


def pairs(book, table="interactions"):
    return book.rows(f"select distinct factor, other_factor from {table} order by all")
