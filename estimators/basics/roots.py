"""Solving an equation in one unknown. SciPy can, but its optimisers take a third of a second to import."""

from collections.abc import Callable

_RELATIVE_TOLERANCE = 2e-15


def root(function: Callable[[float], float], low: float, high: float, *, tolerance: float = 1e-300) -> float:
    """Return where a function crosses 0 between two points, by Chandrupatla's method (1997).

    It interpolates where the last three points allow, and halves the interval elsewhere. Where both ends have one sign,
    as rounding can make them when the root is at an end, it gives the end that is nearer to 0.
    """
    new, old = low, high
    at_new, at_old = function(new), function(old)
    share = 0.5  # How far the next point lies along the way from `new` to `old`.
    while at_new and at_old and (at_new > 0) != (at_old > 0):
        least_share = (tolerance + _RELATIVE_TOLERANCE * min(abs(new), abs(old))) / abs(old - new)
        if least_share >= 0.5:
            break
        point = new + min(max(share, least_share), 1 - least_share) * (old - new)
        at_point = function(point)
        if (at_point > 0) == (at_new > 0):
            dropped, at_dropped = new, at_new
        else:
            dropped, at_dropped = old, at_old
            old, at_old = new, at_new
        new, at_new = point, at_point
        share = 0.5
        place = (new - old) / (dropped - old)
        height = (at_new - at_old) / (at_dropped - at_old)
        if height**2 < place and (1 - height) ** 2 < 1 - place:  # Inverse quadratic interpolation is safe.
            towards_old = at_new / (at_old - at_new) * at_dropped / (at_old - at_dropped)
            towards_dropped = at_new / (at_dropped - at_new) * at_old / (at_dropped - at_old)
            share = towards_old + towards_dropped * (dropped - new) / (old - new)
    return float(new if abs(at_new) <= abs(at_old) else old)
