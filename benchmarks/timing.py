"""Timing whole commands side by side, so that a ratio does not depend on the machine's mood."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

RATEWRIGHT = Path(sys.executable).with_name("ratewright")


class Cost(NamedTuple):
    """A command's wall time and peak resident memory."""

    seconds: float
    gigabytes: float


class Job(NamedTuple):
    """A command to be timed."""

    command: Sequence[object]
    prepare: Callable[[], object] = lambda: None
    """Run before each repeat, and not timed."""


def python(script: str) -> list[str]:
    """Return the command that runs a script."""
    return [sys.executable, "-P", "-c", script]


def measure(command: Sequence[object], folder: Path) -> Cost:
    """Run a command in a folder, and return its cost. If it fails, exit with its errors."""
    with tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), cwd=folder, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            errors.seek(0)
            sys.exit(f"{command} failed:\n{errors.read().decode()}")
    return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


def compare(title: str, ours: Job, baseline: Job, folder: Path, repeats: int, target: str) -> None:
    """Alternate the two, and print their medians."""
    costs: list[list[Cost]] = [[], []]
    for _ in range(repeats):
        for job, job_costs in zip((ours, baseline), costs, strict=True):
            job.prepare()
            os.sync()  # Or a job's first commit would wait for the disk to take the warehouse that was copied for it.
            job_costs.append(measure(job.command, folder))
    mine, other = (Cost(*map(median, zip(*job_costs, strict=True))) for job_costs in costs)
    print(
        f"{title}: {mine.seconds:.2f} s and {mine.gigabytes:.2f} GB, against {other.seconds:.2f} s and"
        f" {other.gigabytes:.2f} GB. Ratio {mine.seconds / other.seconds:.2f}; target {target}.",
        flush=True,
    )
