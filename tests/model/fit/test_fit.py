"""The fit is a function of arrays and settings."""

import subprocess
import sys
from dataclasses import FrozenInstanceError, replace
from itertools import product

import numpy as np
import pytest

from books import factors, random_book
from ratewright.flows import backfill, backtest
from ratewright.model import cover_fit
from ratewright.model.data.facts import ExposureRows, Facts, LossRows, Movements, RawColumn, Timing
from ratewright.model.data.tabulation import tabulate
from ratewright.model.fit import fitting
from ratewright.model.plan import Plan
from ratewright.model.rate_level.total import set_rates
from ratewright.pipeline.reproduction import reproduce
from ratewright.portfolio.expressions.columns import Field
from ratewright.portfolio.settings import Portfolio
from ratewright.tariff import formula
from ratewright.tariff.arrays import Cells, OnCells

AREAS, AGES = {"north": 1.0, "south": 1.5, "west": 0.6}, {20.0: 2.0, 45.0: 1.0, 70.0: 1.25}


def portfolio(**tariff):
    exposure = {"files": ["none"], "year": "year", "exposure": "e", "claim_count": "n", "claim_amount": "cost"}
    rated = {"area": {"column": "area"}, "age": {"column": "age", "bands": [30, 60]}}
    settings = {"exposure": exposure, "factors": rated, "tariff": tariff, "model": {"smoothing": False}}
    return Portfolio.model_validate({"name": "arrays", **settings})


def facts(year=2024, south=1.5):
    """A row per cell, whose claims are exactly 0.1 × area × age × exposure. Each costs 500."""
    area, age = np.array(list(product(range(3), repeat=2))).T
    exposure = 1e7 * (1 + area + 2 * age)
    claims = 0.1 * exposure * np.array([1, south, 0.6])[area] * np.array([*AGES.values()])[age]
    columns = {
        Field("area", "level"): RawColumn(np.array([*AREAS], dtype=object), area),
        Field("age", "number"): RawColumn(np.array([*AGES]), age),
    }
    losses = LossRows(columns, np.full(9, year), np.arange(9), claims, 500 * claims, np.full(9, np.nan))
    return Facts(Timing(year + 1, year), [ExposureRows(year, columns, exposure)], losses, np.arange(9, dtype=np.uint64))


def tariff_of(facts, portfolio, earlier=None):
    plan = Plan.of(portfolio)
    experience = tabulate(facts, plan.fitting.layout)
    fits = [cover_fit.fit_cover(experience, cover) for cover in plan.fitting.covers]
    return set_rates(facts, experience, fits, plan.rates, earlier).tariff


def rates(tariff, area, band="[30, 60)"):
    by_measure = formula.rates(tariff, OnCells(Cells.single({"area": area, "age": band})))
    return {name: rate.item() for name, rate in by_measure.items()}


def test_a_tariff_fitted_from_arrays_has_the_rates_that_made_them():
    tariff = tariff_of(facts(), portfolio(loading=0.1, fixed_expense=9, expense_ratio=0.25))
    for (area, first), (band, second) in product(AREAS.items(), zip(tariff.inputs["age"].levels, AGES.values())):  # noqa: B905
        frequency = 0.1 * first * second
        expected = [frequency, 500, 500 * frequency, (550 * frequency + 9) / 0.75]
        assert [*rates(tariff, area, band).values()] == pytest.approx(expected, rel=1e-5)


def test_a_number_on_an_edge_is_in_the_band_that_starts_there():
    settings = portfolio()
    edges = settings.factors["age"].model_copy(update={"bands": [45, 70]})
    tariff = tariff_of(facts(), settings.model_copy(update={"factors": settings.factors | {"age": edges}}))
    frequencies = [rates(tariff, "north", band)["frequency"] for band in ("(-inf, 45)", "[45, 70)", "[70, inf)")]
    assert frequencies == pytest.approx([0.2, 0.1, 0.125], rel=1e-5)


def test_a_tariff_is_a_frozen_value():
    first, second = (tariff_of(facts(), portfolio()) for _ in range(2))
    assert first == second
    with pytest.raises(FrozenInstanceError):
        first.year = 2030


def test_a_limit_is_fitted_against_an_earlier_tariff_that_was_never_stored():
    earlier = tariff_of(facts(2023), portfolio())
    later = tariff_of(facts(2024, south=3), portfolio(max_change=0.05), earlier)
    move = sum(facts(south=3).losses.claims) / sum(facts().losses.claims)
    assert rates(later, "north")["pure_premium"] == pytest.approx(50 * move * 0.95, rel=1e-5)


def test_a_backtests_year_is_fitted_without_its_own_development():
    """From 36 to 48 months 2021 grows by a fifth, which develops 2022. The half by which 2023 grows is not read."""
    early, years = facts(2022), np.repeat([2021, 2023], 2)
    known, months = 12 * np.array([2021, 2024, 2023, 2024]) + 11, 12 * np.arange(2021, 2025) + 11
    moves = Movements(years, 12 * years, known, np.tile([1, 0], 2), np.array([100, 20, 100, 50]), months, 0)
    both = replace(early, timing=Timing(2024, 2022, movements=moves), exposure=[*early.exposure, *facts(2023).exposure])
    plan = Plan.of(portfolio(development="chain_ladder")).fitting
    fitted = fitting.fit(tabulate(both, plan.layout), plan.covers[0].settings, fitting.Split("year", 2023))
    assert rates(fitted.tariff, "north")["severity"] == pytest.approx(600)
    assert fitted.measures.year_factors.development.triangles[12].years == range(2021, 2023)


def test_the_fit_imports_no_database_and_no_prefect():
    script = "import sys, ratewright.model.fit.fitting; print(sorted({'duckdb', 'prefect'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


def test_every_flow_goes_through_that_one_fit(book, monkeypatch):
    years = []
    fit_measures = fitting.fit_measures

    def spy(experience, settings, year_factors, **rest):
        years.append(year_factors.tariff_year)
        return fit_measures(experience, settings, year_factors, **rest)

    monkeypatch.setattr(fitting, "fit_measures", spy)
    book.fill(*random_book(policies=100)).standard(factors("area")).price()
    backfill.fn(book.portfolio, 2022, 2023)
    reproduce(book.warehouse, 1)
    assert years == [2024, 2022, 2023, 2024]
    backtest.fn(book.portfolio)
    assert set(years[4:]) == {2022, 2023, 2024}
