"""Fitting a frame of rows on arrays alone, for a test of the statistics of several years."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ratewright.model.data.facts import ExposureRows, Facts, LossRows, RawColumn, Timing
from ratewright.model.data.tabulation import tabulate
from ratewright.model.fit.fitting import fit
from ratewright.model.plan import Plan
from ratewright.portfolio.settings import Portfolio


def fit_rows(rows, factors, *, has_ids=True, has_counts=True, **sections):
    """Fit rows that have a policy's number, a year, exposure, claims and cost. `factors` has each factor's keys."""
    extract = {"files": ["unread"], "year": "year", "exposure": "exposure", "claim_amount": "cost"}
    extract |= ({"policy": "policy"} if has_ids else {}) | ({"claim_count": "claims"} if has_counts else {})
    named = {name: {"column": name, **keys} for name, keys in factors.items()}
    plan = Plan.of(
        Portfolio.model_validate({"name": "test", "exposure": extract, "factors": named, **sections})
    ).fitting
    columns = {}
    for factor in plan.layout.factors:
        codes, values = pd.factorize(rows[factor.name], sort=True)
        columns[factor.field] = RawColumn(values.to_numpy(float if factor.is_banded else object), codes)
    holders = rows["policy"].to_numpy() if has_ids else np.arange(len(rows))
    years = rows["year"].to_numpy()
    earned, claims, cost = (rows[name].to_numpy(float) for name in ("exposure", "claims", "cost"))
    exposure = []
    for year in np.unique(years).tolist():
        kept = years == year
        of_year = {field: RawColumn(column.values, column.codes[kept]) for field, column in columns.items()}
        exposure.append(ExposureRows(year, of_year, earned[kept], holders[kept] if has_ids else None, cost=cost[kept]))
    losses = LossRows(columns, years, holders, claims * has_counts, cost, np.full(len(rows), np.nan))
    latest = int(years.max())
    keys = np.arange(holders.max() + 1, dtype=np.uint64)
    facts = Facts(Timing(latest + 1, latest), exposure, losses.only(np.flatnonzero(claims)), keys)
    with threadpool_limits(1, "blas"):
        return fit(tabulate(facts, plan.layout), plan.covers[0].settings)
