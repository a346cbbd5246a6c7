"""Conjugate pairs, constrained Bayes, limited fluctuation, hierarchies, regression and REML."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ratewright import estimators as fit

# Each likelihood with its options, its law given the parameter, and the prior Gamma(4, 3) or Beta(4, 3).
GAMMA, BETA = stats.gamma(4, scale=1 / 3), stats.beta(4, 3)
PAIRS = [
    ("poisson", {}, stats.poisson, GAMMA),
    ("exponential", {}, lambda rate: stats.expon(scale=1 / rate), GAMMA),
    ("gamma", {"size": 2}, lambda rate: stats.gamma(2, scale=1 / rate), GAMMA),
    ("bernoulli", {}, stats.bernoulli, BETA),
    ("binomial", {"size": 5}, lambda chance: stats.binom(5, chance), BETA),
    ("geometric", {}, lambda chance: stats.nbinom(1, chance), BETA),
    ("negative_binomial", {"size": 3}, lambda chance: stats.nbinom(3, chance), BETA),
]


def posterior_moments(values, law, prior, target=lambda law, _: law.mean()):
    """By Bayes' rule on a grid."""
    nodes, weights = np.polynomial.legendre.leggauss(400)
    grid = (nodes + 1) / 2 * min(prior.support()[1], 20)
    laws = law(grid)
    density = laws.pmf if hasattr(laws, "pmf") and hasattr(laws.dist, "pmf") else laws.pdf
    weights = weights * prior.pdf(grid) * np.prod([density(value) for value in values], axis=0)
    mean = np.average(target(laws, grid), weights=weights)
    return mean, np.average((target(laws, grid) - mean) ** 2, weights=weights)


@pytest.mark.parametrize(("likelihood", "options", "law", "prior"), PAIRS)
def test_a_conjugate_pair_follows_bayes_rule_and_cb_matches_both_moments(likelihood, options, law, prior):
    data = {"a": [1, 1, 1], "b": [1, 0] if likelihood == "bernoulli" else [2, 4], "c": [1]}
    means, variances = np.transpose([posterior_moments(values, law, prior) for values in data.values()])
    path = fit.conjugate(data["b"], likelihood, alpha=4, beta=3, **options)
    assert path["estimate"].iloc[-1] == pytest.approx(means[1])
    z = path["credibility"].iloc[-1]
    assert z * np.mean(data["b"]) + (1 - z) * path["estimate"][0] == pytest.approx(means[1])
    values = [value for group in data.values() for value in group]
    table = fit.constrained_conjugate(list("aaabbc"), values, likelihood=likelihood, alpha=4, beta=3, **options)
    assert table["bayes"].tolist() == pytest.approx(means)
    assert table["cb"].mean() == pytest.approx(means.mean())
    assert table["cb"].var() == pytest.approx(means.var(ddof=1) + variances.mean())


def test_the_pareto_pair_estimates_the_tail_index():
    mean, _ = posterior_moments([12, 30], lambda tail: stats.pareto(tail, scale=10), GAMMA, lambda _, tail: tail)
    assert fit.conjugate([12, 30], "pareto", alpha=4, beta=3, minimum=10)["estimate"][2] == pytest.approx(mean)


def test_the_known_variance_ceb_is_the_papers():
    table = fit.constrained_normal(pd.Series([2, 4, 6, 9], list("abcd")), prior=(5, 3))
    assert table["ceb"].tolist() == pytest.approx([2.187661, 4.072177, 5.956694, 8.783468], abs=5e-7)
    assert table["bayes"].to_dict() == {"a": 2.75, "b": 4.25, "c": 5.75, "d": 8}
    assert table["cb"].var() == pytest.approx(table["bayes"].var() + 0.75)


@given(st.lists(st.floats(-50, 50), min_size=2, max_size=20))
def test_with_unit_variance_the_ceb_has_sample_variance_s_less_one(values):
    spread = np.var(values, ddof=1)
    assert fit.constrained_normal(values)["ceb"].var() == pytest.approx(max(spread - 1, 0), abs=1e-7)


def test_example_18_3():
    m, alpha, beta = np.array([10, 20, 70]), 50, 2
    variances = fit.mean_variances([*m, 0, None], alpha=alpha, beta=beta)
    assert variances.weighted == pytest.approx(beta * 5400 / 100**2 + alpha / 100)
    assert variances.plain == pytest.approx(beta / 3 + alpha * (1 / 10 + 1 / 20 + 1 / 70) / 9)
    assert variances.best_weights[:3] * (beta + alpha / m) == pytest.approx([variances.best] * 3)
    assert (variances.best_weights.sum(), *variances.best_weights[3:]) == pytest.approx((1, 0, 0))
    assert variances.best < min(variances.weighted, variances.plain)


def test_example_18_4_gives_each_groups_premium():
    insured = np.array([50, 60, 100, 110, 105])
    costs = np.array([10_000, 13_000, 18_000, 21_000, 17_000])
    fitted = fit.buhlmann_straub([1, 1, 2, 2, 2], costs / insured, insured, collective="exposure")
    assert fitted.premiums([75, 90]).tolist() == pytest.approx([15_162.20, 16_094.37], abs=0.005)
    assert fitted.premiums({2: 90, 3: 425}).to_dict() == pytest.approx({2: 16_094.37, 3: 79_000}, abs=0.005)


