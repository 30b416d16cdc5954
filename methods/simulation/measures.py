"""How estimators did over a study's replicates, with Monte Carlo errors.

Arrays have a row for each replicate and a column for each area, and NaN where there was no estimate.
"""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, ratio
from ..intervals import normal_quantile


@dataclass(frozen=True)
class Measure:
    """A value for each area, and each replicate's influence on it, from which any average's error follows."""

    value: Floats
    influence: Floats

    @classmethod
    def mean(cls, values: Floats) -> "Measure":
        known = ~np.isnan(values)
        value = ratio(np.nansum(values, axis=0), known.sum(axis=0))
        return cls(value, ratio(np.where(known, values - value, 0), known.mean(axis=0), 0.0))

    def mapped(self, value: Floats, slope: Floats) -> "Measure":
        return Measure(value, self.influence * np.nan_to_num(slope))

    def over(self, other: "Measure", less: float = 0.0) -> "Measure":
        value = ratio(self.value, other.value)
        return Measure(value - less, np.nan_to_num(ratio(self.influence - value * other.influence, other.value)))

    def averaged(self, areas: Bools) -> "Measure":
        areas = areas & ~np.isnan(self.value)
        share = areas[:, None] / max(areas.sum(), 1)
        return Measure(np.nan_to_num(self.value) @ share if areas.any() else np.array([np.nan]), self.influence @ share)

    @property
    def error(self) -> Floats:
        return np.where(np.isnan(self.value), np.nan, self.influence.std(axis=0, ddof=1) / np.sqrt(len(self.influence)))


def _measures(own: dict[str, Floats], baseline: Floats, level: float, areas: Bools | None) -> dict[str, Floats]:
    """For each area, or averaged over some. Efficiency and the MSE's bias are then ratios of averages."""
    error, truth = own["estimate"] - own["truth"], own["truth"]
    bias, square = Measure.mean(error), Measure.mean(error**2)
    rmse = np.sqrt(square.value)
    deviation = np.sqrt(np.maximum(square.value - bias.value**2, 0))
    absolute = bias.mapped(abs(bias.value), np.sign(bias.value))

    def finished(measure: Measure) -> Measure:
        return measure if areas is None else measure.averaged(areas)

    def share(hits: Bools, known: Floats) -> Measure:
        return Measure.mean(np.where(np.isnan(known), np.nan, hits))

    def relative(top: Floats, less: float = 0.0) -> Measure:
        return finished(Measure.mean(top + 0 * error)).over(finished(Measure.mean(error**2 + 0 * top)), less)

    measures = {
        "bias": bias,
        "absolute_bias": absolute,
        "relative_bias": bias.over(Measure.mean(truth + 0 * error)),
        "bias_ratio": absolute.mapped(ratio(absolute.value, deviation), ratio(1, deviation)),
        "mse": square,
        "rmse": square.mapped(rmse, ratio(0.5, rmse)),
        "coverage": share((own["lower"] <= truth) & (truth <= own["upper"]), own["lower"] + truth),
        "coverage_by_variance": share(abs(error) <= normal_quantile(level) * deviation, error),
        "length": Measure.mean(own["upper"] - own["lower"]),
    }
    measures = {name: finished(measure) for name, measure in measures.items()}
    measures |= {"efficiency": relative((baseline - truth) ** 2), "mse_bias": relative(own["mse"], less=1.0)}
    return {
        name + suffix: values for name, m in measures.items() for suffix, values in (("", m.value), ("_error", m.error))
    }


def _conditional(draws: pd.DataFrame, level: float) -> pd.DataFrame:
    """Given an area's realised sample size, as in Coelho and Pereira (2011)."""
    rows = draws.dropna(subset=["estimate", "truth"]).assign(error=lambda t: t["estimate"] - t["truth"])
    keys = [rows["model"], rows["area"], rows["n"]]
    deviation = rows["error"].groupby(keys).transform("std", ddof=0)
    terms = rows[["error", "truth"]].assign(square=rows["error"] ** 2, deviation=deviation)
    terms["coverage"] = rows["truth"].between(rows["lower"], rows["upper"]).astype(float).where(rows["lower"].notna())
    terms["coverage_by_variance"] = rows["error"].abs() <= normal_quantile(level) * deviation
    means, size = terms.groupby(keys).mean(), terms.groupby(keys).size()
    columns = {
        "replicates": size,
        "relative_bias": ratio(means["error"], means["truth"]),
        "relative_rmse": ratio(np.sqrt(means["square"]), abs(means["truth"])),
        "cv": ratio(means["deviation"], abs(means["truth"])),
        "bias_ratio": ratio(means["error"], means["deviation"]),
        "coverage": means["coverage"],
        "coverage_by_variance": means["coverage_by_variance"],
    }
    return pd.DataFrame(columns)[size > 1].reset_index()


def summarise(draws: pd.DataFrame, baseline: str, classes: list[float], level: float) -> dict[str, pd.DataFrame]:
    """`draws` has the same areas in the same order for each replicate of each model."""
    areas = draws["area"].unique()
    by_model = dict(iter(draws.groupby("model", sort=False)))
    names = ("n", "expected_n", "truth", "estimate", "mse", "lower", "upper")
    arrays = {
        model: {name: rows[name].to_numpy().reshape(-1, len(areas)) for name in names}
        for model, rows in by_model.items()
    }
    reference = arrays[baseline]["estimate"]
    expected = arrays[baseline]["expected_n"][0]
    groups = {"all": np.ones(len(areas), dtype=bool)}
    for low, high in itertools.pairwise([0.0, *sorted(classes), np.inf]):
        groups[f"{low:g} to {high:g}" if high < np.inf else f"{low:g} or more"] = (low <= expected) & (expected < high)
    by_area, by_class, fits = [], [], []
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        for model, own in arrays.items():
            replicates = (~np.isnan(own["estimate"])).sum(axis=0)
            head = {"model": model, "area": areas, "expected_n": expected, "replicates": replicates}
            by_area.append(pd.DataFrame(head | _measures(own, reference, level, None)))
            subsets = {label: (own, members) for label, members in groups.items()}
            unsampled = {name: np.where(own["n"] == 0, values, np.nan) for name, values in own.items()}
            subsets["when unsampled"] = unsampled, (own["n"] == 0).sum(axis=0) > 1
            for label, (values, members) in subsets.items():
                if members.any():
                    head = {"model": model, "size_class": label, "areas": int(members.sum())}
                    by_class.append(pd.DataFrame(head | _measures(values, reference, level, members)))
            states = by_model[model]["state"].iloc[:: len(areas)]
            ends = {state: int((states == state).sum()) for state in ("failed", "zero", "bound", "unconverged")}
            fits.append({"model": model, "replicates": len(states)} | ends)
    return {
        "by_area": pd.concat(by_area),
        "by_class": pd.concat(by_class),
        "conditional": _conditional(draws, level),
        "fits": pd.DataFrame(fits),
    }
