"""Whole commands on the national book, each beside its baseline. Needs: pip install glum"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from timing import RATEWRIGHT, Job, compare, measure, python

HERE = Path(__file__).resolve().parent
REPRICE = [RATEWRIGHT, "reprice", "--untracked"]
WITHOUT_BONUS_MALUS = """
import sys
from ratewright.cli import launching, main
with launching.quick_imports():
    from ratewright.model import evidence
    from ratewright.model.methods import fitted_measures
    from ratewright.pipeline import fitting
fitting.rate_bonus_malus = lambda *_: evidence.Evidence()
fitted_measures.FittedMeasures.histories = None
sys.argv = ["ratewright", "reprice", "--untracked"]
main()
"""
EMPTY_FLOW = """
import ratewright  # It turns Prefect's telemetry off.
from prefect import flow
flow(lambda: None, name="empty")()
"""
DERIVED = """where = "usage <> 'usage7' or age > 19"

[exposure.columns]
next_age = "age + 1"
years = "least(exposure * 365, 365) / 365"

[claims]"""
LONG = ("transactions", "dated-transactions", "one-policy", "hundred-million", "learned")
"""These races take minutes, and are run once."""
Race = tuple[str, Job, Job, str]


def baseline(name: str) -> list[object]:
    """Return the command that runs a function of baselines.py."""
    return [sys.executable, HERE / "baselines.py", name]


def write_book(folder: Path, *arguments: object) -> None:
    """Write the national book in a process of its own: a child's peak memory is never reported below its parent's."""
    subprocess.run([sys.executable, HERE / "national_book.py", folder, *map(str, arguments)], check=True)


def write_raw(folder: Path, name: str) -> None:
    subprocess.run([sys.executable, HERE / "raw_books.py", folder, name], check=True)


def write_wide_book(folder: Path, files: int | str) -> None:
    subprocess.run([sys.executable, HERE / "wide_book.py", folder, str(files)], check=True)


def write_demo(folder: Path) -> None:
    """Write the demo, and with it a Prefect home of the benchmark's own, so that later starts are warm."""
    os.environ |= {"PREFECT_HOME": str(folder / "prefect"), "PREFECT_SERVER_EPHEMERAL_ENABLED": "true"}
    os.environ |= {"PREFECT_PROFILES_PATH": str(folder / "prefect" / "profiles.toml")}
    os.environ.pop("PREFECT_API_URL", None)
    os.environ["PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS"] = "120"
    if not (folder / "demo").exists():
        measure([RATEWRIGHT, "demo", "demo"], folder)


