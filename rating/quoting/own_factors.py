"""A policy's own factor: its claims against those that the tariff expected of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...common.errors import DataError
from ...facts.source import Source
from ...model.data.counted_claims import CountedClaims
from ...model.data.tabulation import tabulate
from ...model.one_way.no_claims_factors import fit_underlying
from ...model.plan import NO_FREQUENCY, Plan
from ...portfolio.sections.modelling import BonusMalus
from ...tariff import formula
from ...tariff.text import FormulaText, number
from ...tariff.value import Cover
from ...warehouse.database import WarehouseFile
from ...warehouse.opening import reading
from ...warehouse.store.loads import loads_at
from ..editions.bonus_malus import no_claims_factors, policy_prior
from .lookups import OnRows
from .requests import Request


@dataclass(frozen=True)
class OwnFactors:
    """The policies' own factors, and the frequencies that they multiply."""

    by_policy: pd.DataFrame
    """The holder_key and the unbounded factor of each policy that has experience."""
    settings: BonusMalus
    charged: Sequence[Cover]
    """The covers that count, as the tariff has them."""
    underlying: Sequence[Cover] | None
    """Those covers without what a no-claims factor charges, if the tariff has one."""

    def sql(self, column: str, on: OnRows) -> str:
        """Return SQL for a row's rate_experience, given the `column` that has its policy's entry in `by_policy`."""

        def frequency(covers: Sequence[Cover]) -> FormulaText:
            return reduce(add, (formula.of_cover(cover, "frequency", on) for cover in covers))

        factor = FormulaText(column)
        is_rated = f"{column} is not null"
        if self.underlying:
            charged = frequency(self.charged)
            factor = factor * on.ratio(frequency(self.underlying), charged)
            is_rated += f" and {charged} > 0"
        factor = on.at_least(factor, number(self.settings.min_factor or 0))
        if self.settings.max_factor:
            factor = on.clip(factor, number(0), number(self.settings.max_factor))
        return f"if({is_rated}, {factor}, 1)"


def own_factors(results: WarehouseFile, request: Request, keys: NDArray[np.uint64]) -> OwnFactors:
    """Return the factors of those policies that have experience in the edition's own loads."""
    edition = request.edition
    plan = Plan.of(edition.portfolio)
    prior = policy_prior(results, edition)
    if not prior:
        reason = "It needs policies with claims, and two years of experience."
        raise DataError(
            f"The tariff for {edition.year} has no bonus-malus, so no policy has a factor of its own."
            f" {NO_FREQUENCY if plan.bonus_malus.has_pure_premium_method else reason}"
        )
    paths = dict(results.rows(f"select load_id, path from history.run_loads where run_id = {edition.run_id}"))
    with reading(edition.warehouse, request.engine) as store:
        facts = Source(store, edition.portfolio, loads_at(store, paths)).facts(edition.year)
    experience = tabulate(facts, plan.fitting.layout.with_bands(request.tariff.bands))
    counted = CountedClaims.of(experience, request.tariff.covers, plan.bonus_malus.covers)
    assert counted
    shares = no_claims_factors(results, edition.run_id)
    underlying = fit_underlying(counted, shares) if shares else None

    holders = pd.Index(facts.holder_keys).get_indexer(pd.Index(keys))
    is_known = holders >= 0
    holders = holders[is_known]
    claims, expected = (figure[holders] for figure in (underlying or counted).histories)
    factors = prior.unbounded_factors(expected, claims) * (underlying.entry[holders] if underlying else 1)
    by_policy = pd.DataFrame({"holder_key": keys[is_known], "factor": factors})[(expected > 0) | (claims > 0)]
    return OwnFactors(by_policy, prior.settings, counted.covers, underlying.covers if underlying else None)