def test_the_textbook_standards_for_full_credibility():
    assert fit.full_credibility(0.95, 0.05) == pytest.approx((1.959964 / 0.05) ** 2)
    assert fit.full_credibility(severity_cv=2) == pytest.approx(5 * 1082.217, abs=0.01)
    table = fit.limited_fluctuation(pd.Series({"a": 120, "b": 80, "c": None}), [100, 900, 0], 100, standard=400)
    assert table["estimate"].to_dict() == {"a": 110, "b": 80, "c": 100}


def nested(seed=0, spreads=(3, 2, 1), sizes=(30, 5, 6)):
    random, truth, tiers = np.random.default_rng(seed), 100, {}
    leaves = np.repeat(np.arange(np.prod(sizes)), 4)
    for depth, spread in enumerate(spreads):
        tiers[f"t{depth}"] = leaves // np.prod(sizes[depth + 1 :], dtype=int)
        truth = truth + random.normal(0, spread, np.prod(sizes[: depth + 1]))[tiers[f"t{depth}"]]
    weights = random.gamma(2, 2, len(leaves))
    return pd.DataFrame(tiers), random.normal(truth, 4 / np.sqrt(weights)), weights, truth[::4]


@pytest.mark.parametrize("method", ["buhlmann_gisler", "ohlsson", "iterative"])
def test_three_tiers_give_the_best_linear_predictor_under_their_variances(method):
    tiers, ratios, weights, _ = nested(sizes=(6, 3, 4))
    fitted = fit.hierarchical(tiers, ratios, weights, method)
    shared = sum(fitted.between[name] * np.equal.outer(*[tiers[name].to_numpy()] * 2) for name in tiers)
    precision = np.linalg.inv(shared + np.diag(fitted.within / weights))
    mean = precision.sum(axis=0) @ ratios / precision.sum()
    assert fitted.collective == pytest.approx(mean)
    assert fitted.table["estimate"].to_numpy() == pytest.approx((mean + shared @ precision @ (ratios - mean))[::4])


def test_a_hierarchy_finds_its_variances_and_its_intervals_cover():
    tiers, ratios, weights, truth = nested(sizes=(200, 5, 6))
    fitted = fit.hierarchical(tiers, ratios, weights, "ohlsson")
    assert [*fitted.between.values(), fitted.within] == pytest.approx([9, 4, 1, 16], rel=0.2)
    assert ((fitted.table["lower"] < truth) & (truth < fitted.table["upper"])).mean() == pytest.approx(0.9, abs=0.02)


def test_one_tier_is_buhlmann_straub_and_an_absent_group_takes_its_parents_estimate():
    tiers, ratios, weights, _ = nested(sizes=(4, 3, 2))
    flat = fit.hierarchical([tiers["t2"]], ratios, weights).table
    pd.testing.assert_frame_equal(flat, fit.buhlmann_straub(tiers["t2"], ratios, weights).table)
    weights[:4], ratios[:4] = [0, np.nan, 0, 0], np.nan
    fitted = fit.hierarchical(tiers.astype(str), ratios, weights)
    assert fitted.table["estimate"]["0"] == fitted.tables["t1"]["estimate"]["0"]
    assert fitted.table.index.tolist() == [str(number) for number in range(24)]


def lines(seed=0, groups=12):
    random = np.random.default_rng(seed)
    group, time = np.divmod(np.arange(groups * 8), 8)
    weights = random.gamma(3, 10, len(group))
    means = random.normal(100, 10, groups)[group] + random.normal(3, 2, groups)[group] * time
    return group, random.normal(means, 30 / np.sqrt(weights)), weights, time


@pytest.mark.parametrize("centred", [False, True])
def test_a_regression_does_not_depend_on_where_time_starts_or_on_absent_cells(centred):
    group, ratios, weights, time = lines()
    plain = fit.hachemeister(group, ratios, weights, time, centred=centred)
    extended = [[*group, 0, 12], [*ratios, None, None], [*weights, 0, None], [*(2020 + time), None, 2020]]
    moved = fit.hachemeister(*extended, centred=centred).predict(2028)
    assert moved.tolist() == pytest.approx([*plain.predict(8), plain.collective @ [1, 8]], rel=1e-8)
    line = np.polyfit(time[:8], ratios[:8], 1, w=np.sqrt(weights[:8]))
    assert plain.observed.loc[0].tolist() == pytest.approx(line[::-1])


def test_reml_keeps_the_variance_between_groups_at_or_above_zero():
    fitted = fit.reml(list("aabb"), [0, 10, 1, 11])
    assert (fitted.between, fitted.within) == pytest.approx((0, np.var([0, 10, 1, 11], ddof=1)))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fit.hierarchical({"r": list("nnss"), "town": list("abbc")}, [1] * 4), "town 'b' is under two"),
        (lambda: fit.hierarchical([list("nn"), list("abc")], [1, 2, 3]), "equally long"),
        (lambda: fit.hachemeister(list("aabb"), [1, 2, 3, 5], None, [1, 1, 1, 1]), "must vary"),
        (lambda: fit.hachemeister(list("aabb"), [1, 2, 3, 5], None, [1, 2, 1, 2]), "one of them with more"),
        (lambda: fit.conjugate([2], "bernoulli", alpha=1, beta=1), "cannot be above 1"),
        (lambda: fit.conjugate([2], "exponential", alpha=1, beta=1), "alpha must be above 1"),
        (lambda: fit.conjugate([2], "binomial", alpha=1, beta=1), "need size"),
        (lambda: fit.constrained_normal([1]), "two values"),
        (lambda: fit.full_credibility(90), "between 0 and 1"),
        (lambda: fit.reml(list("aa"), [1, 2]), "two groups"),
    ],
)
def test_unusable_input_is_refused_with_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
