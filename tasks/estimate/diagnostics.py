"""The checks of one model."""

import numpy as np
import pandas as pd
from scipy import sparse

from ...methods.area.fitting import Fit
from ...methods.arrays import Sparse, ratio
from ...methods.diagnostics import statistics as tests
from ...methods.diagnostics.model_checks import Checks, add_chains, area_checks, unit_checks
from ...methods.mixed.regional import AreaPart, Part, fits_from
from ...methods.space.layout import matrix_of
from ...methods.unit.eblup import MixedPart
from ..job import Settings, Tables
from .modelling import problem_of


def _own_checks(part: Part, fit: Fit) -> Checks:
    if isinstance(part, AreaPart):
        return area_checks(part, fit)
    if isinstance(part, MixedPart):
        return unit_checks(part, fit)
    return Checks(np.full(len(part.index), np.nan), np.full(len(part.index), np.nan))


def _tests(checks: Checks, direct: pd.DataFrame, estimates: pd.DataFrame, w: Sparse) -> dict[str, tests.Result]:
    """Those that every model has, around its own. The estimates' `effect` is empty where there is no sample."""
    columns = direct["model_estimate"], direct["model_variance"], estimates["estimate"], estimates["mse"]
    effect = estimates["effect"].to_numpy()
    found = tests.brown(*(column.to_numpy() for column in columns))
    found |= {"shapiro_residuals": tests.shapiro(checks.residual), "shapiro_effects": tests.shapiro(effect)}
    found |= {"moran_residuals": tests.moran(checks.residual, w), "moran_effects": tests.moran(effect, w)}
    return found | checks.results | {"largest_cook": (pd.Series(checks.cook).max(), np.nan)}


def run(settings: Settings, tables: Tables) -> Tables:
    setting, problem = problem_of(settings, tables)
    fits, ids = fits_from(tables["nodes"]), setting.ids
    estimates = tables["estimates"].assign(effect=lambda t: t["effect"].where(t["sampled"]))
    parameters = tables["parameters"].fillna({"group": ""})
    w: Sparse = sparse.csr_array((len(ids), len(ids)))
    if "neighbours" in tables:
        w = matrix_of(ids, tables["neighbours"], "weight")
    residuals = pd.DataFrame({"area": ids, "residual": np.nan, "cook": np.nan, "neighbours_effect": np.nan})
    rows, curves = [], []
    for part in problem.parts:
        index, near = part.index, w[part.index][:, part.index]
        checks = _own_checks(part, fits[part.name])
        if "traces" in tables:
            add_chains(checks, tables["traces"][tables["traces"]["group"].fillna("") == part.name])
        results = _tests(checks, tables["compared"].iloc[index], estimates.iloc[index], near)
        if setting.spec.method != "hb":
            results |= tests.wald_of_variances(parameters[parameters["group"] == part.name])
        rows += [(part.name, name, *result) for name, result in results.items() if not np.isnan(result[0])]
        for key, curve in checks.curves.items():
            curves += [(part.name, *key, x, y) for x, y in zip(*curve, strict=True) if np.isfinite(y)]
        effect = estimates["effect"].to_numpy()[index]
        lag = ratio(near @ np.nan_to_num(effect), near @ (1.0 * ~np.isnan(effect)))
        residuals.iloc[index, 1:] = np.column_stack([checks.residual, checks.cook, lag])
    return {
        "diagnostics": pd.DataFrame(rows, columns=["group", "diagnostic", "value", "p_value"]),
        "residuals": residuals,
        "curves": pd.DataFrame(curves, columns=["group", "curve", "series", "x", "y"]),
    }
