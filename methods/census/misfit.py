"""How far each area's indicator lies from the model's, in ways that the model's variances don't show.

An area's incomes may spread more than the others', or have another shape. The records' remainders show it. Their mean
in an area scatters around 0 by its sampling error and by that misfit, and a one-way model tells the two apart.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from ..arrays import Floats, ratio
from ..mixed.mixture import Mixture
from ..survey.sample import Sample
from ..survey.signs import cancelled, without_areas
from ..survey.sizes import sizes_of
from .targets import Remainder

_DEVIATIONS = (np.arange(40) + 0.5) / 40  # of the misfit, as shares of the largest that is tried
# This share of the usual variance joins each area's own, so that one record in an area of next to none is no outlier.
_POOLED = 0.1
_FEWEST_FOR_A_LINE = 10


@dataclass(frozen=True)
class Misfit:
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, sample: Sample, remainder: Remainder, level: Floats, smallness: Floats) -> Self:
        """In units of the remainder's deviation, it is a line in the areas' `level`, plus a part that grows with their
        `smallness`. The priors are flat. `sample.d` holds each record's persons."""
        variances, used = np.nan_to_num(remainder.variances), sample.n > 0
        scale, y = np.sqrt(variances + _POOLED * variances[used].mean()), np.zeros(len(sample.y))
        y[sample.counted] = ratio(np.nan_to_num(remainder.values), scale[sample.area[sample.counted]], 0.0)
        own = replace(sample, y=y * sample.d, total=False, known_estimate=None)
        own = without_areas(own, cancelled(own))  # they have no weighted mean
        sizes, used, several = sizes_of(own), own.n > 0, own.n > 1
        unit = np.average(sizes.spread[several], weights=sample.n[several] - 1) if several.any() else 1.0
        if not unit > 1e-12:
            return cls(0 * scale, 0 * scale)
        mean, noise = np.nan_to_num(own.estimate), np.where(used, unit / sizes.effective, np.inf)
        level = np.nan_to_num(level - level[used].mean())
        sloped = used.sum() >= _FEWEST_FOR_A_LINE and level[used].any()
        x = np.column_stack([np.ones(len(level)), level][: 1 + sloped])
        logs, means, variances = [], [], []
        for deviation in 2 * np.sqrt(np.mean(mean[used] ** 2) + np.median(noise[used]) / used.sum()) * _DEVIATIONS:
            precision = 1 / (deviation**2 * smallness + noise)
            covariance = np.linalg.inv(x.T * precision @ x)
            line, share = x @ (covariance @ (x.T @ (precision * mean))), deviation**2 * smallness * precision
            logs.append(
                np.log(precision[used]).sum() - precision @ (mean - line) ** 2 + np.linalg.slogdet(covariance)[1]
            )
            means.append(line + share * (mean - line))
            variances.append((1 - share) * (deviation**2 * smallness + (1 - share) * (x @ covariance * x).sum(axis=1)))
        posterior = Mixture(softmax(np.array(logs) / 2), np.array(means), np.array(variances))
        return cls(scale * posterior.mean, scale**2 * posterior.variance)