def races(folder: Path) -> Iterator[Race]:
    """Give each race's name, our job, the job that it is measured against, and the target for their ratio."""
    warehouse = folder / "warehouse"
    settings = (folder / "portfolio.toml").read_text()

    def start_afresh() -> None:
        shutil.rmtree(warehouse, ignore_errors=True)

    def write_other(settings: str) -> None:
        (folder / "other.toml").write_text(settings)

    def start_from(name: str, settings: str) -> None:
        if not (folder / name).exists():
            write_other(settings)
            measure([*REPRICE, "-p", "other.toml", "--warehouse", name], folder)
        start_afresh()
        shutil.copytree(folder / name, warehouse)

    def after(name: str, before: str, now: str) -> Job:
        """Return a reprice under some settings, of a warehouse that was priced under others."""
        return Job([*REPRICE, "-p", "other.toml"], lambda: (start_from(name, before), write_other(now)))

    def first_years(count: int) -> str:
        files = {
            name: ", ".join(f'"{name}_{2016 + year}.csv"' for year in range(count)) for name in ("policies", "claims")
        }
        return settings.replace('"policies_*.csv"', files["policies"]).replace('"claims_*.csv"', files["claims"])

    for name in ("two-years", "nine-years", "ten-years"):
        shutil.rmtree(folder / name, ignore_errors=True)
    first = Job(REPRICE, start_afresh)
    script = Job(baseline("pandas_and_glum"))
    bare = Job(baseline("bare_load"), lambda: (folder / "bare.duckdb").unlink(missing_ok=True))
    yield "first", first, bare, "2.5, under 1.2 GB"
    tenth = after("nine-years", first_years(9), settings)
    yield "yearly", tenth, script, "0.5"
    yield "tenth-year", tenth, after("two-years", first_years(2), first_years(3)), "1.3"
    yield "setting", after("ten-years", settings, f"{settings}[model]\nlarge_loss_quantile = 0.98\n"), script, "0.35"
    yield "band", after("ten-years", settings, settings.replace("bands = [", "bands = [19, ", 1)), script, "0.35"
    yield "window", after("ten-years", settings, f"{settings}[model]\nwindow = 5\n"), script, "0.35"
    yield "expenses", after("ten-years", settings, f"{settings}[tariff]\nexpense_ratio = 0.2\n"), script, "0.25"
    yield "unchanged", after("ten-years", settings, settings), script, "none"
    backfill = [RATEWRIGHT, "backfill", "--from", 2018, "--to", 2025, "--untracked"]
    yield "backfill", Job(backfill, lambda: start_from("ten-years", settings)), script, "1.5"
    quote = Job(
        [RATEWRIGHT, "quote", "policies_2025.csv", "--out", "quoted.csv"], lambda: start_from("ten-years", settings)
    )
    yield "quote", quote, Job(baseline("copy")), "3"
    importing = Job(python("import duckdb"))
    yield "query", Job([RATEWRIGHT, "query", "from base_rates"], quote.prepare), importing, "3"
    yield "help", Job([RATEWRIGHT, "--help"]), importing, "3"
    demo = ["-p", "demo/portfolio.toml", "--warehouse", "warehouse"]
    untracked = Job([*REPRICE, *demo], lambda: (write_demo(folder), start_afresh()))
    yield "demo", untracked, Job(python("import duckdb, pandas")), "3"
    tracked = Job([RATEWRIGHT, "reprice", *demo], lambda: (write_demo(folder), start_afresh()))
    yield "tracked", tracked, Job(python(EMPTY_FLOW), lambda: write_demo(folder)), "1.2, against the slower of two"
    yield "tracked", tracked, Job([*REPRICE, *demo], start_afresh), "1.2, against the slower of two"
    yield "bonus-malus", first, Job(python(WITHOUT_BONUS_MALUS), start_afresh), "1.25"

    derived = settings.replace("[claims]", DERIVED).replace('column = "age"', 'column = "next_age"')
    derived = derived.replace('exposure = "exposure"', 'exposure = "years"')
    yield "derived", Job([*REPRICE, "-p", "other.toml"], lambda: (start_afresh(), write_other(derived))), first, "1.15"
    for name in ("transactions", "dated-transactions", "one-policy"):
        command = [*REPRICE, "-p", f"{name}/portfolio.toml", "--warehouse", "warehouse"]
        raw = Job(command, lambda name=name: (write_raw(folder, name), start_afresh()))
        yield name, raw, first, "not quadratic" if name == "one-policy" else "2.9, twice the time a row; under 2 GB"
    six_covers, one_cover = (
        Job(
            [*REPRICE, "-p", f"covers/{name}.toml", "--warehouse", "warehouse"],
            lambda: (write_raw(folder, "covers"), start_afresh()),
        )
        for name in ("portfolio", "one-cover")
    )
    yield "covers", six_covers, one_cover, "2, under 2 GB"

    files = sorted(file.name for file in folder.glob("*s_20??.csv"))
    init = Job(
        [RATEWRIGHT, "init", *files, "-p", "draft.toml"], lambda: (folder / "draft.toml").unlink(missing_ok=True)
    )
    yield "init", init, Job([*REPRICE, "-p", "draft.toml"], start_afresh), "1"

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
    ten_million, one_million = (
        Job(
            [*REPRICE, "-p", f"wide-{files}/portfolio.toml", "--warehouse", "warehouse"],
            lambda files=files: (write_wide_book(folder / f"wide-{files}", files), start_afresh()),
        )
        for files in (10, 1)
    )
    yield "learned", ten_million, one_million, "12, under 4 GB"

    long = ["-p", "long/portfolio.toml", "--warehouse", "warehouse"]
    priced = Job([*REPRICE, *long], lambda: (write_wide_book(folder / "long", "report"), start_afresh()))
    report = [RATEWRIGHT, "report", *long, "--out", "long/report.html"]
    yield "report", Job(report, lambda: (priced.prepare(), measure(priced.command, folder))), priced, "1, under 5 MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("races", nargs="*", help="Default: all but hundred-million, which takes 14 GB of disk.")
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir()) / "ratewright-national")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    write_book(options.folder)
    for name, ours, other, target in races(options.folder):
        if name in options.races or not (options.races or name == "hundred-million"):
            compare(name, ours, other, options.folder, 1 if name in LONG else options.repeats, target)
            if name == "report":
                print(f"report: {(options.folder / 'long/report.html').stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
