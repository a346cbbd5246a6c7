"""The same policies with three covers. Theft goes by region and glass by vehicle, and not every policy holds them."""

import numpy as np
import pandas as pd

from .book import LEVELS, DemoBook, claims_of, insured_terms

# Each cover's base frequency and severity, and the powers of the plain book's relativities that it has, by factor.
_COVERS: dict[str, tuple[float, float, dict[str, float]]] = {
    "liability": (0.06, 2400.0, {"driver_age": 1.2, "usage": 1, "region": 0.5}),
    "theft": (0.03, 3000.0, {"region": 2, "vehicle": 1}),
    "glass": (0.09, 350.0, {"vehicle": 1, "usage": 0.5}),
}
_PRODUCTS = {"basic": (0.3, ["liability"]), "plus": (0.3, ["liability", "glass"]), "full": (0.4, [*_COVERS])}
_MARK_UP = 1.5


def true_rates() -> pd.DataFrame:
    """Return each cover's base rates, then a row per level. A cover's true rate is its base times its relativities."""
    rows: list[tuple[object, ...]] = []
    for cover, (frequency, severity, powers) in _COVERS.items():
        rows.append((cover, "base", "base", frequency, severity))
        for factor, power in powers.items():
            rows += [
                (cover, factor, level, *np.round(np.power(own[1:], power), 4)) for level, own in LEVELS[factor].items()
            ]
    return pd.DataFrame(rows, columns=["cover", "factor", "level", "frequency", "severity"])


def simulate(drivers: int = 24_000, seed: int = 2021) -> DemoBook:
    """Return a book that charges each cover a flat premium today."""
    random = np.random.default_rng(seed)
    terms, claims = insured_terms(drivers, random), []
    rate_tables = random.choice([*_PRODUCTS], drivers + 1, p=[share for share, _ in _PRODUCTS.values()])
    terms["product"] = rate_tables[terms["policy_id"].str[1:].astype(int)]
    for cover, rates in true_rates().groupby("cover", sort=False):
        holds = terms["product"].map({name: cover in held for name, (_, held) in _PRODUCTS.items()}).to_numpy(bool)
        true = rates[["frequency", "severity"]].iloc[[0]].to_numpy() * np.ones((len(terms), 1))
        for factor, levels in rates.iloc[1:].groupby("factor"):
            true *= levels.set_index("level").loc[terms[factor], ["frequency", "severity"]].to_numpy()
        terms[f"{cover}_premium"] = holds * round(_MARK_UP * true[holds].prod(axis=1).mean())
        claims.append(
            claims_of(terms, holds * true[:, 0] * terms["risk"].to_numpy(), true[:, 1], random).assign(guarantee=cover)
        )
    every = pd.concat(claims).sort_values(["accident_date", "policy_id"], ignore_index=True)
    every["claim_id"] = [f"C{number:06d}" for number in range(1, len(every) + 1)]
    columns = ["policy_id", "cover_from", "cover_to", "vehicle", "age", "region", "usage", "product"]
    policies = terms[[*columns, *(f"{cover}_premium" for cover in _COVERS)]]
    return DemoBook(policies.rename(columns={"vehicle": "vehicle_type"}), every)
