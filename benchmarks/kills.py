"""Kill ingest, reprice and backfill with SIGKILL at random points, and check what each leaves behind."""

import argparse
import random
import shutil
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import duckdb
import pandas as pd
from national_book import write_book
from timing import RATEWRIGHT

from ratewright import flows

COMMANDS = {"ingest": [], "reprice": [], "backfill": [2024, 2026]}
TABLES = ("base_rates", "relativities", "rate_table", "estimates", "yearly_updates", "bonus_malus_rates")
Snapshot = dict[str, pd.DataFrame] | None


def published(warehouse: Path) -> Snapshot:
    """The file as it lies, opened with no help from Ratewright."""
    if not (warehouse / "results.duckdb").exists():
        return None
    with duckdb.connect(warehouse / "results.duckdb", read_only=True) as results:
        return {name: results.sql(f"select * exclude (run_id) from {name} order by all").df() for name in TABLES}


def same(one: Snapshot, other: Snapshot) -> bool:
    if one is None or other is None:
        return one is other
    try:
        for name in TABLES:
            pd.testing.assert_frame_equal(one[name], other[name], rtol=1e-9, atol=1e-12)
    except AssertionError:
        return False
    return True


def statuses(warehouse: Path) -> dict[int, str]:
    if not (warehouse / "store.duckdb").exists():
        return {}
    with duckdb.connect(warehouse / "store.duckdb", read_only=True) as store:
        return dict(store.sql("select run_id, status from runs").fetchall())


def run(command: str, portfolio: Path, kill_after: float | None = None) -> float:
    """Give the seconds from when it takes the warehouse's lock, which is also where `kill_after` counts from."""
    years = [f"{flag}={year}" for flag, year in zip(("--from", "--to"), COMMANDS[command], strict=False)]
    words = [RATEWRIGHT, command, *years, "--untracked", "-p", portfolio]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (portfolio.parent / "warehouse" / "store.holder").exists():
            time.sleep(0.002)
        start = time.perf_counter()
        try:
            assert process.wait(kill_after) == 0, f"{command} failed"
        except subprocess.TimeoutExpired:
            process.kill()
    return time.perf_counter() - start


def finish(command: str, portfolio: Path) -> None:
    if command == "backfill":
        flows.backfill.fn(portfolio, *COMMANDS[command])
    else:
        flows.reprice.fn(portfolio)


def kills(folder: Path, count: int, seed: int = 0, policies: int = 2000) -> Iterator[tuple[str, str]]:
    """Give each kill's command and outcome. One in four starts from no warehouse; the rest from last year's."""
    portfolio, warehouse, earlier = write_book(folder, policies), folder / "warehouse", folder / "earlier"
    for file in folder.glob("*_201*.csv"):
        file.unlink()
    latest = {file: file.read_bytes() for file in folder.glob("*_2025.csv")}
    for file in latest:
        file.unlink()
    flows.reprice.fn(portfolio, warehouse=earlier)
    for file, content in latest.items():
        file.write_bytes(content)

    def reset(is_new: bool) -> None:
        shutil.rmtree(warehouse, ignore_errors=True)
        if not is_new:
            shutil.copytree(earlier, warehouse)

    chance, undisturbed = random.Random(seed), {}
    for index in range(count):
        case = command, is_new = list(COMMANDS)[index % 3], index % 4 == 3
        if case not in undisturbed:
            reset(is_new)
            seconds = run(command, portfolio)
            finish(command, portfolio)
            undisturbed[case] = seconds, published(warehouse)
        seconds, new = undisturbed[case]
        reset(is_new)
        old = published(warehouse)
        run(command, portfolio, kill_after=chance.uniform(0, seconds))
        left = published(warehouse)
        assert same(left, old) or same(left, new), f"kill {index} left results that are neither old nor new"
        cut_off = [run_id for run_id, status in statuses(warehouse).items() if status == "running"]
        finish(command, portfolio)
        assert same(published(warehouse), new), f"the run after kill {index} gave another result"
        marked = [run_id for run_id, status in statuses(warehouse).items() if status not in ("completed", "unchanged")]
        assert marked == cut_off, f"kill {index} is not on record"
        assert all(statuses(warehouse)[run_id] == "interrupted" for run_id in marked)
        yield command, "new results" if not same(left, old) else "old, run interrupted" if cut_off else "old results"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--policies", type=int, default=2000, help="From 150,000 on, the work goes side by side.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        outcomes = Counter(kills(Path(folder), options.kills, options.seed, options.policies))
    for (command, outcome), count in sorted(outcomes.items()):
        print(f"{command:9} {outcome:21} {count:4}")
    print(f"All {options.kills} kills left whole results, and the next run gave the undisturbed ones.")


if __name__ == "__main__":
    main()
