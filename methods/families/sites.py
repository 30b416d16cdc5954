"""What a family gives the Gaussian core: one Gaussian observation in place of each area's likelihood."""

from dataclasses import dataclass

from ..arrays import Floats


@dataclass(frozen=True)
class Sites:
    """On the scale of η. An area without a sample has NaN."""

    mean: Floats
    variance: Floats
