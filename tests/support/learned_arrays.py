"""Learning from a frame of `learnable.py` on arrays alone, for a test of the statistics."""

import tomllib

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from learnable import EXPOSURE
from ratewright.model.data.facts import ExposureRows, Facts, LossRows, RawColumn, Timing
from ratewright.model.data.tabulation import tabulate
from ratewright.model.evidence import ResultTables
from ratewright.model.exhibits.relativities import lay_out_relativities
from ratewright.model.fit.fitting import fit
from ratewright.model.fit.learning import learn
from ratewright.model.plan import Plan
from ratewright.portfolio.settings import Portfolio


class Learned:
    """What is learned from some rows, under the sections that `settled` would write."""

    def __init__(self, rows, *sections, amounts=False, without=None):
        """`without` is a key of the extract to leave out: "policy" or "claim_count"."""
        extract = "\n".join(line for line in EXPOSURE.splitlines() if line.split()[:1] != [without])
        if without == "policy":
            rows = rows.assign(policy=np.arange(len(rows)))
        if without == "claim_count":
            rows = rows.assign(claims=0)
        text = "\n".join(['name = "test"', extract, 'claim_amount = "cost"' if amounts else "", *sections])
        plan = Plan.of(Portfolio.model_validate(tomllib.loads(text))).fitting
        self._facts = _facts(rows, plan.layout.factors, rows["cost"].to_numpy() if amounts else np.zeros(len(rows)))
        with threadpool_limits(1, "blas"):
            self._plan = learn(self._facts, plan)
        self.edges = {factor.name: [*factor.bands] for factor in self._plan.layout.factors if factor.is_banded}
        self.pairs = self._plan.covers[0].settings.pairs

    def fitted(self):
        """Fit the learned plan."""
        with threadpool_limits(1, "blas"):
            return fit(tabulate(self._facts, self._plan.layout), self._plan.covers[0].settings)

    def relativities(self):
        """Fit the learned plan, and return the rows of the table `relativities`."""
        with threadpool_limits(1, "blas"):
            return ResultTables(lay_out_relativities(self.fitted()), {})["relativities"]


def _facts(rows, factors, costs):
    holders, policies = pd.factorize(rows["policy"])
    years, columns = rows["year"].to_numpy(), {}
    for factor in factors:
        codes, values = pd.factorize(rows[factor.name], sort=True, use_na_sentinel=False)
        columns[factor.field] = RawColumn(values.to_numpy(float if factor.is_banded else object), codes)
    exposure = []
    for year in np.unique(years).tolist():
        kept = years == year
        of_year = {field: RawColumn(column.values, column.codes[kept]) for field, column in columns.items()}
        exposure.append(ExposureRows(year, of_year, rows["exposure"].to_numpy()[kept], holders[kept], cost=costs[kept]))
    claims, draw = rows["claims"].to_numpy(float), np.full(len(rows), np.nan)
    losses = LossRows(columns, years, holders, claims, costs, draw).only(np.flatnonzero(claims + costs))
    return Facts(Timing(year + 1, year), exposure, losses, np.arange(len(policies), dtype=np.uint64))
