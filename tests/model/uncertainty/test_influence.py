"""The notice of the levels that one policy or claim moves far, against fits without that policy."""

import numpy as np
import pandas as pd
import pytest

from array_books import fit_rows
from ratewright.model.uncertainty import influence

FACTORS = {"area": {}, "use": {}}
UNSHRUNK = {"area": {"shrink": False}}


def ordinary(seed=0, spread=0.03, policies=2000):
    """Return two years of a book with about 1,200 claims, in five large areas."""
    random = np.random.default_rng(seed)
    area = np.tile(random.integers(0, 5, policies), 2)
    frequency, severity = random.lognormal(0, spread, (2, 5))
    claims = random.poisson(0.3 * frequency[area])
    return pd.DataFrame(
        {
            "policy": np.tile(np.arange(policies), 2),
            "year": np.repeat([2020, 2021], policies),
            "exposure": 1.0,
            "claims": claims,
            "cost": random.gamma(2 * claims, 500 * severity[area]),
            "area": np.array([*"ABCDE"])[area],
            "use": np.tile(random.choice([*"xyz"], policies), 2),
        }
    )


def with_policy(rows, area, exposure, claims, cost):
    added = {"policy": len(rows), "year": 2021, "exposure": exposure, "claims": claims, "cost": cost, "area": area}
    return pd.concat([rows, pd.DataFrame([added | {"use": "x"}])])


def relativities(fit):
    return {
        (measure, level): relativity
        for measure, rates in fit.measures.rates.items()
        for factor, levels in fit.experience.levels.items()
        for level, relativity in zip(levels, rates.relativities[factor], strict=True)
    }


def named(fit):
    notices = influence.point_out_influence(fit).notices
    return {subject.name for notice in notices for subject in notice.subjects if subject.kind == "level"}


@pytest.mark.parametrize("has_ids", [True, False])
@pytest.mark.parametrize(
    ("settings", "policy"),
    [
        ({}, ("N", 0.01, 6, 6000)),
        ({"model": {"frequency": "ceb", "severity": "ceb"}}, ("N", 0.01, 6, 30)),
        ({"model": {"frequency": "buhlmann_straub", "severity": "eb_balanced"}}, ("N", 0.01, 3, 3000)),
        ({"model": {"large_loss_credit": False, "large_loss_quantile": 1}}, ("N", 0.5, 3, 60_000)),
        ({"model": {"pure_premium": "buhlmann_straub"}}, ("A", 0.5, 1, 3e6)),
        ({"model": {"severity": "bayes", "policy_effects": True}}, ("N", 0.5, 3, 3)),
        ({"has_counts": False}, ("N", 0.02, 1, 5000)),
    ],
    ids=str,
)
def test_the_levels_named_are_those_that_a_fit_without_the_policy_moves(settings, policy, has_ids):
    rows = ordinary(spread=0.3 if policy[0] == "A" else 0.03)
    before, after = (
        fit_rows(book, FACTORS, has_ids=has_ids, **settings) for book in (rows, with_policy(rows, *policy))
    )
    without = relativities(before)
    moved = {key[1] for key, fitted in relativities(after).items() if not 0.8 <= fitted / without.get(key, 1) <= 1.25}
    assert moved
    assert named(after) == moved
    assert not named(before)


@pytest.mark.parametrize("rows_to_refit", [0, 400_000])
def test_the_move_is_stated_whether_or_not_the_book_is_too_large_to_fit_again(monkeypatch, rows_to_refit):
    """Area S has 5 claims in 20 years, and then 3 more in one. Against 0.3 for the book, that is 0.83 and 1.27."""
    monkeypatch.setattr(influence, "_ROWS_TO_REFIT", rows_to_refit)
    policy = np.arange(2020)
    claims = np.where(policy < 2000, policy % 10 < 3, policy % 4 == 0)
    rows = pd.DataFrame({"policy": policy, "year": 2021, "exposure": 1.0, "claims": claims, "cost": 100.0 * claims})
    rows = with_policy(rows.assign(area=np.where(policy < 2000, "A", "S")), "S", 1, 3, 300).astype({"claims": int})
    [notice] = influence.point_out_influence(fit_rows(rows, UNSHRUNK)).notices
    assert (notice.code, notice.severity) == ("influential_policy", "review")
    assert notice.subjects == (("factor", "area"), ("level", "S"))
    assert notice.message.endswith("0.83 to 1.27, 52% apart).")


def test_a_level_whose_only_policy_has_no_claim_is_named_if_it_is_not_shrunk():
    rows = with_policy(ordinary(), "N", 0.1, 0, 0)
    assert named(fit_rows(rows, UNSHRUNK)) == {"N"}
    assert named(fit_rows(rows, UNSHRUNK, has_ids=False)) == {"N"}
    assert not named(fit_rows(rows, FACTORS))


def test_a_stated_prior_is_checked_in_a_learned_tariff():
    rows = with_policy(ordinary(), "N", 0.1, 2, 2000)
    model = {"smoothing": "learned", "use_priors": True}
    assert named(fit_rows(rows, FACTORS, model=model, priors={"area": {"alpha": 3, "beta": 10}})) == {"N"}


def test_an_ordinary_book_is_not_fitted_again(monkeypatch):
    monkeypatch.delattr(influence, "fit_measures")
    for seed in range(3):
        assert not named(fit_rows(ordinary(seed, spread=0.25), FACTORS))


def test_the_notice_names_the_cover(book):
    rows = with_policy(ordinary(policies=300), "N", 0.1, 1, 900)
    claims = rows.query("claims > 0")[["policy", "year"]].assign(amount=500)
    glass = claims.iloc[:-1].assign(cover="glass")
    book.fill(rows[["policy", "year", "exposure", "area"]], pd.concat([claims.assign(cover="theft"), glass]))
    sections = '[factors.area]\ncolumn = "area"\nshrink = false', "[covers.theft]\n[covers.glass]\nfactors = []"
    book.standard(*sections, claims='cover = "cover"').study()
    assert "theft [in area, N (" in book.notices()["influential_policy"]
