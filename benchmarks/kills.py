"""End commands at their worst moments, with SIGKILL, SIGTERM or a full disk, and check what each leaves behind."""

import argparse
import gc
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
from functools import cache
from itertools import product
from multiprocessing.process import BaseProcess
from pathlib import Path

import duckdb
import pandas as pd
from national_book import YEARS, write_book

AIMS = ("anywhere", "publishing", "migration", "full disk")
COMMANDS = {"reprice": [], "backfill": ["--from=2025", "--to=2026"], "ingest": []}
TABLES = ("base_rates", "relativities", "rate_table", "estimates", "yearly_updates", "bonus_malus_rates")
RELEASED = Path(__file__).parents[1] / "tests" / "fixtures" / "warehouse-1.tar.xz"
_SIGN_OF = {"anywhere": "store.holder", "publishing": "store.unpublished", "migration": ".store.format-*"}
"""The file whose appearance in the warehouse shows that a command has reached an aim."""
_RUNS = "run_id, status, edition, in_force"
Snapshot = dict[str, pd.DataFrame] | None

# Each command is a fork of one process that has imported the package, which saves two thirds of a trial.
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["ratewright.cli", "ratewright.pipeline.repricing", "ratewright.pipeline.backfilling"])


def _words(name: str) -> list[str]:
    return [name, *COMMANDS[name], "--untracked"]


def _command(words: list[str], folder: Path, most_bytes: int | None) -> None:
    from ratewright.cli import main

    gc.freeze()  # A search for garbage would copy every page that the fork shares.
    os.setsid()
    os.chdir(folder)
    for stream, name in ((1, "out"), (2, "err")):
        os.dup2(os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), stream)
    if most_bytes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
    sys.argv = ["ratewright", *words]
    main()


def _start(folder: Path, words: list[str], most_bytes: int | None = None) -> BaseProcess:
    process = _FORKS.Process(target=_command, args=(words, folder, most_bytes))
    process.start()
    return process


def _wait_for(aim: str, process: BaseProcess, folder: Path) -> float:
    """Wait until a command has reached an aim or has ended, and return that moment."""
    while process.is_alive() and not any((folder / "warehouse").glob(_SIGN_OF[aim])):
        time.sleep(0.001)
    return time.perf_counter()


def _finish(process: BaseProcess, folder: Path, words: list[str], codes: tuple[int, ...] = (0,)) -> None:
    """Check that a command ends with one of some exit codes, with no traceback and no process left."""
    process.join(120)
    errors = (folder / "err").read_text()
    assert process.exitcode in codes, f"{words} gave {process.exitcode}: {errors}"
    assert "Traceback" not in errors, errors
    with suppress(ProcessLookupError):
        os.killpg(process.pid, 0)
        raise AssertionError(f"{words} left a process behind")


def run(folder: Path, words: list[str], aims: tuple[str, ...] = ()) -> dict[str, float]:
    """Run a command to its end, and return the seconds that it had left at each of the `aims`, which come in turn."""
    process = _start(folder, words)
    reached = {aim: _wait_for(aim, process, folder) for aim in aims}
    _finish(process, folder, words)
    return {aim: time.perf_counter() - moment for aim, moment in reached.items()}


def run_and_stop(folder: Path, words: list[str], aim: str, stop: int, seconds: float) -> None:
    """Run a command, and send it a signal some seconds after it has reached an aim."""
    process = _start(folder, words)
    _wait_for(aim, process, folder)
    process.join(seconds)
    if process.is_alive():
        os.kill(process.pid, stop)
    _finish(process, folder, words, (0, -stop, 128 + stop))


def run_out_of_room(folder: Path, words: list[str], most_bytes: int) -> None:
    """Run a command that can write no file past some size."""
    _finish(_start(folder, words, most_bytes), folder, words, (0, 1))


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


def _prepare(folder: Path, policies: int, years: int) -> None:
    """Write the three places that a trial starts from: no warehouse, last year's, and one of the first release."""
    write_book(folder / "new", policies)
    for year in YEARS[:-years]:
        for file in (folder / "new").glob(f"*_{year}.csv"):
            file.unlink()
    shutil.copytree(folder / "new", folder / "earlier", ignore=shutil.ignore_patterns("*_2025.csv"))
    run(folder / "earlier", _words("reprice"))
    for file in (folder / "new").glob("*_2025.csv"):
        shutil.copy(file, folder / "earlier")
    with tarfile.open(RELEASED) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # It is new in Python 3.11.4.
        archive.extractall(folder / "released")


def kills(
    folder: Path, count: int, seed: int = 0, policies: int = 2000, years: int = 3
) -> Iterator[tuple[str, str, str]]:
    """Give each trial's aim, what ended it, and its outcome."""
    _prepare(folder, policies, years)
    trial = folder / "trial"

    def reset(start: str) -> None:
        shutil.rmtree(trial, ignore_errors=True)
        shutil.copytree(folder / start, trial)

    @cache
    def undisturbed(start: str, name: str) -> tuple[dict[str, float], Snapshot]:
        """Return the seconds over which to spread the stops of each aim, and the results of the command."""
        reset(start)
        if start == "released":
            spans = {"migration": run(trial, _words(name), ("migration",))["migration"] / 4}
        else:
            spans = run(trial, _words(name), ("anywhere", "publishing"))
        return spans, published(trial / "warehouse")[0]

    chance = random.Random(seed)
    cases = [*product((signal.SIGKILL, signal.SIGTERM), AIMS)]
    for index in range(count):
        stop, aim = cases[index % len(cases)]
        start = "released" if aim == "migration" else chance.choice(["new", "earlier", "earlier"])
        name = "reprice" if aim == "migration" else chance.choice([*COMMANDS][: 2 if aim == "publishing" else 3])
        last, share = "reprice" if name == "ingest" else name, chance.random()
        _, new = undisturbed(start, last)
        span = 0 if aim == "full disk" else undisturbed(start, name)[0][aim]
        reset(start)
        old, _ = published(trial / "warehouse")
        if aim == "full disk":
            run_out_of_room(trial, _words(name), int(20_000 * 400**share))
        else:
            run_and_stop(trial, _words(name), aim, stop, share * span)
        left, _ = published(trial / "warehouse")
        assert same(left, old) or same(left, new), f"trial {index} left results that are neither old nor new"

        outcome = "old results" if same(left, old) else "new results"
        if (trial / "warehouse" / "store.duckdb").exists():
            runs = listed_runs(trial)
            after_listing, in_results = published(trial / "warehouse")
            assert [",".join(row) for row in runs.dropna().to_numpy()] == in_results, f"trial {index}: runs disagree"
            assert aim == "full disk" or "failed" not in set(runs["status"]), f"trial {index} is on record as failed"
            outcome = "published by the next command" if not same(left, after_listing) else outcome
        run(trial, _words(last))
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
