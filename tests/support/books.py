"""Small portfolios on disk, priced by the real pipeline."""

import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import dedent
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from ratewright.flows import backfill, backtest, ingest, reprice
from ratewright.study import Study
from ratewright.warehouse import Results
from ratewright.warehouse.store.migrations import migrate, migrations

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
SCRIPT = Path(sys.executable).with_name("ratewright")
needs_real_data = pytest.mark.real_data
_RESULTS = ("base_rates", "relativities", "rate_table", "estimates", "yearly_updates")

POLICIES_AND_CLAIMS = """
    [exposure]
    files = ["policies*.csv"]
    policy = "policy"
    year = "year"
    exposure = "exposure"
    {exposure}

    [claims]
    files = ["claims*.csv"]
    policy = "policy"
    year = "year"
    amount = "amount"
    {claims}
"""


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def command(*arguments, **options):
    """Run the installed script in a process of its own."""
    done = subprocess.run([SCRIPT, *map(str, arguments)], capture_output=True, text=True, timeout=400, **options)
    return Outcome(done.returncode, done.stdout, done.stderr)


def factors(*names):
    return "".join(f'\n[factors.{name}]\ncolumn = "{name}"\n' for name in names)


@cache
def _empty_store():
    with TemporaryDirectory() as folder:
        migrate(path := Path(folder) / "store.duckdb", migrations())
        return path.read_bytes()


class Book:
    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.portfolio = folder / "portfolio.toml"
        self.warehouse = folder / "warehouse"
        self.result = None
        """What `study` last gave. While there is one, queries are answered from it."""

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        path.write_bytes(content if isinstance(content, bytes) else dedent(content).lstrip("\n").encode())
        return path

    def settle(self, *sections):
        self.write("portfolio.toml", 'name = "test"\n' + "\n".join(map(dedent, sections)))
        return self

    def standard(self, *sections, top="", exposure="", claims=""):
        """policies*.csv and claims*.csv, joined by policy and year."""
        return self.settle(top, POLICIES_AND_CLAIMS.format(exposure=exposure, claims=claims), *sections)

    def fill(self, policies, claims):
        self.write("policies.csv", policies)
        self.write("claims.csv", claims)
        return self

    def _with_a_store(self):
        """Start a new warehouse from a store that was made once. The commands' own tests make theirs afresh."""
        if not self.warehouse.exists():
            self.warehouse.mkdir()
            (self.warehouse / "store.duckdb").write_bytes(_empty_store())
        return self.portfolio

    def ingest(self):
        return ingest.fn(self._with_a_store())

    def price(self, year=None):
        """Make an edition and publish it."""
        self.result = None
        return reprice.fn(self._with_a_store(), year)

    def study(self, year=None, changes=None):
        """Price the files as they now are, in memory. That is all that a test of a figure or a notice needs."""
        self.result = None
        self._with_a_store()
        self.result = self.open_study().price(year, changes)
        return self.result

    def open_study(self):
        return Study(self.portfolio)

    def query(self, sql):
        return (self.result or Results(self.warehouse)).query(sql)

    def rows(self, sql):
        frame = self.query(sql).astype(object)
        return [tuple(row) for row in frame.where(frame.notna(), None).to_numpy()]

    def value(self, sql):
        [(value,)] = self.rows(sql)
        return value

    def notices(self):
        if self.result is None:
            return dict(self.rows("select code, string_agg(message, ' ') from notices group by code"))
        messages = {}
        for notice in self.result.notices:
            messages.setdefault(notice.code, []).append(notice.message)
        return {code: " ".join(sentences) for code, sentences in messages.items()}

    def priced(self):
        """Exposure, claims and cost."""
        [totals] = self.rows(
            "select sum(exposure), sum(claims), sum(amount) from reconciliation where stage = 'priced'"
        )
        return totals

    def yearly(self, column="weight"):
        """The whole book's exposure, or another column of its updates, by year."""
        where = "factor = 'portfolio' and method = 'poisson_gamma'"
        return dict(self.rows(f"select experience_year, {column} from yearly_updates where {where}"))

    def results(self, where="true", also=()):
        """Return the main result tables, and `also` some others, by name."""
        queries = {name: f"select * exclude (run_id) from {name} where {where}" for name in _RESULTS}
        queries["parameters"] = f"select * exclude (run_id) from parameters where name <> 'sweeps' and {where}"
        return read_at_once(self, queries | {name: f"from {name}" for name in also})


