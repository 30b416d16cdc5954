"""A statistic of the ranks as the mean of its influence values, which the rest of the machinery takes as any mean."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas.indicators import QUANTILES, RANKED, Indicator
from ...schemas.inputs import Design
from ..arrays import Floats, ratio
from ..intervals import SE_LEVEL, student_quantile
from .measures import shortfall
from .ranked import Ranked
from .sample import Sample, sample_of
from .signs import without_impossible_areas
from .taylor import centred_totals, taylor_variance


def _woodruff(ranked: Ranked, shares: Floats, below: Floats, variance: Floats, df: Floats) -> Floats:
    """The quantile function's slope over the 95% interval of the share `below` (Woodruff 1952)."""
    reach = student_quantile(df, SE_LEVEL) * np.sqrt(variance)
    low, high = np.clip([below - reach, below + reach], 0, 1)
    return ratio(ranked.quantile(shares, high) - ranked.quantile(shares, low), high - low, 0.0)


def _with_values(sample: Sample, ranked: Ranked, values: Floats) -> Sample:
    """`values` are in the order of the ranks."""
    assert sample.measure
    by_row = np.zeros(len(sample.measure.y))
    by_row[ranked.rows] = np.nan_to_num(values[:, 0])
    return replace(sample, y=by_row[sample.rows] * sample.d, known_estimate=None)


def _linearised(sample: Sample) -> Sample:
    measure = sample.measure
    assert measure
    ranked, statistic, estimate = (
        measure.ranked,
        measure.indicator.statistic,
        measure.estimates(measure.weight[:, None]),
    )
    shares = ranked.shares((measure.weight * measure.persons)[:, None])
    if statistic in QUANTILES:
        is_below = 1.0 * (ranked.y <= estimate[ranked.present][ranked.own])
        below = _with_values(sample, ranked, is_below)
        df = sample.psus - np.bincount(sample.groups[2], minlength=len(sample.ids))
        by_area = (values[ranked.present, None] for values in (below.estimate, taylor_variance(below), df))
        influence = -is_below * _woodruff(ranked, shares, *by_area)[ranked.own]
    else:
        influence = ranked.gini_influence(shares) if statistic == "gini" else ranked.quintile_share_influence(shares)
    centre = estimate[ranked.present] - ranked.sums(shares * influence)
    return replace(_with_values(sample, ranked, influence + centre[ranked.own]), known_estimate=estimate[:, 0])


def measured(
    records: pd.DataFrame, area: str, ids: list[str], indicator: Indicator, design: Design, per_unit: bool = False
) -> Sample:
    """The sample of any statistic."""
    sample = without_impossible_areas(sample_of(records, area, ids, indicator, design, per_unit), indicator.statistic)
    return _linearised(sample) if indicator.statistic in RANKED else sample


def line_variance(sample: Sample) -> Floats | float:
    """What a line that comes from the sample adds to the linearised variance, or takes from it (Deville 1999)."""
    if not (measure := sample.measure) or not measure.line:
        return 0.0
    everyone, ranked, weights = measure.everyone, measure.ranked, (measure.weight * measure.persons)[:, None]
    shares, scores = everyone.shares(weights), np.zeros((len(weights), 1))
    lower, median, upper = (everyone.quantile(shares, at).item() for at in (0.25, 0.5, 0.75))
    below = everyone.sums(shares * (everyone.y <= median))
    scores[everyone.rows] = shares * (below - (everyone.y <= median))
    totals, factor = centred_totals(sample, scores[sample.rows])
    df = np.array(len(sample.stratum) - len(sample.strata))
    of_psus = totals[:, 0] * measure.line * _woodruff(everyone, shares, below, factor @ totals**2, df).item()

    # Each area's slope in the line, over a band that narrows as Silverman's (1986) does.
    line, slope = measure.line * median, np.zeros(len(sample.ids))
    band = np.clip((upper - lower) * ranked.n[ranked.own, None] ** -0.2, line / 100, line / 2)
    up, down = (shortfall(ranked.y, line + side * band, measure.indicator.statistic) for side in (1, -1))
    slope[ranked.present] = ranked.sums(ranked.shares(weights) * (up - down) / (2 * band))[:, 0]
    cells = sample.cells
    crossed = ratio(np.bincount(cells.area, cells.residual * (factor * of_psus)[cells.psu], len(slope)), sample.base)
    return slope * (2 * crossed + slope * (factor @ of_psus**2))
