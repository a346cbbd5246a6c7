"""Changes to a warm study of the national book, beside pandas and glum. Needs: pip install glum"""

import argparse
import resource
import shutil
import tempfile
import time
from pathlib import Path
from statistics import median

from speed import baseline, write_book
from timing import measure

from ratewright.study import Study

QUERY = "from base_rates"


def seconds_for(study: Study, changes: dict[str, object]) -> float:
    """Return the seconds that a study takes to price some changes and give the base rates."""
    start = time.perf_counter()
    study.price(changes=changes).query(QUERY)
    return time.perf_counter() - start


def factor_races(folder: Path) -> dict[str, float]:
    """Return the seconds to add a factor whose column has never been read, and then to drop another.

    A warehouse remembers the column, so each call has a new one.
    """
    warehouse = folder / "studied-factors"
    shutil.rmtree(warehouse, ignore_errors=True)
    scenario = folder / "without_region.toml"
    scenario.write_text('extends = "portfolio.toml"\nfactors.region = false\n')
    study = Study(scenario, warehouse=warehouse)
    study.price()
    region = {"region": {"column": "region"}}
    added = seconds_for(study, {"factors": region})
    return {"add": added, "drop": seconds_for(study, {"factors": region | {"usage": False}})}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir()) / "ratewright-national")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    write_book(options.folder)
    script = min(measure(baseline("pandas_and_glum"), options.folder).seconds for _ in range(2))
    study = Study(options.folder / "portfolio.toml", warehouse=options.folder / "studied")
    study.price()
    steps = range(options.repeats)
    races = [
        ("loading", [{"tariff": {"loading": 0.01 * (step + 1)}} for step in steps], 0.03),
        ("band", [{"factors": {"age": {"bands": [19 + step, 25, 30, 40, 50, 60, 70]}}} for step in steps], 0.12),
    ]
    for name, changes, target in races:
        seconds = median(seconds_for(study, change) for change in changes)
        print(f"study-{name}: {seconds:.2f} s against {script:.2f} s: {seconds / script:.3f} (target {target})")
    print(f"study: at most {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
    for name, seconds in factor_races(options.folder).items():
        print(f"study-factor, {name}: {seconds:.2f} s against {script:.2f} s: {seconds / script:.3f}")


if __name__ == "__main__":
    main()
