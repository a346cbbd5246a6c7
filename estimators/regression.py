"""Hachemeister's regression credibility: each group's line is drawn towards the collective one."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .basics.display import Tabular
from .basics.inputs import Codes, Floats, Labels, encode, numbers, one_of, same_length
from .basics.moments import Moments
from .credibility import bichsel_straub, observations

_MAX_STEPS = 100_000


@dataclass(frozen=True)
class Regression(Tabular):
    """The result of `hachemeister`. Coefficients are the intercept and then the slopes, in the regressors' units."""

    table: pd.DataFrame
    """Indexed by group: the credibility coefficients."""
    observed: pd.DataFrame
    """Each group's own least squares coefficients: NaN where it has too few observations."""
    collective: Floats
    within: float
    between: Floats
    """The coefficients' covariance between groups."""

    def predict(self, at: ArrayLike) -> "pd.Series[float]":
        """Return each group's estimate where the regressors have these values."""
        point = numbers(np.atleast_1d(at), "at")
        same_length(at=point, regressors=self.collective[1:])
        return pd.Series(self.table.to_numpy() @ np.append(1, point), self.table.index, name="estimate")


def hachemeister(
    groups: Labels,
    ratios: ArrayLike,
    weights: ArrayLike | None,
    regressors: ArrayLike | pd.DataFrame,
    *,
    centred: bool = False,
    method: Literal["unbiased", "iterative"] = "unbiased",
) -> Regression:
    """Regress each group's ratios on an intercept and the `regressors`: one list, such as time, or a column each.

    The plain model iterates for a full covariance matrix, and can put a line outside both the group's own and the
    collective. `centred` moves the intercept to the centre of the weights, where each coefficient gets a credibility
    of its own, with its variance by `method`. An observation whose weight is zero or missing is absent.
    """
    one_of(method, "method", ("unbiased", "iterative"))
    codes, labels = encode(groups)
    rows = observations(codes, ratios, weights)
    frame = pd.DataFrame(regressors if np.ndim(regressors) == 2 else {"slope": np.asarray(regressors)})  # type: ignore[arg-type]
    same_length(groups=codes, regressors=frame)
    present = rows.weight > 0
    columns = [numbers(column[present], "regressors") for _, column in frame.items()]
    raw = np.column_stack([np.ones(present.sum()), *columns])
    weight = rows.weight[present]
    values = rows.mean[present]

    # An orthonormal basis is what centring means, and it spares the plain model calendar years' poor conditioning.
    scaled = raw * np.sqrt(weight / weight.sum())[:, None]
    if not len(raw) or np.linalg.matrix_rank(scaled) < raw.shape[1]:
        raise ValueError("the regressors must vary, and none may follow from the others")
    to_raw = np.linalg.inv(np.linalg.qr(scaled, mode="r"))
    lines = _GroupRegressions.of(codes[present], len(labels), raw @ to_raw, weight, values)
    collective, between, estimates = _centred(lines, method) if centred else _plain(lines)

    names = ["intercept", *frame.columns]
    table = pd.DataFrame(estimates @ to_raw.T, labels, names)
    observed = pd.DataFrame(lines.coefficients @ to_raw.T, labels, names)
    return Regression(table, observed, to_raw @ collective, lines.within, to_raw @ between @ to_raw.T)


