"""A first `reprice --untracked` of 10 million policy-years, beside DuckDB loading the same files unchecked."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import RATEWRIGHT, Job, compare, python

BARE_LOAD = """
import duckdb
with duckdb.connect("bare.duckdb") as database:
    database.execute("create table policies as from 'policies_*.csv'; create table claims as from 'claims_*.csv'")
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir()) / "ratewright-national")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    folder = options.folder
    # In a process of its own: a child's peak memory is never reported as less than its parent's.
    subprocess.run([sys.executable, Path(__file__).with_name("national_book.py"), folder], check=True)

    first = Job([RATEWRIGHT, "reprice", "--untracked"], lambda: shutil.rmtree(folder / "warehouse", ignore_errors=True))
    bare = Job(python(BARE_LOAD), lambda: (folder / "bare.duckdb").unlink(missing_ok=True))
    compare("First reprice, against a bare load", first, bare, folder, options.repeats, "4 and 2 GB")


if __name__ == "__main__":
    main()
