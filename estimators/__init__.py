"""The mathematics: NumPy and SciPy in, small frames out."""

from .credibility import buhlmann_straub
from .one_way import anova
from .updates import normal_normal, poisson_gamma

__all__ = ["anova", "buhlmann_straub", "normal_normal", "poisson_gamma"]
