"""A thin cover's few claims give no wide severity relativities, and yet a clear effect is kept."""

import numpy as np
import pandas as pd
import pytest

from array_books import fit_rows

BANDS = {"score": {"bands": [1, 2, 3, 4, 5]}}
MODELS = [
    {"smoothing": False},
    {},
    {"smoothing": "learned"},
    {"severity": "ceb"},
    {"severity": "bayes", "smoothing": "learned"},
    {"large_loss_credit": False, "large_loss_quantile": 1},
    {"pure_premium": "buhlmann_straub"},
]


def relativities(bands, amounts, model):
    """Return the relativities of size, where each band has eight policies for a claim, in two years."""
    score = np.concatenate([bands, np.repeat(bands, 7), np.arange(6)])
    policy = np.arange(len(score))
    cost = np.concatenate([amounts, np.zeros(len(score) - len(bands))])
    figures = {
        "year": 2020 + policy // 6 % 2,
        "exposure": 1,
        "claims": policy < len(bands),
        "cost": cost,
        "score": score,
    }
    rates = fit_rows(
        pd.DataFrame(figures).assign(policy=policy), BANDS, model=model | {"thin_below": 1082}
    ).measures.rates
    return rates.get("severity", rates["pure_premium"]).relativities["score"]


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_twelve_claims_whose_few_scatters_are_small_leave_severity_flat(model):
    amounts = [0, 150, 600, 1900, 2500, 250, 350, 600, 700, 900, 1000, 7000]
    assert relativities([0, 0, 0, 1, 2, 3, 3, 4, 4, 4, 4, 5], amounts, model) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("oddity", ["none", "alike", "equal", "nil", "huge"])
def test_a_dozen_claims_of_any_kind_move_no_severity_far(model, oddity):
    for seed in range(4):
        random = np.random.default_rng(seed)
        bands = random.choice(6, random.integers(8, 15), p=[0.4, 0.17, 0.17, 0.14, 0.08, 0.04])
        amounts = random.lognormal(7, 1.2, len(bands))
        if oddity in ("alike", "equal"):
            amounts = random.lognormal(7, 0.8, 6)[bands] * random.lognormal(0, 0.02 * (oddity == "alike"), len(bands))
        elif oddity == "nil":
            amounts[::3] = 0
        elif oddity == "huge":
            amounts[0] = 10.0 ** (4 + seed)
        assert relativities(bands, amounts, model) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_a_threefold_severity_on_two_hundred_claims_is_kept(model):
    random = np.random.default_rng(0)
    bands = np.arange(200) % 6
    fitted = relativities(bands, random.gamma(2, 500, 200) * np.where(bands < 3, 1, 3), model)
    assert 2.2 < fitted[3:].mean() / fitted[:3].mean() < 3.6
