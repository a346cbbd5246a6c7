"""A book of two covers whose risks shift from one year to the next."""

import numpy as np

from learnable import drivers, places, with_claims

COVERS = """
    [covers.own]
    claim_count = "claims"
    claim_amount = "cost"
    [covers.glass]
    claim_count = "glass"
    claim_amount = "glass_cost"
    held = "power > 70"
"""


def two_years():
    """The second year has a new step in age, and places further east."""
    random, mapped = np.random.default_rng(0), places(0, 30_000, 150, base=1)
    rows = drivers(0, 30_000, pair=1.5).assign(**mapped[["place", "lat", "lon"]])
    year = np.where((rows.index % 2 == 0) & (rows["lon"] < 5), 2023, 2024)
    true = rows["true"] * mapped["true"] * np.where((year == 2024) & (rows["age"] >= 53), 3, 1)
    glass = with_claims(random, rows, 0.2 * (rows["power"] > 70) * rows["power"] / 80, 300)
    return with_claims(random, rows, true).assign(year=year, glass=glass["claims"], glass_cost=glass["cost"])