@dataclass(frozen=True)
class _GroupRegressions:
    """Each group's weighted least squares."""

    information: Floats
    """XᵀWX, of shape (groups, coefficients, coefficients)."""
    products: Floats
    """XᵀWy, of shape (groups, coefficients)."""
    coefficients: Floats
    """The least squares coefficients b, with a row per group: NaN for a group that is not `fitted`."""
    fitted: Codes
    """The groups that have enough observations for a line."""
    within: float

    @classmethod
    def of(cls, codes: Codes, size: int, design: Floats, weight: Floats, values: Floats) -> "_GroupRegressions":
        width = design.shape[1]
        information = np.zeros((size, width, width))
        products = np.zeros((size, width))
        np.add.at(information, codes, weight[:, None, None] * design[:, :, None] * design[:, None, :])
        np.add.at(products, codes, (weight * values)[:, None] * design)
        fitted = np.flatnonzero(np.linalg.matrix_rank(information, rtol=1e-12) == width)
        coefficients = np.full((size, width), np.nan)
        coefficients[fitted] = _solve(information[fitted], products[fitted])
        freedom = np.bincount(codes, minlength=size)[fitted] - width
        if len(fitted) < 2 or not freedom.any():
            raise ValueError(f"it takes two groups with {width} distinct observations, and one of them with more")
        residuals = np.nan_to_num(values - (design * coefficients[codes]).sum(axis=1))
        squares = np.bincount(codes, weight * np.square(residuals), size)[fitted]
        within = float(np.mean(squares[freedom > 0] / freedom[freedom > 0]))
        if within <= 1e-24 * np.mean(weight * np.square(values)):
            raise ValueError("every group lies exactly on its line, so there is no variance within groups")
        return cls(information, products, coefficients, fitted, within)

    def estimates(self, collective: Floats, between: Floats) -> Floats:
        """Return β + Z(b − β) by group, in a form that needs no b, and so serves a group with too few observations."""
        surprise = self.products - self.information @ collective
        damping = self.information @ between + self.within * np.eye(len(collective))
        return np.asarray(collective + _solve(damping, surprise) @ between)


def _plain(lines: _GroupRegressions) -> tuple[Floats, Floats, Floats]:
    """Return the collective coefficients, their covariance between groups, and each group's estimates.

    It iterates A = ΣZ(b − β)(b − β)ᵀ / (r − 1), from full credibility, until no estimate moves.
    """
    observed = lines.coefficients[lines.fitted]
    noise = lines.within * np.linalg.inv(lines.information[lines.fitted])
    collective = observed.mean(axis=0)
    credible = observed
    for _ in range(_MAX_STEPS):
        between = (credible - collective).T @ (observed - collective) / (len(observed) - 1)
        variances, axes = np.linalg.eigh((between + between.T) / 2)
        between = axes * np.maximum(variances, 0) @ axes.T  # Symmetrising can leave a direction of negative variance.
        precision = np.linalg.inv(between + noise)
        collective = _solve(precision.sum(axis=0), np.einsum("gij,gj->i", precision, observed))
        before = credible
        credible = collective + np.einsum("gij,gj->gi", precision, observed - collective) @ between
        if np.abs(credible - before).max() <= 1e-11 * np.abs(observed).max():
            return collective, between, lines.estimates(collective, between)
    raise ValueError("the plain model does not converge on these groups: try centred=True")


def _centred(lines: _GroupRegressions, method: str) -> tuple[Floats, Floats, Floats]:
    """Return the collective coefficients, their diagonal covariance between groups, and each group's estimates.

    Each coefficient has a Bühlmann-Straub model to itself.
    """
    observed = lines.coefficients[lines.fitted]
    width = lines.coefficients.shape[1]
    collective = np.zeros(width)
    variances = np.zeros(width)
    credible = np.zeros_like(observed)
    for index in range(width):
        groups = Moments.of(observed[:, index], lines.information[lines.fitted, index, index])
        between = max((groups.mean_square_between - lines.within) / groups.typical_weight, 0)
        if method == "iterative" and between > 0:
            between = bichsel_straub(groups, np.zeros(len(observed), dtype=np.intp), lines.within)
        credibility = groups.credibility(lines.within, between)
        collective[index] = groups.collective(credibility)
        variances[index] = between
        credible[:, index] = collective[index] + credibility * (groups.mean - collective[index])
    estimates = lines.estimates(collective, np.diag(variances))
    estimates[lines.fitted] = credible
    return collective, np.diag(variances), estimates


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0], dtype=float)
