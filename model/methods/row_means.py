"""Putting the logs of rows' mean claims on one footing, where rows hold different numbers of claims.

The mean of many claims varies less than one claim does, so its log is higher on average. Left alone, a log method
would charge a level for having more claims in a row: 65% more, if a claim's log has a standard deviation of 1.
"""

from dataclasses import replace

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import total_by
from ...estimators.losses.sizes import Sizes


def on_one_footing(sizes: Sizes, claims: Floats, scales: Floats, caps: Floats) -> Sizes:
    """Return the sizes with offsets that take each row's log to that of the rows with the fewest `claims`.

    Rows are grouped by their claims: 1, 2, 3 to 4, 5 to 8 and so on. A group's gap is the log of its mean less its mean
    log, each over what is expected. That depends on the claims' spread and not on their level, whatever their law.
    """
    is_positive = sizes.value > 0
    doublings = np.ceil(np.log2(np.maximum(claims[is_positive], 1)) - 1e-9)
    _, group = np.unique(doublings, return_inverse=True)
    groups = int(group.max(initial=0)) + 1
    if groups == 1:
        return sizes
    weight = sizes.weight[is_positive]
    ratios = (np.minimum(sizes.value, caps) / sizes.expected(scales))[is_positive]
    weights = total_by(group, weight, groups)
    means = total_by(group, weight * ratios, groups) / weights
    gaps = np.log(means) - total_by(group, weight * np.log(ratios), groups) / weights
    offset = sizes.offset.copy()
    offset[is_positive] *= np.exp(gaps[0] - gaps).take(group)
    return replace(sizes, offset=offset)
