"""Values that stand so far from all the others that they would decide a model alone."""

import numpy as np

from ..arrays import Bools, Floats

_GAP = 3.0  # times the distance of the next value from the median
_MOST = 5  # values that can be wild together, as a missing code that was typed a few times is
_FEWEST_OTHERS = 20  # away from the median. Among fewer, such a gap is no surprise.


def beyond_a_gap(values: Floats) -> Bools:
    """The few that lie over three times as far from the median as all the others."""
    distance = abs(values - np.median(values))
    most = min(_MOST, np.count_nonzero(distance) - _FEWEST_OTHERS)
    if most < 1:
        return np.zeros(len(values), dtype=bool)
    top = np.sort(np.partition(distance, -most - 1)[-most - 1 :])
    gaps = np.flatnonzero(top[1:] > _GAP * top[:-1])
    return distance > (top[gaps[0]] if gaps.size else np.inf)
