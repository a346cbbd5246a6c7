"""The mathematics: NumPy and SciPy in, small frames out.

The public estimators are the modules at the top. The subpackages have what the tariff's own fit is made of.
"""

from . import bonus_malus
from .classical import full_credibility, limited_fluctuation, mean_variances
from .conjugates import conjugate, constrained_conjugate, constrained_normal
from .credibility import buhlmann_straub
from .hierarchy import hierarchical
from .one_way import anova
from .regression import hachemeister
from .restricted import reml
from .updates import normal_normal, poisson_gamma

__all__ = [
    "anova",
    "bonus_malus",
    "buhlmann_straub",
    "conjugate",
    "constrained_conjugate",
    "constrained_normal",
    "full_credibility",
    "hachemeister",
    "hierarchical",
    "limited_fluctuation",
    "mean_variances",
    "normal_normal",
    "poisson_gamma",
    "reml",
]
