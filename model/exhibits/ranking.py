"""The ranking of a learned tariff's factors and pairs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...estimators.assessment.ranking import CellSample, held_out_gains
from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import total_by
from ...estimators.basics.scores import deviances
from ...estimators.joint.cycle import Fit
from ...estimators.joint.design import factors_of
from ...estimators.losses.sizes import Sizes
from ...estimators.priors.gaussian import FLAT
from ...tables import FACTOR_RANKING
from ..data.experience import BUCKETS, FOLDS, Experience
from ..evidence import Evidence
from ..fit.fitting import Fitted
from ..fit.sketches import sketches
from ..projection.year_factors import YearFactors

_MOST_CLAIMS = 50_000
"""A large book is sampled by policy, down to about this many rows with claims."""
_CLAIM_FREE_A_CLAIM = 3
"""The sample has about this many rows of claim-free policies for each row with a claim."""
_LEAST_CLAIM_FREE = 50_000
_LARGE_GAIN = 0.01
"""A gain above this need pass only one standard error, not two, since dropping its term in error would cost much."""


class RankedRows(NamedTuple):
    """The rows that a measure's terms are ranked on. Each array has an entry per row."""

    cell: Codes
    holder: Codes
    volume: Floats
    observed: Floats


def rank_terms(fit: Fitted) -> Evidence:
    """Return what each factor and pair adds to each measure, on policies that it was not fitted to."""
    evidence = Evidence()
    experience = fit.experience.ordinary
    gains = []
    assert experience.buckets is not None
    for measure_fit, rows, is_count in _measures(fit):
        gains.append(_gains(experience, experience.buckets, measure_fit, rows, is_count=is_count))
    if not gains or gains[0].empty:
        return evidence
    table = pd.concat([gains[0], *(measure_gains.add_prefix("severity_") for measure_gains in gains[1:])], axis=1)
    are_needed = [
        measure_gains["gain"] > np.where(measure_gains["gain"] > _LARGE_GAIN, 1, 2) * measure_gains["gain_error"]
        for measure_gains in gains
    ]
    table["could_drop"] = ~np.any(are_needed, axis=0)
    table = table.sort_index().sort_values([*table.filter(regex="gain$")], ascending=False, kind="stable")
    names = pd.DataFrame([(*factors_of(term), None)[:2] for term in table.index], columns=["factor", "other_factor"])
    evidence.add(FACTOR_RANKING, names.join(table.reset_index(drop=True)).assign(position=np.arange(len(table)) + 1))
    return evidence


def _measures(fit: Fitted) -> Iterator[tuple[Fit, RankedRows, bool]]:
    """Give each measure's priors and rows, and whether its variance goes with its mean."""
    measures = fit.measures
    experience = measures.evened
    sizes = measures.severity or measures.pure_premium
    has_claims = measures.frequency and experience.yearly.claims @ measures.year_factors.weight > 0
    fits = [measure.fit for measure in (has_claims and measures.frequency, sizes) if measure]
    is_partly_stated = fit.settings.model.use_priors or not all(
        factor.shrink for factor in fit.settings.factors.values()
    )
    # Plain and stated priors cannot be ranked by, and those over a current tariff are for what that misses.
    if fit.settings.model.complement == "current" or fit.settings.smoothing != "learned" or is_partly_stated:
        fits = [sketch.fit for sketch in sketches(experience, fit.settings, measures.year_factors)]
    if has_claims:
        yield fits.pop(0), _count_rows(experience, measures.year_factors), True
    if sizes and sizes.capping and fits:
        yield fits[0], _size_rows(sizes.capping.damped, sizes.capping.caps), not measures.severity


