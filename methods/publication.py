"""What is fit to publish: benchmarking, quality flags and suppression."""

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from ..schemas.errors import InputError, listing, warn
from .arrays import Bools, Floats, Ints, ratio

FEWEST_RECORDS = 3


def from_direct(direct: pd.DataFrame, level: float) -> pd.DataFrame:
    """Direct estimates with Student's interval."""
    df = direct["df"].where(direct["variance_method"] != "gvf").to_numpy()
    widened = np.where(df > 0, stdtrit(np.fmax(df, 1), (1 + level) / 2), ndtri((1 + level) / 2))
    estimate, se = direct["estimate"], np.sqrt(direct["variance"])
    return pd.DataFrame(
        {"estimate": estimate, "se": se, "lower": estimate - widened * se, "upper": estimate + widened * se}
    )


def benchmark_adjustment(
    estimate: Floats,
    direct: pd.DataFrame,
    region: Ints,
    names: list[str],
    population: Floats | None,
    ceiling: float | None,
) -> Floats:
    """What makes each region's estimates add up to its direct estimate. Totals come without a `population`.

    Estimates move in proportion to their size, or for a share that rises, to their distance from the ceiling, so
    none leaves its range. Estimates of mixed sign move by one amount.
    """
    y = direct["estimate"].to_numpy()
    base = direct["weight_sum"].to_numpy()
    weight = np.ones(len(y)) if population is None else population
    from_survey = not np.isnan(base).all()
    moving = (region >= 0) & (from_survey | ~np.isnan(y))
    if (lacking := moving & np.isnan(estimate + weight) & (weight != 0)).any():
        warn(f"benchmarking leaves out areas without an estimate or a population: {listing(direct['area'][lacking])}.")
    moving &= ~np.isnan(estimate + weight)
    sampled = moving & ~np.isnan(y)

    def total(values: Floats | float, where: Bools) -> Floats:
        return np.bincount(region[where], (values * np.ones(len(y)))[where], len(names))

    target = total(weight * y, sampled)
    if from_survey and population is not None:
        target = ratio(total(base * y, sampled), total(base, sampled)) * total(weight, moving)
    if (empty := (total(1.0, sampled) == 0) & (total(1.0, moving) > 0)).any():
        warn(f"regions without a direct estimate are not benchmarked: {listing(np.array(names)[empty])}.")
    gap = np.where(empty, 0.0, target - total(weight * estimate, moving))
    shares = np.where((total(1.0 * (estimate < 0), moving) > 0)[region] | (target < 0)[region], 1.0, estimate)
    if ceiling:
        shares = np.where(
            (total(1.0 * (estimate * (target / np.maximum(target - gap, 1e-300))[region] > ceiling), moving) > 0)[
                region
            ],
            ceiling - estimate,
            shares,
        )
    shares = np.where((total(weight * shares, moving) == 0)[region], 1.0, shares)
    if not moving.any():
        raise InputError("no area can be benchmarked. Check the column of regions and the population.")
    return np.where(moving, shares * ratio(gap, total(weight * shares, moving), 0.0)[region], 0.0)


def adjusted(table: pd.DataFrame, adjustment: Floats) -> pd.DataFrame:
    """The squared adjustment joins the MSE, and the interval moves and widens with it."""
    se = np.hypot(table["se"], adjustment)
    estimate = table["estimate"] + adjustment
    wider = ratio(se, table["se"], 1.0)
    ends = {end: estimate + wider * (table[end] - table["estimate"]) for end in ("lower", "upper")}
    return pd.DataFrame({"estimate": estimate, "se": se, **ends})


def flagged(table: pd.DataFrame, limits: list[float], disclosive: Bools, ceiling: float | None) -> pd.DataFrame:
    """With cv_percent and quality, and without the numbers of what is suppressed."""
    cv = 100 * ratio(table["se"], abs(table["estimate"]))
    quality = np.where(disclosive | ~(cv <= limits[1]), "suppressed", np.where(cv <= limits[0], "ok", "caution"))
    if ceiling:
        table = table.assign(lower=table["lower"].clip(0, ceiling), upper=table["upper"].clip(0, ceiling))
    numbers = table.assign(cv_percent=cv)[["estimate", "se", "cv_percent", "lower", "upper"]]
    return numbers.where(pd.Series(quality != "suppressed", numbers.index), axis=0).assign(quality=quality)
