"""What each of the tariff's methods needs of a book, and what it takes from the stated priors."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...common.errors import DataError, SettingsError
from ...common.levels import WHOLE_BOOK
from ...estimators.joint.logs import TAKE_A_PRIOR
from ...estimators.joint.tariff import StatedSpread, UnsupportedError
from ...portfolio.sections.modelling import StatedPrior
from ..plan import FitSettings
from ..shape import Shape

_ALWAYS_ACCEPTED = ("buhlmann_straub", "eb", "ceb")
"""A book with no severity has always been able to name these methods for it. It gets a notice, and no error."""


class MethodError(DataError):
    """The experience is too little for a method that the portfolio file chooses."""


def check_methods(shape: Shape, settings: FitSettings) -> None:
    """Stop if a method is chosen for a measure that the extracts do not have."""
    model = settings.model
    has = {"exposure": shape.exposure, "counts of claims": shape.counts, "amounts of claims": shape.amounts}
    needs = {}
    if model.pure_premium:
        needs["pure_premium"] = "exposure", "amounts of claims"
    else:
        if model.frequency:
            needs["frequency"] = "exposure", "counts of claims"
        if model.severity not in _ALWAYS_ACCEPTED:
            needs["severity"] = "counts of claims", "amounts of claims"
    for key, figures in needs.items():
        for figure in figures:
            if not has[figure]:
                raise SettingsError(
                    f'model.{key} is "{getattr(model, key)}", which needs {figure}, and the extracts give none.'
                    " Name their column, or remove the key."
                )


@contextmanager
def as_choice_of(key: str, method: str) -> Iterator[None]:
    """Say in an error which key chose the method that the experience cannot support."""
    try:
        yield
    except UnsupportedError as error:
        raise MethodError(
            f'model.{key} is "{method}", which this book cannot support: {error}. Choose another method, or give'
            " that factor shrink = false."
        ) from None


def stated_spreads(settings: FitSettings, method: str | None) -> dict[str, StatedSpread]:
    """Return the stated priors that a method uses, by factor or for the whole book.

    The method is named as the table `estimates` has it, but that "ceb" is severity's, which takes no prior.
    """
    if not settings.model.use_priors:
        return {}
    shrunk = [name for name, factor in settings.factors.items() if factor.shrink]
    names = [*shrunk, WHOLE_BOOK] if settings.has_all_claims else shrunk
    spreads = {name: _spread(settings.priors.get(name, StatedPrior()), method) for name in names}
    for name, spread in spreads.items():
        if spread and name != WHOLE_BOOK and settings.factors[name].coordinates:
            raise SettingsError(
                f"model.use_priors is true, but {name} has coordinates, and so its map is its prior."
                f" Remove [priors.{name}], or the coordinates."
            )
        if spread and method == "normal_normal" and spread.mean <= 0:
            raise SettingsError(f"priors.{name}.mean is {spread.mean:g}. With use_priors, it must be a cost above 0.")
    return {name: spread for name, spread in spreads.items() if spread}


def has_stated_level(settings: FitSettings) -> bool:
    """Return whether a factor's stated mean can be used: there is no other factor, and no other cover."""
    return len(settings.factors) == 1 and settings.has_all_claims


def own_total(settings: FitSettings, method: str | None, exposure: float, observed: float, surplus: float) -> float:
    """Return the claims or the cost that a method expects of the exposure that it was fitted to.

    A prior for the whole book is updated by all its experience, unless the only factor has a prior of its own.
    """
    spreads = stated_spreads(settings, method)
    prior = spreads.pop(WHOLE_BOOK, None)
    if prior is None or (spreads and has_stated_level(settings)):
        return observed + surplus
    credibility = exposure * prior.between / (exposure * prior.between + prior.within)
    return credibility * observed + (1 - credibility) * prior.mean * exposure


def _spread(prior: StatedPrior, method: str | None) -> StatedSpread | None:
    if method == "poisson_gamma" and prior.alpha and prior.beta:
        mean = prior.alpha / prior.beta
        return StatedSpread(mean, between=mean / prior.beta, within=mean)
    if method == "normal_normal" and prior.mean is not None and prior.prior_sd and prior.process_sd:
        return StatedSpread(prior.mean, prior.prior_sd**2, prior.process_sd**2)
    if method in TAKE_A_PRIOR and prior.log_mean is not None and prior.log_between is not None and prior.log_within:
        return StatedSpread(prior.log_mean, prior.log_between, prior.log_within)
    return None
