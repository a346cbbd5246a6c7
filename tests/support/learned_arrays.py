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
    """What is learned from one year of rows, each a policy, under the sections that `settled` would write."""

    def __init__(self, rows, *sections, amounts=False):
        text = "\n".join(['name = "test"', EXPOSURE, 'claim_amount = "cost"' if amounts else "", *sections])
        plan = Plan.of(Portfolio.model_validate(tomllib.loads(text))).fitting
        self._facts = _facts(rows, plan.layout.factors, rows["cost"].to_numpy() if amounts else np.zeros(len(rows)))
        with threadpool_limits(1, "blas"):
            self._plan = learn(self._facts, plan)
        self.edges = {factor.name: [*factor.bands] for factor in self._plan.layout.factors if factor.is_banded}
        self.pairs = self._plan.covers[0].settings.pairs

    def relativities(self):
        """Fit the learned plan, and return the rows of the table `relativities`."""
        with threadpool_limits(1, "blas"):
            fitted = fit(tabulate(self._facts, self._plan.layout), self._plan.covers[0].settings)
            return ResultTables(lay_out_relativities(fitted), {})["relativities"]


def _facts(rows, factors, costs):
    [year], holders, columns = rows["year"].unique().tolist(), np.arange(len(rows)), {}
    for factor in factors:
        codes, values = pd.factorize(rows[factor.name], sort=True)
        columns[factor.field] = RawColumn(values.to_numpy(float if factor.is_banded else object), codes)
    exposure = ExposureRows(year, columns, rows["exposure"].to_numpy(), holders)
    claims, draw = rows["claims"].to_numpy(float), np.full(len(rows), np.nan)
    losses = LossRows(columns, rows["year"].to_numpy(), holders, claims, costs, draw).only(np.flatnonzero(claims))
    return Facts(Timing(year + 1, year), [exposure], losses, holders.astype(np.uint64))
