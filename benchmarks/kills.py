"""End commands at their worst moments, with SIGKILL, SIGTERM or a full disk, and check what each leaves behind."""

import argparse
import multiprocessing
import os
import random
import resource
import shutil
import signal
import sys
import tarfile
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path

import duckdb
import pandas as pd
from national_book import write_book

AIMS = ("anywhere", "publishing", "migration", "full disk")
COMMANDS = {"reprice": [], "backfill": ["--from=2025", "--to=2026"], "ingest": []}
TABLES = ("base_rates", "relativities", "rate_table", "estimates", "yearly_updates", "bonus_malus_rates")
RELEASED = Path(__file__).parents[1] / "tests" / "fixtures" / "warehouse-1.tar.xz"
_SIGN_OF = {"publishing": "store.unpublished", "migration": ".store.format-*"}
"""The file whose appearance in the warehouse shows that a command has reached an aim."""
_RUNS = "run_id, status, edition, in_force"
Snapshot = dict[str, pd.DataFrame] | None

# Each command is a fork of one process that has imported the package, which saves two thirds of a trial.
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["ratewright.cli", "ratewright.pipeline.repricing", "ratewright.pipeline.backfilling"])


def _command(words: list[str], folder: Path, most_bytes: int | None) -> None:
    from ratewright.cli import main

    os.setsid()
    os.chdir(folder)
    for stream, name in ((1, "out"), (2, "err")):
        os.dup2(os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), stream)
    if most_bytes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
    sys.argv = ["ratewright", *words]
    main()


def run(folder: Path, words: list[str], aim: str = "", stop: int = 0, share: float = 0, span: float = 0) -> float:
    """Run a command, and return the seconds from the sign of its `aim`. It is stopped at a share of that `span`."""
    warehouse = folder / "warehouse"
    most_bytes = int(20_000 * 400**share) if aim == "full disk" and stop else None
    process = _FORKS.Process(target=_command, args=(words, folder, most_bytes))
    process.start()
    while process.is_alive() and not any(warehouse.glob(_SIGN_OF.get(aim, "store.holder"))):
        time.sleep(0.001)
    start = time.perf_counter()
    if stop and not most_bytes:
        process.join(share * span)
        if process.is_alive():
            os.kill(process.pid, stop)
    process.join(120)
    errors = (folder / "err").read_text()
    assert process.exitcode in ((0, 1) if most_bytes else (0, -stop, 128 + stop)), (
        f"{words} gave {process.exitcode}: {errors}"
    )
    assert "Traceback" not in errors, errors
    with suppress(ProcessLookupError):
        os.killpg(process.pid, 0)
        raise AssertionError(f"{words} left a process behind")
    return time.perf_counter() - start


def published(warehouse: Path) -> tuple[Snapshot, list[str]]:
    """Return the results and their runs as they lie, opened with no help from Ratewright."""
    if not (warehouse / "results.duckdb").exists():
        return None, []
    with duckdb.connect(warehouse / "results.duckdb", read_only=True) as results:
        tables = {name: results.sql(f"select * exclude (run_id) from {name} order by all").df() for name in TABLES}
        runs = results.sql(f"select {_RUNS} from history.runs where edition is not null order by 1").fetchall()
    return tables, [",".join(map(str, row)) for row in runs]


def same(first: Snapshot, second: Snapshot) -> bool:
    """Return whether two snapshots of the results are equal, to within rounding."""
    if first is None or second is None:
        return first is second
    try:
        for name in TABLES:
            pd.testing.assert_frame_equal(first[name], second[name], rtol=1e-9, atol=1e-12)
    except AssertionError:
        return False
    return True


def listed_runs(folder: Path) -> pd.DataFrame:
    """Return what `ratewright runs` lists."""
    run(folder, ["runs", "--format", "csv"])
    return pd.read_csv(folder / "out", dtype=str)[_RUNS.split(", ")]


def _prepare(folder: Path, policies: int) -> None:
    """Write the three places that a trial starts from: no warehouse, last year's, and one of the first release."""
    for name in ("new", "earlier"):
        write_book(folder / name, policies)
        for file in [*(folder / name).glob("*_201*.csv"), *(folder / name).glob("*_202[012].csv")]:
            file.unlink()
    for file in (folder / "earlier").glob("*_2025.csv"):
        file.unlink()
    run(folder / "earlier", ["reprice", "--untracked"])
    for file in (folder / "new").glob("*_2025.csv"):
        shutil.copy(file, folder / "earlier")
    with tarfile.open(RELEASED) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # It is new in Python 3.11.4.
        archive.extractall(folder / "released")


def kills(folder: Path, count: int, seed: int = 0, policies: int = 2000) -> Iterator[tuple[str, str, str]]:
    """Give each trial's aim, what ended it, and its outcome."""
    _prepare(folder, policies)
    trial = folder / "trial"
    chance = random.Random(seed)
    undisturbed = {}
    cases = [*product((signal.SIGKILL, signal.SIGTERM), AIMS)]
    for index in range(count):
        stop, aim = cases[index % len(cases)]
        start = "released" if aim == "migration" else chance.choice(["new", "earlier", "earlier"])
        name = "reprice" if aim == "migration" else chance.choice([*COMMANDS][: 2 if aim == "publishing" else 3])
        words = [name, *COMMANDS[name], "--untracked"]
        last = ["reprice", "--untracked"] if name == "ingest" else words

        def reset(start: str = start) -> None:
            shutil.rmtree(trial, ignore_errors=True)
            shutil.copytree(folder / start, trial)

        case = (aim if aim in _SIGN_OF else None, start, name)
        if case not in undisturbed:
            reset()
            seconds = run(trial, words, aim)
            run(trial, last)
            undisturbed[case] = seconds / (4 if aim == "migration" else 1), published(trial / "warehouse")[0]
        span, new = undisturbed[case]
        reset()
        old, _ = published(trial / "warehouse")
        run(trial, words, aim, stop, chance.random(), span)
        left, _ = published(trial / "warehouse")
        assert same(left, old) or same(left, new), f"trial {index} left results that are neither old nor new"

        outcome = "old results" if same(left, old) else "new results"
        if (trial / "warehouse" / "store.duckdb").exists():
            runs = listed_runs(trial)
            after_listing, in_results = published(trial / "warehouse")
            assert [",".join(row) for row in runs.dropna().to_numpy()] == in_results, f"trial {index}: runs disagree"
            assert aim == "full disk" or "failed" not in set(runs["status"]), f"trial {index} is on record as failed"
            outcome = "published by the next command" if not same(left, after_listing) else outcome
        run(trial, last)
        assert same(published(trial / "warehouse")[0], new), f"the run after trial {index} gave another result"
        assert not [*(trial / "warehouse").glob(".*")], f"trial {index} left files behind"
        yield aim, "a write" if aim == "full disk" else signal.Signals(stop).name, outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--policies", type=int, default=2000, help="From 150,000 on, the work goes side by side.")
    options = parser.parse_args()
    outcomes: Counter[tuple[str, str, str]] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for outcome in kills(Path(folder), options.kills, options.seed, options.policies):
            outcomes[outcome] += 1
            print(f"\r{outcomes.total()} trials", end="", file=sys.stderr, flush=True)
    print(file=sys.stderr)
    for (aim, stop, outcome), count in sorted(outcomes.items()):
        print(f"{aim:11} {stop:8} {outcome:30} {count:4}")
    print(
        f"All {options.kills} trials left whole results that agree with `runs`, and the next run gave the right ones."
    )


if __name__ == "__main__":
    main()
