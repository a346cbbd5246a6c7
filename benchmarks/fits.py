"""The estimators beside their peers, each in a process of its own. Needs: pip install glum insurance-credibility"""

import resource
import subprocess
import sys
import time
from collections.abc import Callable
from statistics import median

import numpy as np
import pandas as pd

SHAPES = {"20,000 levels": [20_000, 8, 8, 3], "twelve factors": [3, 3, 4, 5, 6, 8, 8, 10, 12, 20, 30, 100]}


def cells(sizes: list[int]) -> pd.DataFrame:
    """Return a million rows, summed into their cells. `sizes` has each factor's number of levels."""
    random = np.random.default_rng(0)
    codes = {f"f{index}": (size * random.random(10**6) ** 1.5).astype(np.intp) for index, size in enumerate(sizes)}
    rates = np.prod(
        [random.lognormal(0, 0.2, size)[levels] for size, levels in zip(sizes, codes.values(), strict=True)], axis=0
    )
    rows = pd.DataFrame(codes).assign(exposure=1.0, claims=random.poisson(0.08 * rates).astype(float))
    return rows.groupby(list(codes), as_index=False).sum()


def our_tariff(sizes: list[int]) -> Callable[[], object]:
    from ratewright.estimators.joint.design import Design
    from ratewright.estimators.joint.tariff import fit_frequency

    rows = cells(sizes)
    names = rows.columns[:-2]
    design = Design(len(rows), {name: rows[name].to_numpy() for name in names}, dict(zip(names, sizes, strict=True)))
    return lambda: fit_frequency(design, rows["exposure"].to_numpy(), rows["claims"].to_numpy())


def glum_tariff(sizes: list[int]) -> Callable[[], object]:
    """Return glum's fit, with the solver that suits the shape. Its penalty is given, where ours is fitted."""
    from glum import GeneralizedLinearRegressor

    rows = cells(sizes)
    factors = rows.iloc[:, :-2].astype("category")
    solver = "lbfgs" if max(sizes) > 1000 else "auto"
    model = GeneralizedLinearRegressor(family="poisson", alpha=25 / 10**6, l1_ratio=0, solver=solver, max_iter=1000)
    return lambda: model.fit(factors, rows["claims"] / rows["exposure"], sample_weight=rows["exposure"])


def panel() -> pd.DataFrame:
    """Return five periods of losses for each of 100,000 groups."""
    random = np.random.default_rng(0)
    groups = np.repeat(np.arange(100_000), 5)
    loss = random.gamma(2, random.gamma(5, 0.1, 100_000)[groups])
    return pd.DataFrame(
        {
            "group": groups,
            "period": np.tile(np.arange(5), 100_000),
            "loss": loss,
            "weight": random.uniform(1, 9, len(loss)),
        }
    )


def our_credibility(_: object) -> Callable[[], object]:
    from ratewright.estimators import buhlmann_straub

    rows = panel()
    return lambda: buhlmann_straub(rows["group"], rows["loss"], rows["weight"])


def peer_credibility(_: object) -> Callable[[], object]:
    import polars
    from insurance_credibility import BuhlmannStraub

    rows = polars.DataFrame({name: column.to_numpy() for name, column in panel().items()})
    return lambda: BuhlmannStraub().fit(rows)


def cost_of(name: str, title: str) -> str:
    """Return the time and the peak memory of one of the fits above, which is run in a process of its own."""
    seconds, gigabytes = map(float, subprocess.check_output([sys.executable, __file__, name, title]).split())
    return f"{seconds:.3f} s and {gigabytes:.2f} GB"


def main() -> None:
    if len(sys.argv) > 1:
        fit = globals()[sys.argv[1]](SHAPES.get(sys.argv[2]))
        times = []
        for _ in range(3):
            start = time.perf_counter()
            fit()
            times.append(time.perf_counter() - start)
        print(median(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
        return
    races = {"Bühlmann-Straub": ("our_credibility", "peer_credibility")} | dict.fromkeys(
        SHAPES, ("our_tariff", "glum_tariff")
    )
    for title, names in races.items():
        ours, peer = names
        print(f"{title}: {cost_of(ours, title)}, against {cost_of(peer, title)}.", flush=True)


if __name__ == "__main__":
    main()
