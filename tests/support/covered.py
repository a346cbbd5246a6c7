"""A book of several covers, whose true rates are known."""

import numpy as np
import pandas as pd

from books import factors

AREAS, KINDS = {"A": 0.6, "B": 1.0, "C": 1.8}, {"car": 1.0, "van": 0.7, "bus": 2.0}
COVERS = """
    [covers.liability]
    claims = ["TPL", "Injury"]
    {liability}
    [covers.damage]
    held = "product = 'full'"
    {damage}
"""


def true_rates(rows):
    """Each cover's frequency and severity. Liability goes by area and damage by kind, the other way in cost."""
    area, kind, ones = rows["area"].map(AREAS), rows["kind"].map(KINDS), pd.Series(1.0, rows.index)
    return {
        "liability": (0.2 * area, 2000 * ones),
        "damage": (0.3 * kind * (rows["product"] == "full"), 900 * kind**0.5),
    }


def covered_book(seed=0, policies=400, years=(2021, 2022, 2023), *, is_exact=False):
    """Policies and claims. If it `is_exact`, each cell has its expected claims, each of the mean size."""
    random = np.random.default_rng(seed)
    risks = pd.DataFrame(
        {name: random.choice([*levels], policies) for name, levels in (("area", AREAS), ("kind", KINDS))}
    )
    risks["product"] = np.where(random.random(policies) < np.where(risks["area"] == "C", 0.8, 0.4), "full", "basic")
    risks = risks.sort_values([*risks], ignore_index=True)
    risks = risks.assign(policy="P" + risks.index.astype(str), age=random.integers(18, 80, policies))
    rows = pd.concat([risks.assign(year=year) for year in years], ignore_index=True).assign(exposure=1.0)
    rows["tpl_premium"], rows["own_premium"] = 600.0, np.where(rows["product"] == "full", 500.0, 0)
    claims = []
    for value, (frequency, severity) in zip(("TPL", "Damage"), true_rates(rows).values(), strict=True):
        counts = (
            np.diff(np.floor(np.append(0, frequency.cumsum()))).astype(int) if is_exact else random.poisson(frequency)
        )
        claimants = rows.index.repeat(counts)
        sizes = severity[claimants] * random.gamma(*((400, 1 / 400) if is_exact else (2, 0.5)), len(claimants))
        claims.append(rows.loc[claimants, ["policy", "year"]].assign(amount=sizes.round(2), guarantee=value))
    return rows, pd.concat(claims, ignore_index=True)


def settled(book, *sections, liability="", damage="", rated=("area", "kind"), claims="", **keys):
    covers = COVERS.format(liability=liability, damage=damage)
    return book.standard(factors(*rated), covers, *sections, claims=f"cover = 'guarantee'\n{claims}", **keys)
