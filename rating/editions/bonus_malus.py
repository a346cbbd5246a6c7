"""The bonus-malus that may be charged on top of an edition's rating factors."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...estimators.basics.inputs import Floats
from ...estimators.bonus_malus import experience_factor, possible_histories
from ...portfolio.sections.modelling import BonusMalus
from ...warehouse.database import Database
from ...warehouse.queries import rows_of
from .edition import Edition


class PolicyPrior(NamedTuple):
    """How policies differ beyond their rating factors."""

    alpha: float
    """The shape of the gamma distribution of policies' own factors. It is infinite where policies do not differ."""
    shape: float
    """The shape parameter of the loss function."""
    frequency: float
    """The book's mean frequency."""
    settings: BonusMalus

    def unbounded_factors(self, expected: Floats, claims: Floats) -> Floats:
        """Return each policy's own factor, from its claims and those that the tariff expected of it."""
        return experience_factor(expected, claims, self.alpha, self.settings.losses[0], self.shape)

    def factors(self, expected: Floats, claims: Floats) -> Floats:
        """Return each policy's own factor, held between `min_factor` and `max_factor`."""
        factors = self.unbounded_factors(expected, claims)
        return np.clip(factors, self.settings.min_factor or 0, self.settings.max_factor or np.inf)

    def table(self) -> pd.DataFrame:
        """Return the factor `rate` by `years` and `claims`, for a policy that is rated at the book's mean frequency."""
        years, claims = possible_histories(self.settings.years, self.settings.claims)
        rates = np.where(years > 0, self.factors(years.astype(float) * self.frequency, claims.astype(float)), 1)
        return pd.DataFrame({"years": years, "claims": claims, "rate": rates})


def fitted_parameters(database: Database, run_id: int) -> dict[str, float]:
    """Return a run's bonus-malus parameters, by name."""
    return dict(database.rows(f"select name, value from {rows_of('parameters', run_id)} and method = 'bonus_malus'"))


def no_claims_factors(database: Database, run_id: int) -> dict[str, float]:
    """Return a run's factors that follow from claims, each with the share of its log relativity that is kept."""
    rows = rows_of("parameters", run_id)
    return dict(database.rows(f"select factor, value from {rows} and method = 'own_factor' order by factor"))


def policy_prior(database: Database, edition: Edition) -> PolicyPrior | None:
    """Return the prior, if the book had policies' histories to fit it to."""
    fit = fitted_parameters(database, edition.run_id)
    if "policy_alpha" not in fit:
        return None
    settings = edition.portfolio.bonus_malus or BonusMalus()
    return PolicyPrior(fit["policy_alpha"] or np.inf, fit["policy_shape"], fit["collective"], settings)
