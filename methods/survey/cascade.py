"""Each area's variance by the first method that is valid for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...schemas import limits
from ...schemas.errors import listing, warn
from ...schemas.inputs import Replicates
from ...schemas.variance import Variance
from ..arrays import Bools, Floats, above_rounding, ratio
from .bootstrap import bootstrap_variance
from .brr import brr_variance
from .linearised import line_variance
from .replicates import jackknife_variance, supplied_variance
from .sample import Sample
from .taylor import taylor_variance


@dataclass(frozen=True)
class Supplied:
    settings: Replicates
    columns: Sequence[Floats]

    @property
    def scales(self) -> Floats:
        """Of each column."""
        usual = 4 if self.settings.kind == "sdr" else 1 / (1 - self.settings.fay) ** 2
        return np.broadcast_to(self.settings.scale or usual / len(self.columns), len(self.columns))


@dataclass(frozen=True)
class Cascade:
    variance: Floats  # NaN where no method is valid
    method: Floats  # of texts
    passed_over: Floats  # of texts
    constant: Bools  # a method applied, and found no variation


def _attempt(
    method: str, sample: Sample, options: Variance, supplied: Supplied | None, seed: int
) -> tuple[dict[str, Bools], Callable[[], Floats]]:
    """Where a method does not apply, by reason, and how to compute it."""
    rough = sample.measure and sample.measure.roughness
    if method == "jackknife" and rough:
        return {rough: np.ones(len(sample.ids), dtype=bool)}, lambda: sample.estimate * np.nan
    if method == "replicates" and supplied:
        if supplied.settings.kind == "jackknife" and sample.measure and sample.measure.line:
            warn(
                f"the jackknife's weights show the line's own error only roughly, since {rough}. For the variances of a"
                " fixed line, give it as a number."
            )
        elif supplied.settings.kind == "jackknife" and rough:
            sample = replace(sample, measure=None)  # it holds for the influence values, as in Woodruff's interval
        return {"one record": sample.n < 2}, lambda: supplied_variance(sample, supplied.columns, supplied.scales)
    if method == "brr":
        halves = sample.by_halves()
        _, stratum, area = halves.groups
        unpaired = np.bincount(area, halves.sizes[stratum] != 2, len(sample.ids)) > 0
        too_many = np.full(len(sample.ids), (halves.sizes == 2).sum() > limits.REPLICATES)
        faults = {
            "a stratum without exactly two halves": unpaired,
            "records in one half only": halves.psus < 2,
            f"over {limits.REPLICATES:,} strata": too_many,
        }
        return faults, lambda: brr_variance(halves, options.fay)
    compute = {
        "bootstrap": lambda: bootstrap_variance(sample, options.bootstrap_replicates, seed),
        "jackknife": lambda: jackknife_variance(sample),
        "taylor": lambda: taylor_variance(sample) + line_variance(sample),
    }
    return {"records in one PSU only": sample.psus < 2}, compute[method]


def cascade(sample: Sample, options: Variance, supplied: Supplied | None, seed: int, complete: Bools) -> Cascade:
    """Some areas are known to be `complete` from their population."""
    m = len(sample.ids)
    methods = [method for method in options.methods or [] if method != "gvf"]
    variance = np.full(m, np.nan)
    chosen = np.full(m, "", dtype=object)
    reasons = np.full(m, "", dtype=object)
    constant, known = np.zeros(m, dtype=bool), ~np.isnan(sample.estimate)
    level = ratio(sample.by_area(abs(sample.weight * sample.y)), sample.base)

    # An area is counted in full if all its strata are, and its variance is then truly zero.
    census = known & (complete | (sample.by_area(sample.unsampled_share[sample.stratum[sample.psu]]) == 0))
    variance[census], chosen[census] = 0.0, methods[0]
    for method in methods:
        waiting = known & np.isnan(variance)
        if not waiting.any():
            break
        faults, compute = _attempt(method, sample, options, supplied, seed)
        for reason, where in faults.items():
            reasons[waiting & where] += f"{method}: {reason}; "
            waiting = waiting & ~where
        if waiting.any():
            computed = compute()
            valid = waiting & above_rounding(computed, level)
            variance[valid], chosen[valid] = computed[valid], method
            reasons[waiting & ~valid] += f"{method}: the variance is zero; "
            constant |= waiting & ~valid
    if methods == ["jackknife"] and sample.measure and sample.measure.roughness:
        warn(f'the jackknife gives no variance, since {sample.measure.roughness}. Add "bootstrap" to the methods.')
    lonely = (sample.sizes == 1) & (sample.unsampled_share > 0)
    if lonely.any() and set(methods) != {"replicates"}:
        warn(f"strata with one PSU are centred on the overall mean: {listing(np.array(sample.strata)[lonely])}.")
    passed_over = np.array([text.removesuffix("; ") for text in reasons], dtype=object)
    return Cascade(variance, chosen, passed_over, constant & np.isnan(variance))
