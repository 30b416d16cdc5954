"""Values that stand so far from all the others that they would decide a model alone."""

import numpy as np

from ...schemas.errors import count, listing, warn
from ..arrays import Bools, Floats

_GAP = 3.0  # times the distance of the next value from the median
_MOST = 5  # values that can be wild together, as a missing code that was typed a few times is
_FEWEST_OTHERS = 20  # away from the median. Among fewer, such a gap is no surprise.


def beyond_a_gap(values: Floats, most: int = _MOST, fewest: int = _FEWEST_OTHERS) -> Bools:
    """The few that lie over three times as far from the median as all the others. NaN is neither."""
    wild, known = np.zeros(len(values), dtype=bool), ~np.isnan(values)
    distance = values[known].astype(float, copy=False)
    distance -= np.median(distance) if known.any() else 0.0
    np.abs(distance, out=distance)
    if (most := min(most, int(np.count_nonzero(distance)) - fewest)) >= 1:
        top = np.sort(np.partition(distance, -most - 1)[-most - 1 :])
        gaps = np.flatnonzero(top[1:] > _GAP * top[:-1])
        wild[known] = distance > (top[gaps[0]] if gaps.size else np.inf)
    return wild


def are_few(odd: Bools, among: Bools) -> bool:
    """Whether some values are so few that they should not decide the model of the others."""
    return 0 < odd.sum() <= min(_MOST, among.sum() / _FEWEST_OTHERS)


def warn_of_tamed(areas: Floats) -> None:
    """`areas` are the ids of those in which a fit draws a record in."""
    if len(areas):
        warn(
            "a few records lie over three times as far from the median as all the others, in "
            f"{count(len(areas), 'area')}: {listing(areas)}. The fit takes them as no more extreme than those others. "
            "Check them, and list a code for no answer under missing."
        )
