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
# Each product's share of the drivers, and the covers that it holds.
_PRODUCTS = {"basic": (0.3, ["liability"]), "plus": (0.3, ["liability", "glass"]), "full": (0.4, [*_COVERS])}
_MARK_UP = 1.5


def true_rates() -> pd.DataFrame:
    """Return each cover's base rates, then a row per level. A cover's true rate is its base times its relativities."""
    rows: list[tuple[object, ...]] = []
    for cover, (frequency, severity, powers) in _COVERS.items():
        rows.append((cover, "base", "base", frequency, severity))
        for factor, power in powers.items():
            for level, (_, *relativities) in LEVELS[factor].items():
                rows.append((cover, factor, level, *np.round(np.power(relativities, power), 4)))
    return pd.DataFrame(rows, columns=["cover", "factor", "level", "frequency", "severity"])


def simulate(drivers: int = 24_000, seed: int = 2021) -> DemoBook:
    """Return a book that charges each cover a flat premium today."""
    random = np.random.default_rng(seed)
    terms = insured_terms(drivers, random)
    products = random.choice([*_PRODUCTS], drivers + 1, p=[share for share, _ in _PRODUCTS.values()])
    terms["product"] = products[terms["policy_id"].str[1:].astype(int)]
    claims = []
    for cover, rates in true_rates().groupby("cover", sort=False):
        holds = terms["product"].map({name: cover in held for name, (_, held) in _PRODUCTS.items()}).to_numpy(bool)
        term_rates = rates[["frequency", "severity"]].iloc[[0]].to_numpy() * np.ones((len(terms), 1))
        for factor, levels in rates.iloc[1:].groupby("factor"):
            term_rates *= levels.set_index("level").loc[terms[factor], ["frequency", "severity"]].to_numpy()
        terms[f"{cover}_premium"] = holds * round(_MARK_UP * term_rates[holds].prod(axis=1).mean())
        frequency, severity = term_rates.T
        cover_claims = claims_of(terms, holds * frequency * terms["risk"].to_numpy(), severity, random)
        claims.append(cover_claims.assign(guarantee=cover))
    all_claims = pd.concat(claims).sort_values(["accident_date", "policy_id"], ignore_index=True)
    all_claims["claim_id"] = [f"C{number:06d}" for number in range(1, len(all_claims) + 1)]
    columns = ["policy_id", "cover_from", "cover_to", "vehicle", "age", "region", "usage", "product"]
    policies = terms[[*columns, *(f"{cover}_premium" for cover in _COVERS)]]
    return DemoBook(policies.rename(columns={"vehicle": "vehicle_type"}), all_claims)