def _count_rows(experience: Experience, factors: YearFactors) -> RankedRows:
    """Return the rows of exposure, and then those of claims. A Poisson deviance needs no join of the two."""
    losses = experience.losses
    parts = experience.exposure
    cell = np.concatenate([*(part.cell for part in parts), losses.cell])
    holder = np.concatenate([*(part.rows.holder for part in parts if part.rows.holder is not None), losses.holder])
    volumes = (part.rows.exposure * (factors.weight / factors.counts)[part.place] for part in parts)
    volume = np.concatenate([*volumes, np.zeros(len(losses.cell))])
    observed = np.zeros(len(cell))
    observed[len(cell) - len(losses.cell) :] = losses.claims * factors.weight.take(losses.place)
    return RankedRows(cell, holder, volume, observed)


def _size_rows(sizes: Sizes, caps: Floats) -> RankedRows:
    capped = sizes.weight * np.minimum(sizes.value, caps) / sizes.offset
    return RankedRows(sizes.cell, sizes.holder, sizes.weight, capped)


def _gains(experience: Experience, buckets: Codes, fit: Fit, rows: RankedRows, *, is_count: bool) -> pd.DataFrame:
    """Return each term's gain and its error, as shares of a flat rate's deviance."""
    cell, holder, volume, observed = rows
    kept, weights, share = _sampled(buckets, holder, volume, observed, is_count=is_count)
    # A holder's rows in one cell are one observation.
    pairs, places = np.unique(holder[kept].astype(np.int64) * experience.design.cells + cell[kept], return_inverse=True)
    holder, cell = np.divmod(pairs, experience.design.cells)
    volume = total_by(places, volume[kept] * weights, len(pairs))
    observed = total_by(places, observed[kept] * weights, len(pairs))
    sample = CellSample(experience.design.subset(cell), volume, observed, is_count)

    priors = {term: term_fit.learned.prior if term_fit.learned else FLAT for term, term_fit in fit.factors.items()}
    information = max(
        (term_fit.learned.information.sum() for term_fit in fit.factors.values() if term_fit.learned), default=0
    )
    is_scored = (volume > 0) & (is_count | (observed > 0))
    gains = {}
    flat_deviance = 0.0
    if observed[is_scored].any():
        rate = np.full(is_scored.sum(), observed[is_scored].sum() / volume[is_scored].sum())
        flat_deviance = deviances(
            "frequency" if is_count else "severity", volume[is_scored], observed[is_scored], rate
        ).sum()
        numbers = np.unique(holder, return_inverse=True)[1]
        gains = held_out_gains(sample, numbers, buckets[holder] % FOLDS, priors, information * share)
    figures = [np.divide(gains[term], flat_deviance) if flat_deviance > 0 else (0.0, 0.0) for term in priors]
    return pd.DataFrame(figures, [*priors], ["gain", "gain_error"]).round(12)


def _sampled(
    buckets: Codes, holder: Codes, volume: Floats, observed: Floats, *, is_count: bool
) -> tuple[Codes, Floats, float]:
    """Return the rows to use, their weights, and the share of the book that they stand for.

    Policies with no claim tell little, so a few stand for the rest. Whole buckets are taken, as many from each fold.
    """

    def buckets_for(wanted: float, rows: int) -> int:
        return min(FOLDS * int(np.ceil(wanted / max(rows, 1) * BUCKETS / FOLDS)), BUCKETS)

    has_claim = np.zeros(len(buckets), dtype=bool)
    has_claim[holder[observed > 0]] = True
    is_claim_free = ~has_claim.take(holder) & is_count
    claims = int(np.count_nonzero(observed))
    claim_buckets = buckets_for(_MOST_CLAIMS, claims)
    wanted = max(_CLAIM_FREE_A_CLAIM * claims * claim_buckets / BUCKETS, _LEAST_CLAIM_FREE)
    claim_free_buckets = min(buckets_for(wanted, int(is_claim_free.sum())), claim_buckets)
    bucket = buckets.astype(np.int8).take(holder)
    is_drawn = bucket < np.where(is_claim_free, np.int8(claim_free_buckets), np.int8(claim_buckets))
    kept = np.flatnonzero(is_drawn & ((volume > 0) | (observed > 0)))
    return kept, np.where(is_claim_free[kept], claim_buckets / claim_free_buckets, 1.0), claim_buckets / BUCKETS
