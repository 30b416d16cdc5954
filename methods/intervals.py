"""Symmetric intervals, and the quantiles behind them."""

import numpy as np
from scipy.special import ndtri, stdtrit

from .arrays import Floats

# `se` is that of the interval at this level, so that a number's quality does not depend on the release's own.
SE_LEVEL = 0.95


def normal_quantile(level: float) -> float:
    """The half-width, in standard errors, of the interval that holds this probability."""
    return float(ndtri((1 + level) / 2))


def student_quantile(df: Floats | float, level: float) -> Floats:
    """The same with at least one degree of freedom. A variance without any given, or with a million, is known."""
    df = np.nan_to_num(df, nan=np.inf, posinf=np.inf)
    return np.where(df < 1e6, stdtrit(np.clip(df, 1, 1e6), (1 + level) / 2), normal_quantile(level))


def student_widening(df: Floats, share: Floats | float, level: float) -> Floats:
    """Student's t over the normal, with Satterthwaite's degrees of freedom from ψ's share of the error."""
    return student_quantile(df / share**2, level) / normal_quantile(level)


def interval(estimate: Floats, half_width: Floats) -> dict[str, Floats]:
    return {"estimate": estimate, "lower": estimate - half_width, "upper": estimate + half_width}
