"""Turning what a caller passes into arrays, or saying why it cannot be used."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...common.levels import natural_order

Floats = NDArray[np.float64]
Codes = NDArray[np.intp]
Labels = Collection[Any]


def numbers(values: ArrayLike, name: str, *, signed: bool = True, finite: bool = True) -> Floats:
    """Return the values as a flat array of floats. Unless they must be `finite`, a missing value passes as NaN."""
    try:
        array = np.asarray(values)
        if array.dtype == object:
            array = np.where(pd.isna(array), np.nan, array)
        if array.dtype.kind in "cmM":
            raise TypeError(f"they are {array.dtype}")
        floats = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers: {error}") from None
    if floats.ndim != 1:
        raise ValueError(f"{name} must be a flat list of numbers, not of shape {floats.shape}")
    if finite:
        refuse(~np.isfinite(floats), floats, f"{name} must be finite")
    if not signed:
        refuse(floats < 0, floats, f"{name} cannot be negative")
    return floats


def refuse(wrong: NDArray[np.bool_], values: Floats, rule: str) -> None:
    """Raise a ValueError that states a rule and names the first value that breaks it, if any is `wrong`."""
    if wrong.any():
        position = int(wrong.argmax())
        raise ValueError(f"{rule}, but position {position} is {values.flat[position]:g}")


def number(value: float, name: str, *, above: float = -np.inf, least: float = -np.inf, most: float = np.inf) -> float:
    """Return the value as a float, or raise a ValueError unless it is finite and within its bounds."""
    try:
        value = float(value)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number, not {value!r}") from None
    for holds, rule in (
        (np.isfinite(value), "finite"),
        (value > above, f"above {above:g}"),
        (value >= least, f"at least {least:g}"),
        (value <= most, f"at most {most:g}"),
    ):
        if not holds:
            raise ValueError(f"{name} must be {rule}, not {value:g}")
    return value


def whole_number(value: int, name: str, *, least: int = 0, most: float = np.inf) -> int:
    """Return the value as an int, or raise a ValueError unless it is whole and within its bounds."""
    checked = number(value, name, least=least, most=most)
    if checked % 1:
        raise ValueError(f"{name} must be a whole number, not {checked:g}")
    return int(checked)


def one_of(value: str, name: str, choices: Collection[str]) -> None:
    """Raise a ValueError unless the value is one of the choices."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def same_length(**arrays: Collection[Any]) -> None:
    """Raise a ValueError, which gives each array's name and length, unless all are equally long."""
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(array)}" for name, array in arrays.items())
        raise ValueError(f"the inputs must be equally long, but {lengths}")


def encode(groups: Labels, name: str = "group") -> tuple[Codes, "pd.Index[Any]"]:
    """Return each observation's group as a number, and the caller's labels of the groups in natural order."""
    if isinstance(groups, str) or not isinstance(groups, Collection) or getattr(groups, "ndim", 1) != 1:
        raise ValueError(f"{name}s must be a flat list with one label per observation")
    codes, labels = pd.factorize(pd.Series(groups))
    if (codes < 0).any():
        raise ValueError(f"every observation needs a {name}, but position {int(codes.argmin())} has none")
    if labels.dtype == object or pd.api.types.is_string_dtype(labels.dtype):
        keys = [natural_order(label) for label in labels]
        order = np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.intp)
    else:
        order = labels.argsort()
    return np.argsort(order)[codes], labels[order].rename(name)
