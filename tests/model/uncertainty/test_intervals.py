"""The intervals hold the true relativities nine times in ten, under yearly shocks and overdispersion."""

from string import ascii_uppercase

import numpy as np
import pandas as pd
import pytest

from array_books import fit_rows
from ratewright.model.uncertainty.intervals import intervals_of

LEVELS = 26
FACTORS = {"area": {}, "use": {}}


def simulated(seed, shock=0.0, shape=None, years=3, policies=2500):
    """Return a book whose areas have yearly shocks of some spread, and whose policies have gamma effects of a shape."""
    random = np.random.default_rng(seed)
    area = (LEVELS * random.random(policies) ** 1.4).astype(int)
    frequency, severity = random.lognormal(0, 0.25, (2, LEVELS))
    effects = random.gamma(shape, 1 / shape, policies) if shape else 1
    names = {"area": np.array([*ascii_uppercase])[area], "use": random.choice([*"uvwxyz"], policies)}
    rows = []
    for year in range(2020, 2020 + years):
        of_claims, of_sizes = random.lognormal(0, shock, (2, LEVELS))
        exposure = random.uniform(0.5, 1, policies)
        claims = random.poisson(0.6 * exposure * effects * (frequency * of_claims)[area])
        cost = random.gamma(1.5 * claims, 600 * (severity * of_sizes)[area])
        figures = {"policy": range(policies), "year": year, "exposure": exposure, "claims": claims, "cost": cost}
        rows.append(pd.DataFrame(figures | names))
    return pd.concat(rows), {"frequency": frequency, "severity": severity, "pure_premium": frequency * severity}


def coverage(trouble, factors=FACTORS, books=8, **settings):
    """Return each measure's share of the areas whose interval holds the truth."""
    is_inside = {}
    for seed in range(books):
        rows, truth = simulated(seed, **trouble)
        fit = fit_rows(rows, factors, **settings)
        weights = rows.groupby("area")["exposure"].sum().to_numpy()
        for measure, variances in intervals_of(fit).variances.items():
            fitted = fit.measures.rates[measure].relativities["area"]
            errors = np.log(fitted / truth[measure] * (weights @ truth[measure]) / (weights @ fitted))
            is_inside.setdefault(measure, []).extend(np.abs(errors) < 1.645 * np.sqrt(variances["area"]))
    return {measure: np.mean(of_measure) for measure, of_measure in is_inside.items()}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"has_ids": False},
        {"has_counts": False},
        {"model": {"smoothing": "learned"}},
        {"model": {"frequency": "buhlmann_straub", "severity": "ceb"}},
        {"model": {"pure_premium": "buhlmann_straub"}},
        {"model": {"policy_effects": True}, "tariff": {"fade": 0.7}},
    ],
    ids=str,
)
def test_intervals_allow_for_yearly_shocks(settings):
    shares = coverage({"shock": 0.25}, **settings)
    assert all(0.84 < share < 0.96 for share in shares.values()), shares


@pytest.mark.parametrize(("years", "factors"), [(1, {"area": {}}), (3, FACTORS)])
def test_intervals_allow_for_overdispersion_with_no_policy_id(years, factors):
    shares = coverage({"shape": 0.3, "years": years}, factors, has_ids=False)
    assert all(0.84 < share < 0.96 for share in shares.values()), shares


@pytest.mark.parametrize("has_ids", [True, False])
def test_with_neither_trouble_an_unshrunk_level_has_the_variance_of_its_count(has_ids):
    rows, _ = simulated(0)
    intervals = intervals_of(fit_rows(rows, {"area": {"shrink": False}}, has_ids=has_ids))
    claims = rows.groupby("area")["claims"].sum()
    assert np.median(intervals.variances["frequency"]["area"] * claims) == pytest.approx(1, abs=0.15)
    assert not intervals.notices


@pytest.mark.parametrize("has_ids", [True, False])
def test_a_notice_names_the_factor_with_shocks_unless_the_method_allows_for_them(has_ids):
    rows, _ = simulated(1, shock=0.3)
    [notice] = intervals_of(fit_rows(rows, FACTORS, has_ids=has_ids)).notices
    assert (notice.code, notice.subjects) == ("yearly_shocks", (("factor", "area"),))
    assert 'frequency = "buhlmann_straub"' in notice.message
    assert notice.figures["spread"] == pytest.approx(0.3, abs=0.08)
    assert not intervals_of(fit_rows(rows, FACTORS, has_ids=has_ids, model={"frequency": "buhlmann_straub"})).notices


def test_policies_that_differ_and_a_bad_year_for_the_whole_book_are_no_shocks():
    for seed in range(4):
        rows, _ = simulated(seed, shape=0.3)
        rows.loc[rows["year"] == 2021, "exposure"] /= 2
        assert not intervals_of(fit_rows(rows, FACTORS)).notices
