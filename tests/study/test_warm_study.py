"""Whatever a study remembers of its earlier pricings, it gives what a fresh run gives."""

import random
import shutil

import numpy as np
import pandas as pd
import pytest
import tomlkit

from books import assert_same_results, factors, random_book, read_at_once
from held import HeldBook
from ratewright.extracts.sources import loading
from ratewright.flows import reprice
from ratewright.study import Study
from ratewright.tables.released import published_tables
from ratewright.warehouse import Results
from ratewright.warehouse.store import cache

AGE = '[factors.age]\ncolumn = "age"\nbands = [30, 50]\n'


def tables_of(source, year, *, has_covers=False):
    tables = [table for table in published_tables(has_covers=has_covers) if table.scope in ("edition", "pair")]
    queries = {table.name: f"select * exclude (run_id) from {table.name} where year = {year}" for table in tables}
    for name in queries.keys() & {"parameters", "cover_parameters"}:
        queries[name] += " and name <> 'sweeps'"
    queries["limit_steps"] = f"select * exclude (step_run_id) from ({queries['limit_steps']})"
    return read_at_once(source, queries)


def assert_same_tables(first, second):
    """Most tables are identical, and only the others need sorting and a tolerance."""
    assert_same_results({name: table for name, table in first.items() if not table.equals(second[name])}, second)


def dated_book(folder):
    """Yearly policies with premiums and a deductible, and dated claims under two covers, some of them reported late."""
    generator = np.random.default_rng(3)
    policies, claims = random_book(policies=250, years=range(2020, 2024))
    policies["start"] = pd.to_datetime(policies["year"].astype(str)) + pd.to_timedelta(policies.index % 250, "D")
    policies["end"] = policies["start"] + pd.DateOffset(years=1)
    policies["premium"] = generator.uniform(400, 900, len(policies)).round(2)
    policies["excess"] = np.where(policies["age"] < 30, 250, 100)
    claims = claims.merge(policies[["policy", "year", "start"]])
    claims["date"] = claims["start"] + pd.to_timedelta(generator.integers(0, 365, len(claims)), "D")
    claims["reported"] = claims["date"] + pd.to_timedelta(generator.geometric(1 / 60, len(claims)), "D")
    claims["peril"] = generator.choice(["own", "third"], len(claims))
    book = HeldBook(folder)
    book.fill(policies.drop(columns="year"), claims[claims["reported"] < "2024"].drop(columns="year"))
    book.write("today.csv", "factor,level,relativity\nbase,,600\nkind,car,1\nkind,van,1.4\nkind,bus,2\n")
    exposure = (
        '[exposure]\nfiles = ["policies.csv"]\npolicy = "policy"\nstart = "start"\nend = "end"\npremium = "premium"'
    )
    losses = (
        '[claims]\nfiles = ["claims.csv"]\npolicy = "policy"\ndate = "date"\nvalued = "reported"\namount = "amount"'
    )
    return book.settle(exposure, losses, factors("area", "kind"), AGE)


CHANGES = [
    ["valuation_date = 2023-09-30", "currency = 'EUR'"],
    ["exposure.where = 'age > 20'", "exposure.deductible = 'excess'", "exposure.premium = false"],
    ["claims.where = 'amount < 9000'", "claims.valued = false"],
    ["factors.age.bands = [25, 40, 60]", "factors.age.bands = 'auto'", "factors.age.direction = 'falling'"],
    ["factors.area = false", "factors.area.groups.north = ['A', 'B']", "factors.area.charged = false"],
    ["factors.excess.column = 'excess'", "factors.kind.fold = false", "factors.age.unknown = [18]"],
    [
        "claims.cover = 'peril'\ncovers.own.factors = ['kind']\ncovers.third.tariff.loading = 0.2",
        "claims.cover = 'peril'\ncovers.own.held = 'age < 78'\ncovers.third.model.window = 2",
        "covers.all = {}",
    ],
    ["current.files = ['today.csv']", "current.files = ['today.csv']\nmodel.complement = 'current'"],
    ["checks.max_unmatched = 0.5"],
    ["model.window = 2", "model.window = 3", "model.hindsight = true"],
    [
        "model.large_loss_quantile = 0.9",
        "model.severity = 'ceb'",
        "model.anova.seed = 5",
        "model.smoothing = 'learned'",
    ],
    ["model.interactions = [['age', 'kind']]", "model.year_term = false", "model.policy_effects = true"],
    ["tariff.severity_trend = 0.05", "tariff.frequency_trend = 'fit'", "tariff.effective = '07-01'"],
    [
        "tariff.development = 'chain_ladder'",
        "tariff.development = [1.2]",
        "tariff.fade = 0.7",
        "tariff.exclude_years = [2022]",
    ],
    ["tariff.loading = 0.1", "tariff.expense_ratio = 0.25", "tariff.round_to = 5", "tariff.max_change = 0.03"],
    [
        "tariff.rate_changes = [{ date = 2022-04-01, change = 0.1 }]",
        "tariff.rate_changes = [{ date = 2023-02-01, change = -0.05 }]",
        "tariff.fixed = [{ factor = 'kind', level = 'bus', relativity = 2, reason = 'Fleet terms' }]",
    ],
    ["priors.kind = { alpha = 5, beta = 10 }", "priors.portfolio = { alpha = 2, beta = 4 }"],
    ["bonus_malus.years = 3", "bonus_malus = { alpha = 2, beta = 5 }"],
    ["duckdb.threads = 1"],
]


