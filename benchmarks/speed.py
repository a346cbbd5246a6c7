"""Whole commands on the national book, each beside its baseline. Needs: pip install glum"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from timing import RATEWRIGHT, Job, compare, measure, python

HERE = Path(__file__).resolve().parent
REPRICE = [RATEWRIGHT, "reprice", "--untracked"]
WITHOUT_BONUS_MALUS = """
import sys
from ratewright.cli import launching, main
with launching.quick_imports():
    from ratewright.flows import estimation
    from ratewright.tasks import findings, tariff
estimation.rate_bonus_malus = lambda *_: findings.Findings()
tariff.statistics.count_histories = lambda *_: tariff.Histories((), (), 1.0)
sys.argv = ["ratewright", "reprice", "--untracked"]
main()
"""
Race = tuple[str, Job, Job, str]


def baseline(name: str) -> list[object]:
    return [sys.executable, HERE / "baselines.py", name]


def write_book(folder: Path, *arguments: object) -> None:
    """In a process of its own: a child's peak memory is never reported as less than its parent's."""
    subprocess.run([sys.executable, HERE / "national_book.py", folder, *map(str, arguments)], check=True)


def races(folder: Path) -> Iterator[Race]:
    warehouse, settings, tries = folder / "warehouse", (folder / "portfolio.toml").read_text(), count(1)

    def start_afresh() -> None:
        shutil.rmtree(warehouse, ignore_errors=True)

    def start_from(name: str, settings: str) -> None:
        if not (folder / name).exists():
            (folder / "other.toml").write_text(settings)
            measure([*REPRICE, "-p", "other.toml", "--warehouse", name], folder)
        start_afresh()
        shutil.copytree(folder / name, warehouse)

    def change_a_setting() -> None:
        start_from("ten-years", settings)
        (folder / "other.toml").write_text(f"{settings}[model]\nlarge_loss_quantile = {0.98 + next(tries) / 1e4}\n")

    for name in ("nine-years", "ten-years"):
        shutil.rmtree(folder / name, ignore_errors=True)
    first, script = Job(REPRICE, start_afresh), Job(baseline("pandas_and_glum"))
    bare = Job(baseline("bare_load"), lambda: (folder / "bare.duckdb").unlink(missing_ok=True))
    yield "first", first, bare, "2, under 1.2 GB"
    nine = settings.replace('"policies_*.csv"', '"policies_201?.csv", "policies_202[0-4].csv"')
    nine = nine.replace('"claims_*.csv"', '"claims_201?.csv", "claims_202[0-4].csv"')
    yield "yearly", Job(REPRICE, lambda: start_from("nine-years", nine)), script, "0.5"
    changed = Job([*REPRICE, "-p", "other.toml"], change_a_setting)
    yield "setting", changed, script, "0.5"
    backfill = [RATEWRIGHT, "backfill", "--from", 2018, "--to", 2025, "--untracked"]
    yield "backfill", Job(backfill, lambda: start_from("ten-years", settings)), script, "1.5"
    quote = Job(
        [RATEWRIGHT, "quote", "policies_2025.csv", "--out", "quoted.csv"], lambda: start_from("ten-years", settings)
    )
    yield "quote", quote, Job(baseline("copy")), "3"
    importing = Job(python("import duckdb"))
    yield "query", Job([RATEWRIGHT, "query", "from base_rates"], quote.prepare), importing, "3"
    yield "help", Job([RATEWRIGHT, "--help"]), importing, "3"
    yield "bonus-malus", first, Job(python(WITHOUT_BONUS_MALUS), start_afresh), "1.25"

    ingest = [RATEWRIGHT, "ingest", "--untracked"]
    european = Job(
        [*ingest, "-p", "european/portfolio.toml", "--warehouse", "warehouse"],
        lambda: (write_book(folder / "european", 1_000_000, "european"), start_afresh()),
    )
    yield "cp1252", european, Job(ingest, start_afresh), "2, in no more memory"
    larger = Job(
        [*REPRICE, "-p", "larger/portfolio.toml", "--warehouse", "warehouse"],
        lambda: (write_book(folder / "larger", 10_000_000), start_afresh()),
    )
    yield "hundred-million", larger, first, "12, under 4 GB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("races", nargs="*", help="Default: all but hundred-million, which takes 14 GB of disk.")
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir()) / "ratewright-national")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    write_book(options.folder)
    for name, ours, other, target in races(options.folder):
        if name in options.races or not (options.races or name == "hundred-million"):
            compare(name, ours, other, options.folder, options.repeats, target)


if __name__ == "__main__":
    main()
