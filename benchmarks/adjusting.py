"""A changed adjustment in a warm study of french_mtpl2, beside a refit of the same study."""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import median

from ratewright.study import Study

QUERIES = "from indication", "from impact"


def seconds_for(study: Study, changes: dict[str, object]) -> float:
    """Return the seconds that a study takes to price some changes, and give their indication and impact."""
    start = time.perf_counter()
    result = study.price(changes=changes)
    for query in QUERIES:
        result.query(query)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        flat = Path(folder) / "current.csv"
        flat.write_text("factor,level,relativity\nbase,,200\n")
        study = Study(options.data / "french_mtpl2" / "portfolio.toml", warehouse=Path(folder) / "warehouse")

        def changes(multiply: float, first_edge: int) -> dict[str, object]:
            adjustment = {"factor": "fuel", "level": "Diesel", "multiply": multiply, "reason": "A trial"}
            return {
                "current": {"files": [flat]},
                "factors": {"driver_age": {"bands": [18, first_edge, 36, 41, 51, 71]}},
                "tariff": {"expense_ratio": 0.25, "adjustments": [adjustment]},
            }

        seconds_for(study, changes(1, 20))
        refits = []
        adjustments = []
        for step in range(1, options.repeats + 1):
            refits.append(seconds_for(study, changes(1, 20 + step)))
            adjustments.append(seconds_for(study, changes(1 - step / 100, 20 + step)))
    adjusted, refitted = median(adjustments), median(refits)
    print(f"study-adjustment: {adjusted:.3f} s against {refitted:.3f} s: {adjusted / refitted:.2f} (target 0.25)")


if __name__ == "__main__":
    main()