def read_at_once(source, queries):
    """Return a frame for each named query of a book or a result. Opening the results costs more than most queries."""
    lists = ", ".join(f'(select list(line) from ({sql}) as line) as "{name}"' for name, sql in queries.items())
    tables = source.query(f"select {lists}").iloc[0]
    return {name: _frame(lines) for name, lines in tables.items()}


def _frame(lines):
    if lines is None or lines is pd.NA:
        return pd.DataFrame()
    return pd.DataFrame({column: pd.array([line[column] for line in lines]) for column in lines[0]})


def assert_same_results(first, second):
    """To the promised 1e-9, in any order of rows and columns."""
    for name in first:
        frames = [results[name].sort_index(axis=1) for results in (first, second)]
        keys = [column for column in frames[0] if frames[0][column].dtype.kind != "f"]
        left, right = (frame.sort_values(keys, ignore_index=True) for frame in frames)
        pd.testing.assert_frame_equal(left, right, rtol=1e-9, atol=1e-12, obj=name)


def random_book(seed=0, policies=600, years=(2021, 2022, 2023)):
    """Policies and claims with correlated factors `area` and `kind`, a numeric `age`, and some identical claims."""
    random = np.random.default_rng(seed)
    area = random.integers(0, 5, policies)
    kind = np.where(random.random(policies) < 0.4, area % 3, random.integers(0, 3, policies))
    risks = pd.DataFrame(
        {
            "policy": [f"P{number}" for number in range(policies)],
            "area": np.array(list("ABCDE"))[area],
            "kind": np.array(["car", "van", "bus"])[kind],
            "age": random.integers(18, 80, policies),
            "frequency": 0.25 * 1.3**area * 1.2**kind * random.gamma(3, 1 / 3, policies),
            "severity": 1000 * 1.5**kind,
        }
    )
    rows = pd.concat([risks.assign(year=year) for year in years], ignore_index=True)
    rows["exposure"] = random.uniform(0.2, 1, len(rows)).round(3)
    claims = rows.loc[rows.index.repeat(random.poisson(rows["frequency"] * rows["exposure"]))]
    amount = (claims["severity"] * random.lognormal(0, 0.9, len(claims))).round(2)
    claims = claims[["policy", "year"]].assign(amount=amount.mask(random.random(len(claims)) < 0.2, 500.0))
    return rows.drop(columns=["frequency", "severity"]), claims.reset_index(drop=True)


def program(name):
    """The path of a program that the test needs."""
    if not (path := shutil.which(name)):
        (pytest.fail if os.environ.get("RATEWRIGHT_NEEDS_PROGRAMS") else pytest.skip)(f"{name} is not installed")
    return path


AWKWARD = ["=1+1", "<b>x</b>", "O'Brien", "007", "7", "a*", "ab", "\x1b[31mred", "$x^2$", "<r>y</r>", "_z", "Île"]


def awkward_book(folder):
    """Awkward levels, under change limits that go back four years."""
    policies, claims = random_book(policies=300, years=range(2019, 2024))
    policies["area"] = np.array(AWKWARD)[policies["policy"].str[1:].astype(int) % len(AWKWARD)]
    claims = pd.concat([claims, *[claims[claims["policy"].str.endswith(("0", "4"))]] * 2])
    book = Book(folder).fill(policies, claims)
    age = '[factors."<i>age</i>"]\ncolumn = "age"\nbands = [25, 40, 60, 100]'
    tariff = "[tariff]\nmax_change = 0.02\nloading = 0.1\nfixed_expense = 7\nexpense_ratio = 0.2\nround_to = 0.05"
    book.standard(factors("area", "kind"), age, tariff, "minimum_premium = 900")
    backfill.fn(book.portfolio, 2020, 2024)
    return book


def reviewed_book(folder):
    """A book with every step of a rate review, priced for 2023 and 2024, and backtested."""
    policies, claims = random_book(policies=900)
    book = Book(folder).fill(policies.assign(premium=(1100 * policies["exposure"]).round(2)), claims)
    tariff = """
        [factors.age]
        column = "age"
        bands = [25, 35, 70]

        [tariff]
        development = [1.2, 1.05]
        severity_trend = 0.03
        large_loss_load = 0.12
        fade = 0.9
        loading = 0.05
        fixed_expense = 20
        expense_ratio = 0.15
        round_to = 5
        full_credibility = 3000
        rate_changes = { date = 2022-01-01, change = 0.1 }
    """
    units = 'currency = "€"\nexposure_unit = "car-year"'
    book.standard(factors("area", "kind"), tariff, top=units, exposure='premium = "premium"')
    backfill.fn(book.portfolio, 2023, 2024)
    backtest.fn(book.portfolio)
    return book
