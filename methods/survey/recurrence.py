"""How the sampling errors of two waves correlate, from the PSUs that are in both."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...schemas.inputs import Design
from ..arrays import coded, ratio
from ..columns.evaluate import column
from .sample import Sample

_HIGHEST = 0.95


def psu_errors(sample: Sample, records: pd.DataFrame, design: Design) -> pd.Series:
    """What each PSU adds to an area's linearised error, by their codes. Areas weigh by their degrees of freedom."""
    use = sample.counted
    keys = [sample.area[use]]
    for name in filter(None, (design.stratum, design.psu)):
        codes, labels = coded(column(records, name))
        keys.append(np.array(labels, dtype=object)[codes[sample.rows[use]]])
    factor = ratio(np.sqrt(sample.n * np.maximum(sample.psus - 1, 0)), sample.base, 0.0)
    return pd.Series((sample.weight * sample.residual)[use] * factor[keys[0]]).groupby(keys).sum()


def products(before: pd.Series, now: pd.Series) -> tuple[pd.DataFrame, float]:
    """The sums behind the correlation, and the share of this wave's PSUs that recur."""
    crossed = (before * now).dropna()
    sums = {"crossed": [crossed.sum()], "before": [before @ before], "now": [now @ now]}
    return pd.DataFrame(sums), len(crossed) / len(now)


def correlation_of(tables: Iterable[pd.DataFrame]) -> float:
    """Over some pairs of consecutive waves."""
    crossed, before, now = sum((table[["crossed", "before", "now"]].sum().to_numpy() for table in tables), np.zeros(3))
    return float(np.clip(ratio(crossed, np.sqrt(before * now), 0.0), 0, _HIGHEST))
