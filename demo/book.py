"""The simulation. Young drivers favour sports cars and vans are mostly for business, so one-way rates mislead."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..common.levels import band_names

FIRST_YEAR = 2021
VALUATION = np.datetime64("2026-11-30")
BASE_FREQUENCY = 0.08
BASE_SEVERITY = 2000.0
AGE_EDGES = [25, 35, 50, 70]
REPORTING_DAYS = 45
"""The mean delay from an accident to its report."""
RATE_CHANGE = 0.08
CHANGED_ON = np.datetime64("2024-07-01")
_OLD_BASE = 1.6 * BASE_FREQUENCY * BASE_SEVERITY
"""The base premium that was charged before the rate change."""
POLICY_SHAPE = 2.0
"""Policies of one class differ by a gamma factor of this shape, and mean 1."""

# Each level's share of the book, then its true relativities for frequency and severity.
_BY_AGE = [(0.10, 1.90, 1.20), (0.22, 1.25, 1.05), (0.31, 1.00, 1.00), (0.28, 0.85, 0.95), (0.09, 1.05, 1.00)]
LEVELS: dict[str, dict[str, tuple[float, float, float]]] = {
    "vehicle": {
        "small": (0.34, 0.90, 0.85),
        "family": (0.33, 1.00, 1.00),
        "suv": (0.16, 1.05, 1.25),
        "van": (0.10, 1.20, 1.10),
        "sports": (0.06, 1.35, 1.60),
        "camper": (0.007, 0.70, 1.30),
        "classic": (0.003, 0.60, 1.45),
    },
    "driver_age": dict(zip(band_names(AGE_EDGES), _BY_AGE, strict=True)),
    "region": {
        "capital": (0.24, 1.35, 1.10),
        "harbour": (0.16, 1.15, 1.00),
        "midlands": (0.16, 1.00, 1.00),
        "coast": (0.14, 0.95, 0.95),
        "valleys": (0.12, 0.90, 1.00),
        "plains": (0.10, 0.80, 0.95),
        "lakes": (0.06, 0.85, 1.05),
        "highlands": (0.015, 0.75, 1.10),
        "islands": (0.005, 0.80, 1.05),
    },
    "usage": {"private": (0.55, 0.90, 1.00), "commuting": (0.35, 1.05, 1.00), "business": (0.10, 1.35, 1.05)},
}


@dataclass(frozen=True)
class DemoBook:
    """A simulated book: a row per policy and year of cover, and a row per reported claim."""

    policies: pd.DataFrame
    claims: pd.DataFrame


def true_rates() -> pd.DataFrame:
    """Return the base rates, then a row per level. A risk's true rate is the base times each of its relativities."""
    rows = [
        (factor, level, frequency, severity)
        for factor, levels in LEVELS.items()
        for level, (_, frequency, severity) in levels.items()
    ]
    base = "base", "base", BASE_FREQUENCY, BASE_SEVERITY
    return pd.DataFrame([base, *rows], columns=["factor", "level", "frequency", "severity"])


def current_rates() -> pd.DataFrame:
    """Return the tariff that is charged today. It has half the effect of the vehicle and the age, and no other."""
    rows = [("base", "", round(_OLD_BASE * (1 + RATE_CHANGE), 2))]
    for factor, levels in LEVELS.items():
        power = 0.5 if factor in ("vehicle", "driver_age") else 0.0
        for level, (_, frequency, severity) in levels.items():
            rows.append((factor, level, round((frequency * severity) ** power, 2)))
    return pd.DataFrame(rows, columns=["factor", "level", "relativity"])


def simulate(drivers: int = 24_000, seed: int = 2021) -> DemoBook:
    """Return a book whose claims follow `true_rates`, and whose premiums follow `current_rates`."""
    random = np.random.default_rng(seed)
    terms = insured_terms(drivers, random)
    true_relativities = np.array([[LEVELS[factor][level][1:] for level in terms[factor]] for factor in LEVELS])
    frequency, severity = (true_relativities.prod(axis=0) * [BASE_FREQUENCY, BASE_SEVERITY]).T
    current = current_rates().set_index("factor")
    charged_relativities = [terms[name].map(current.loc[[name]].set_index("level")["relativity"]) for name in LEVELS]
    base = _OLD_BASE * np.where(terms["cover_from"] >= CHANGED_ON, 1 + RATE_CHANGE, 1)
    terms["premium"] = (base * np.prod(charged_relativities, axis=0)).round(2)
    columns = ["policy_id", "cover_from", "cover_to", "vehicle", "age", "region", "usage", "premium"]
    policies = terms[columns].rename(columns={"vehicle": "vehicle_type"})
    return DemoBook(policies, claims_of(terms, frequency * terms["risk"].to_numpy(), severity, random))


