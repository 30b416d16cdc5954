"""The checks of one model."""

import numpy as np
import pandas as pd
from scipy import sparse

from ..methods.arrays import ratio
from ..methods.diagnostics import tests
from ..methods.diagnostics.checks import Checks, add_chains, area_checks, unit_checks
from ..methods.models.problem import AreaPart, fits_from
from ..methods.space.layout import Layout
from ..methods.unit.parts import MixedPart
from .job import Settings, Tables
from .modelling import problem_of


def run(settings: Settings, tables: Tables) -> Tables:
    setting, problem = problem_of(settings, tables)
    fits = fits_from(tables["nodes"])
    ids = setting.ids
    estimates = tables["estimates"]
    direct = tables["compared"]
    parameters = tables["parameters"].fillna({"group": ""})
    w = sparse.csr_array((len(ids), len(ids)))
    if "neighbours" in tables:
        w = Layout.of(ids, tables["neighbours"].assign(unscaled=tables["neighbours"]["weight"]), False, None).links
    residuals = pd.DataFrame({"area": ids, "residual": np.nan, "cook": np.nan, "neighbours_effect": np.nan})
    rows, curves = [], []
    for part in problem.parts:
        index, fit, near = part.index, fits[part.name], w[part.index][:, part.index]  # pyright: ignore
        checks = Checks(np.full(len(index), np.nan), np.full(len(index), np.nan))
        if isinstance(part, AreaPart | MixedPart):
            checks = area_checks(part, fit) if isinstance(part, AreaPart) else unit_checks(part, fit)
        if "traces" in tables:
            add_chains(checks, tables["traces"][tables["traces"]["group"].fillna("") == part.name])
        effect = estimates["effect"].where(estimates["sampled"]).to_numpy()[index]
        columns = direct["estimate"], direct["model_variance"], estimates["estimate"], estimates["mse"]
        results = tests.brown(*(column.to_numpy()[index] for column in columns))
        results |= {"shapiro_residuals": tests.shapiro(checks.residual), "shapiro_effects": tests.shapiro(effect)}
        results |= {"moran_residuals": tests.moran(checks.residual, near), "moran_effects": tests.moran(effect, near)}
        results |= checks.results | {"largest_cook": (pd.Series(checks.cook).max(), np.nan)}
        if setting.spec.method != "hb":
            results |= tests.wald_of_variances(parameters[parameters["group"] == part.name])
        rows += [(part.name, name, *result) for name, result in results.items() if not np.isnan(result[0])]
        curves += [
            (part.name, *key, x, y)
            for key, curve in checks.curves.items()
            for x, y in zip(*curve, strict=True)
            if np.isfinite(y)
        ]
        lag = ratio(near @ np.nan_to_num(effect), near @ (1.0 * ~np.isnan(effect)))
        residuals.iloc[index, 1:] = np.column_stack([checks.residual, checks.cook, lag])
    return {
        "diagnostics": pd.DataFrame(rows, columns=["group", "diagnostic", "value", "p_value"]),
        "residuals": residuals,
        "curves": pd.DataFrame(curves, columns=["group", "curve", "series", "x", "y"]),
    }
