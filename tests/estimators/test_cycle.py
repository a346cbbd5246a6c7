import numpy as np
import pytest

from ratewright.estimators import anova
from ratewright.estimators.basics.moments import Moments
from ratewright.estimators.joint import cycle
from ratewright.estimators.joint.design import Design
from ratewright.estimators.joint.logs import fit_logs
from ratewright.estimators.joint.tariff import FittedRates, fit_frequency, fit_ratios


def design_of(**codes):
    arrays = {name: np.array(levels) for name, levels in codes.items()}
    return Design(len(next(iter(arrays.values()))), arrays, {name: levels.max() + 1 for name, levels in arrays.items()})


@pytest.mark.parametrize(("rows", "columns"), ["ab", "ba"])
def test_two_correlated_factors_share_their_effect_in_either_order(rows, columns):
    design = design_of(**{rows: [0, 0, 1, 1], columns: [0, 1, 0, 1]})
    exposure = np.array([500_000.0, 2000, 2000, 500_000])
    claims = exposure * [0.1, 0.12, 0.13, 0.156]
    fit = fit_frequency(design, exposure, claims)
    rates = FittedRates(claims.sum() / (exposure @ design.product(fit.relativities)), fit.relativities)
    assert rates.of(design) == pytest.approx([0.100019, 0.119030, 0.131068, 0.155981], abs=1e-6)
    assert fit.converged
    assert fit.sweeps < 100


@pytest.mark.parametrize("seed", range(4))
def test_acceleration_reaches_what_plain_sweeps_reach(seed, monkeypatch):
    random = np.random.default_rng(seed)
    first = random.integers(0, 6, 400)
    second = np.where(random.random(400) < 0.6, first % 4, random.integers(0, 4, 400))
    design = design_of(a=first, b=second, noise=random.integers(0, 9, 400))
    exposure, effect = random.gamma(2, 40, 400), 1.2**first * 0.8**second
    claims = random.poisson(0.1 * exposure * effect).astype(float)
    amounts = Moments.of(effect * random.lognormal(7, 0.5, 400), claims)

    def relativities():
        fits = fit_frequency(design, exposure, claims), fit_ratios(design, amounts)
        assert all(fit.converged for fit in fits)
        return np.concatenate([values for fit in fits for values in fit.relativities.values()])

    accelerated = relativities()
    monkeypatch.setattr(cycle, "_MEMORY", 1)
    assert accelerated == pytest.approx(relativities(), rel=1e-9)


@pytest.mark.parametrize("method", ["eb", "ceb"])
def test_with_one_factor_the_log_models_are_the_anova(method):
    groups, logs = np.repeat(range(4), 3), np.array([1.0, 2, 3, 2, 4, 6, 5, 6, 7, 7, 8, 12])
    fit = fit_logs(design_of(a=groups), Moments.of(logs, np.ones(12)), method=method)
    assert 5.25 + np.log(fit.relativities["a"]) == pytest.approx(anova(groups, logs).table[method].to_numpy())


def test_with_one_factor_the_ratio_model_is_example_18_2():
    fit = fit_ratios(design_of(a=[0, 0, 0, 1, 1, 1]), Moments.of(np.array([3.0, 5, 7, 6, 12, 9]), np.ones(6)))
    assert 7 * fit.relativities["a"] == pytest.approx([7 - 2 * 35 / 48, 7 + 2 * 35 / 48])


def test_a_level_with_only_nil_claims_does_not_break_the_other_factors():
    design = design_of(a=[0, 0, 1, 1], b=[0, 1, 0, 1])
    fit = fit_ratios(design, Moments(np.full(4, 5.0), np.full(4, 5.0), np.array([0, 0, 100.0, 100]), np.zeros(4)))
    assert fit.relativities["a"] == pytest.approx([0, 2])
    assert fit.relativities["b"] == pytest.approx([1, 1])


@pytest.mark.parametrize("seed", range(3))
def test_factors_pooled_in_blocks_fit_as_they_do_one_by_one(seed, monkeypatch):
    random = np.random.default_rng(seed)
    codes = {name: random.integers(0, size, 600) for name, size in zip("abcde", (3, 4, 50, 2, 5), strict=True)}
    codes["b"] = np.maximum(codes["a"], codes["b"])  # So some combinations have no cell.
    exposure, effect = random.gamma(2, 10, 600), 1.2 ** codes["a"] * 0.9 ** codes["e"] * 1.01 ** codes["c"]
    claims = random.poisson(0.1 * exposure * effect).astype(float)
    amounts = effect * random.lognormal(7, 0.5, 600)

    def fitted():
        design = design_of(**codes)
        fits = (
            fit_frequency(design, exposure, claims),
            fit_ratios(design, Moments.of(amounts, claims)),
            fit_logs(design, Moments.of(np.log(amounts), claims), method="ceb"),
        )
        blocks = ["".join(block.combinations.codes) for block in design.blocks]
        return blocks, np.concatenate([values for fit in fits for values in fit.relativities.values()])

    blocks, pooled = fitted()
    monkeypatch.setattr("ratewright.estimators.joint.design._CELLS_A_COMBINATION", 600)
    singles, apart = fitted()
    assert (blocks, singles) == (["ab", "c", "de"], list("abcde"))
    assert pooled == pytest.approx(apart, rel=1e-9)


def test_any_number_of_factors_with_one_level_change_nothing():
    codes, claims = np.arange(64) % 2, np.arange(64.0) % 2 * 3 + 1
    design = design_of(a=codes, **{f"same_{index}": np.zeros(64, int) for index in range(70)})
    fits = [fit_frequency(layout, np.ones(64), claims) for layout in (design, design_of(a=codes))]
    assert fits[0].relativities["a"] == pytest.approx(fits[1].relativities["a"], rel=1e-9)
    assert fits[0].relativities["a"][1] > 3 * fits[0].relativities["a"][0]
