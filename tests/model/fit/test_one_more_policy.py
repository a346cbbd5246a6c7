"""No learned rate rests on one policy, whatever its few claims cost and wherever it falls."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from books import factors
from learnable import AUTO, auto
from learned_arrays import Learned
from ratewright.estimators.basics.scores import poisson_deviances
from ratewright.estimators.priors.curves import best_curve
from ratewright.estimators.priors.gaussian import Unrelated
from ratewright.estimators.priors.spreads import LOG_CHANCES, SPREADS, unrelated_prior
from ratewright.estimators.priors.surfaces import Grid, best_surface
from ratewright.estimators.priors.sway import LevelEvidence, Sway, choose_without_few, level_weights

YEARS = [2022, 2023, 2024]
NAMED_PAIR = '[model]\ninteractions = [["area", "fuel"]]\n'
KINDS = {  # The variation of a claim's size, the model, and what the extract lacks.
    "usual": (1.0, AUTO, None),
    "no ids": (2.5, AUTO, "policy"),
    "nearly one size": (0.2, NAMED_PAIR, None),
    "one size": (0.0, NAMED_PAIR, None),
    "amounts only": (1.0, AUTO, "claim_count"),
    "logs": (0.5, AUTO + 'severity = "eb"', None),
    "yearly counts": (1.0, AUTO + 'frequency = "buhlmann_straub"', None),
    "yearly costs": (1.0, AUTO + 'pure_premium = "buhlmann_straub"', None),
}
SCORES = {"ordinary": 20.0, "between": 21.0, "extreme": 200.0, "missing": np.nan}
AREAS = ["A", "thin", "new"]
SIZES = [0.0, 0.01, 1000.0, 30_000.0, 1e9]


def book(kind):
    """No factor has any effect. There are about 1,100 claims, and 15 rows in the thin area."""
    random, size = np.random.default_rng(0), 7500
    rows = pd.DataFrame(
        {
            "policy": np.arange(size) // 3,
            "year": np.resize(YEARS, size),
            "score": 2.0 * random.integers(0, 20, size),
            "area": np.where(np.arange(size) < 15, "thin", random.choice([*"ABCDE"], size)),
            "fuel": random.choice(["petrol", "diesel"], size),
            "exposure": random.uniform(0.5, 1, size),
        }
    )
    claims = random.poisson(0.2 * rows["exposure"])
    sizes = 1000 * random.lognormal(0, np.sqrt(np.log1p(KINDS[kind][0] ** 2)), size)
    return rows.assign(claims=claims, cost=claims * sizes)


def one_policy(random, score, size):
    """It has three claims, on one row or on a row for each year, over which its score may rise."""
    years = YEARS[: random.choice([1, 3])]
    return pd.DataFrame(
        {
            "policy": -1,
            "year": years,
            "score": score + random.integers(2) * np.arange(len(years)),
            "area": random.choice(AREAS),
            "fuel": random.choice(["petrol", "new"]),
            "exposure": random.choice([0.003, 0.14, 1]) / len(years),
            "claims": 3 // len(years),
            "cost": 3 * size / len(years),
        }
    )


def tariff(kind, rows):
    """Return the edges and pairs that are learned, the number of jumps, and each relativity by measure and level."""
    _, model, without = KINDS[kind]
    learned = Learned(rows, auto("score"), factors("area", "fuel"), model, amounts=True, without=without)
    fitted = learned.fitted()
    measures = fitted.measures
    fits = [measure.fit for measure in (measures.frequency, measures.severity, measures.pure_premium) if measure]
    jumps = sum(term.parameters.get("jumps", 0) for fit in fits for term in fit.factors.values())
    relativities = {
        (measure, term, level): relativity
        for measure, rates in measures.rates.items()
        for term, values in rates.relativities.items()
        for level, relativity in zip(fitted.experience.levels.get(term, range(len(values))), values, strict=True)
    }
    return (learned.edges, learned.pairs, jumps), relativities


@cache
def before(kind):
    return tariff(kind, book(kind))


@pytest.mark.parametrize("seed", range(32))
def test_one_more_policy_makes_no_band_or_jump_and_moves_no_relativity_by_over_a_quarter(seed):
    kind = [*KINDS][seed // 4]
    policy = one_policy(np.random.default_rng(seed), [*SCORES.values()][seed % 4], SIZES[seed % 5])
    structure, relativities = tariff(kind, pd.concat([book(kind), policy], ignore_index=True))
    earlier_structure, earlier = before(kind)
    assert structure == earlier_structure
    moves = {key: relativity / earlier.get(key, 1) for key, relativity in relativities.items()}
    assert {key: move for key, move in moves.items() if not 0.8 <= move <= 1.25} == {}


def test_three_large_losses_of_one_policy_earn_a_thin_level_no_credit():
    policy = one_policy(np.random.default_rng(0), 20.0, 0).iloc[[0] * 3]
    policy = policy.assign(year=YEARS, area="thin", claims=1, cost=[40_000.0, 60_000.0, 90_000.0])
    _, relativities = tariff("usual", pd.concat([book("usual"), policy], ignore_index=True))
    assert relativities["severity", "area", "thin"] == pytest.approx(1, abs=0.15)


def counts_as_evidence(claims, expected):
    return LevelEvidence(claims - expected, expected, Sway.of_counts(len(claims)))


@pytest.mark.parametrize(("claims", "expected", "jumps"), [(1, 0.01, 0), (3, 0.01, 0), (4, 0.3, 0), (40, 8, 1)])
def test_a_spike_needs_more_than_a_few_claims(claims, expected, jumps):
    """The levels about it have just the 50 claims that they expect."""
    is_odd = np.arange(21) == 10
    evidence = counts_as_evidence(np.where(is_odd, claims, 50.0), np.where(is_odd, expected, 50.0))
    assert poisson_deviances(claims, expected) > 7
    assert best_curve(np.ones(21, bool), evidence)[1].jumps == jumps


def test_three_claims_in_a_new_place_leave_the_map_flat():
    random = np.random.default_rng(0)
    grid = Grid.over(random.uniform(43, 50, 6), random.uniform(-2, 7, 6))
    evidence = counts_as_evidence(np.array([3.0, *[200] * 5]), np.array([0.01, *[200] * 5]))
    gain, _, _ = choose_without_few(lambda seen: best_surface(grid, seen), evidence, 0)
    assert gain <= 0


def test_a_few_claims_move_a_level_no_further_than_the_limit_and_many_move_it_in_full():
    """At a spread of 0.5, three claims on no exposure would add 0.75 to the log. The other levels are alike."""
    evidence = counts_as_evidence(np.array([3.0, 130, *[1000] * 20]), np.array([1e-6, 100, *[1000] * 20]))
    weights = level_weights(evidence, Unrelated(0.5), evidence)
    assert 0.08 < 0.75 * weights[0] <= 0.09
    assert weights[1:] == pytest.approx(1)


def test_the_prior_of_two_levels_gives_the_posterior_mean_over_all_spreads():
    """Their difference is observed as 0.2 with a variance of 0.02, and has a prior variance of twice spread²."""
    variances = 2 * SPREADS**2 + 0.02
    chances = np.exp(LOG_CHANCES - 0.2**2 / variances / 2) / np.sqrt(variances)
    evidence = counts_as_evidence(np.array([110.0, 90]), np.array([100.0, 100]))
    logs, _ = unrelated_prior(evidence)[1].modes(evidence.information)(evidence.score)
    assert logs[0] - logs[1] == pytest.approx(np.average(0.2 * (1 - 0.02 / variances), weights=chances), rel=0.01)