@pytest.fixture(scope="module")
def last_year(tmp_path_factory):
    """The dated book with its edition for 2023, by whether it was taken for a large one, whose stages are kept."""
    books = {}
    for is_large in (False, True):
        with pytest.MonkeyPatch.context() as patch:
            if is_large:
                patch.setattr(cache, "LARGE_ROWS", 1)
            books[is_large] = dated_book(tmp_path_factory.mktemp("dated"))
            books[is_large].price(2023)
    return books


def reprice_reading_whole(scenario, warehouse):
    """Run as in a new warehouse, where no load can share the rows of an earlier one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loading, "share_rows", lambda *_: None)
        return reprice.fn(scenario, 2024, warehouse=warehouse)


@pytest.mark.parametrize("seed", range(4))
def test_a_warm_study_gives_what_a_fresh_run_gives_under_any_changes(last_year, tmp_path, monkeypatch, seed):
    """Each step changes one or two groups of settings, so that most stages are remembered and some are not."""
    is_large = seed % 2 == 1
    if is_large:
        monkeypatch.setattr(cache, "LARGE_ROWS", 1)
    book = last_year[is_large].copy(tmp_path)
    earlier = shutil.copytree(book.warehouse, tmp_path / "earlier", ignore=shutil.ignore_patterns("kept"))
    study = Study(book.portfolio)
    generator = random.Random(seed)
    groups = generator.sample(range(len(CHANGES)), len(CHANGES))
    chosen = {}
    for step in range(7):
        chosen = {group: line for group, line in chosen.items() if generator.random() < 0.7}
        chosen |= {group: generator.choice(CHANGES[group]) for group in groups[step::7]}
        text = "\n".join(chosen.values())
        scenario = book.write("scenario.toml", f'extends = "portfolio.toml"\n{text}')
        fresh = shutil.copytree(earlier, tmp_path / f"fresh-{step}")
        run = reprice_reading_whole(scenario, fresh)
        result = study.price(2024, scenario if step % 2 else tomlkit.parse(text).unwrap())
        has_covers = "covers." in text
        assert_same_tables(*(tables_of(source, 2024, has_covers=has_covers) for source in (result, Results(fresh))))
        assert set(result.notices) == set(run.notices)


@pytest.fixture(scope="module")
def coming_and_going(last_year, tmp_path_factory):
    """Scenarios that add and drop factors, each with the tables and the notices of a fresh run."""
    book = last_year[False].copy(tmp_path_factory.mktemp("fresh"))
    excess, banded = "factors.excess.column = 'excess'", "factors.dear = { column = 'premium', bands = [600] }"
    steps = [excess], [excess, banded, "factors.age = false"], ["factors.area = false", "factors.kind = false", banded]
    outcomes = []
    for step, lines in enumerate(steps):
        text = "\n".join(['extends = "portfolio.toml"', *lines])
        fresh = shutil.copytree(book.warehouse, book.folder / f"fresh-{step}", ignore=shutil.ignore_patterns("kept"))
        run = reprice_reading_whole(book.write("scenario.toml", text), fresh)
        outcomes.append((text, tables_of(Results(fresh), 2024), set(run.notices)))
    return outcomes


@pytest.mark.parametrize("is_large", [False, True])
def test_a_warm_study_gives_what_a_fresh_run_gives_as_factors_come_and_go(
    last_year, coming_and_going, tmp_path, monkeypatch, is_large
):
    if is_large:
        monkeypatch.setattr(cache, "LARGE_ROWS", 1)
    book = last_year[is_large].copy(tmp_path)
    study = Study(book.portfolio)
    study.price(2024)
    for text, tables, notices in coming_and_going:
        result = study.price(2024, book.write("scenario.toml", text))
        assert_same_tables(tables_of(result, 2024), tables)
        assert set(result.notices) == notices