def insured_terms(drivers: int, random: np.random.Generator) -> pd.DataFrame:
    """Return a row per driver and year of cover, with each factor's level and the driver's own `risk`."""
    terms = _terms(_drivers(random, drivers), random)
    return terms.assign(driver_age=np.array(band_names(AGE_EDGES))[np.digitize(terms["age"], AGE_EDGES)])


def _drivers(random: np.random.Generator, count: int) -> pd.DataFrame:
    """Return a row per driver, as they are on joining."""

    def draw(factor: str) -> np.ndarray:
        return random.choice(list(LEVELS[factor]), count, p=[share for share, _, _ in LEVELS[factor].values()])

    def some(share: float) -> np.ndarray:
        return random.random(count) < share

    band = random.choice(len(AGE_EDGES) + 1, count, p=[share for share, _, _ in LEVELS["driver_age"].values()])
    age = random.integers(np.array([18, *AGE_EDGES])[band], np.array([*AGE_EDGES, 85])[band])
    region = draw("region")
    drives_sports = (age < 30) & some(0.25)
    drives_small = (region == "capital") & some(0.3)
    vehicle = np.where(drives_sports, "sports", np.where(drives_small, "small", draw("vehicle")))
    return pd.DataFrame(
        {
            "policy_id": [f"P{number:06d}" for number in range(1, count + 1)],
            "vehicle": vehicle,
            "age": age,
            "region": region,
            "usage": np.where((vehicle == "van") & some(0.7), "business", draw("usage")),
            "risk": random.gamma(POLICY_SHAPE, 1 / POLICY_SHAPE, count),
        }
    )


def _terms(drivers: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Return each driver's years of cover. Most join in the first year, and each renews with a chance of 88%."""
    count = len(drivers)
    joined = np.where(random.random(count) < 0.6, 0, random.integers(1, 6, count))
    first_month = np.datetime64(f"{FIRST_YEAR}-01") + 12 * joined + random.integers(0, 12, count)
    day = random.integers(0, 28, count)
    years_insured = random.geometric(0.12, count)
    years = [
        drivers.assign(
            cover_from=(first_month + 12 * term).astype("datetime64[D]") + day,
            cover_to=(first_month + 12 * (term + 1)).astype("datetime64[D]") + day,
            age=drivers["age"] + term,
        )[term < years_insured]
        for term in range(6)
    ]
    terms = pd.concat(years)
    return terms[terms["cover_from"] <= VALUATION].sort_values(["policy_id", "cover_from"], ignore_index=True)


def claims_of(
    terms: pd.DataFrame, frequency: np.ndarray, severity: np.ndarray, random: np.random.Generator
) -> pd.DataFrame:
    """Return the claims that are reported by the valuation date. `frequency` and `severity` have an entry per term."""
    term = np.repeat(np.arange(len(terms)), random.poisson(frequency))
    start, end = (terms[column].to_numpy().astype("datetime64[D]")[term] for column in ("cover_from", "cover_to"))
    # One claim in 400 is an injury, forty times as dear. Sizes are scaled to a mean of 1.
    size = random.lognormal(-0.32, 0.8, len(term))
    is_injury = random.random(len(term)) < 1 / 400
    size = size * np.where(is_injury, 40, 1) / (1 + 39 / 400)
    claims = pd.DataFrame(
        {
            "policy_id": terms["policy_id"].to_numpy()[term],
            "accident_date": start + random.integers(0, (end - start).astype(int)),
            "incurred": (severity[term] * size).round(2),
        }
    )
    delays = pd.to_timedelta(random.exponential(REPORTING_DAYS, len(claims)).astype(int), "D")
    claims.insert(2, "reported_on", claims["accident_date"] + delays)
    claims = claims[claims["reported_on"] <= VALUATION].sort_values(["accident_date", "policy_id"], ignore_index=True)
    claims.insert(0, "claim_id", [f"C{number:06d}" for number in range(1, len(claims) + 1)])
    return claims
