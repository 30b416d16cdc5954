"""An indicator's models side by side."""

from dataclasses import dataclass

import pandas as pd

from ..schemas.estimation import Model
from .pages import figure, p_value

_MEASURES = {
    "mean_mse": "Mean MSE",
    "mean_g1": "g1, the area effects",
    "mean_g2": "g2, the coefficients",
    "mean_g3": "g3, the variance parameters",
    "mean_g4": "g4, their curvature",
    "median_cv_percent": "Median CV, %",
    "areas_ok": "Areas ok",
    "areas_caution": "Areas with caution",
    "areas_suppressed": "Areas suppressed",
    "error_reduction": "Direct CV over the model's, mean",
    "spatial_error_reduction": "Non-spatial model's CV over this one's, mean",
}
_CRITERIA = {"loglik": "Log-likelihood", "aic": "AIC", "bic": "BIC"}
_MOST_PARAMETERS = 60


@dataclass(frozen=True)
class Block:
    title: str
    rows: list[tuple[str, list[str]]]
    note: str = ""


def _family(model: Model, parameters: pd.DataFrame, estimates: pd.DataFrame) -> object:
    """Likelihoods can be compared only on the same data, and under REML only with the same fixed effects."""
    fixed = (
        frozenset(parameters["parameter"][parameters["parameter"].str.startswith("beta[")])
        if model.method == "reml"
        else None
    )
    same_data = (
        estimates["sampled"].to_numpy().tobytes(),
        model.level,
        model.transform,
        model.finite_population,
        model.by,
    )
    return model.method, fixed, same_data


def blocks(
    models: dict[str, Model], tables: dict[str, dict[str, pd.DataFrame]], comparison: pd.DataFrame
) -> list[Block]:
    """`tables` holds each model's parameters, diagnostics and estimates."""
    names = list(models)

    def rows(cells: dict[str, dict[str, str]]) -> list[tuple[str, list[str]]]:
        labels = dict.fromkeys(label for own in cells.values() for label in own)
        return [(label, [cells[name].get(label, "") for name in names]) for label in labels]

    def grouped(group: object, label: str) -> str:
        return f"{group}: {label}" if isinstance(group, str) else label

    described = {
        name: {
            "Level": m.level,
            "Formula": m.formula,
            "Effects": m.effects + f", W {m.weights}" * bool(m.weights) if m.estimator == "eblup" else m.estimator,
        }
        | {"Method": m.method.upper()}
        | ({"Transform": m.transform} if m.transform != "none" else {})
        for name, m in models.items()
    }
    parameters = {
        name: {
            grouped(group, label): figure(value) + (f" ({figure(se, 3)})" if se == se else "")
            for group, label, value, se in tables[name]["parameters"].itertuples(index=False)
            if label not in _CRITERIA
        }
        for name in names
    }
    families = {
        n: _family(models[n], tables[n]["parameters"], tables[n]["estimates"])
        for n in names
        if "aic" in set(tables[n]["parameters"]["parameter"])
    }
    shared = [family for family in dict.fromkeys(families.values()) if list(families.values()).count(family) > 1]
    fit: dict[str, dict[str, str]] = {name: {} for name in names}
    for name in names:
        if families.get(name) in shared:
            sums = tables[name]["parameters"].groupby("parameter")["value"].sum()
            mark = f" ({chr(97 + shared.index(families[name]))})" if len(shared) > 1 else ""
            fit[name] = {title: f"{sums[key]:,.1f}{mark}".replace("-", "−") for key, title in _CRITERIA.items()}
        for group, label, _, p in tables[name]["diagnostics"].itertuples(index=False):
            if label.endswith("_is_zero"):
                fit[name][grouped(group, f"p-value of {label.removesuffix('_is_zero').replace('rho', 'ρ')} = 0")] = (
                    p_value(p)
                )
    values = {
        name: dict(comparison.loc[comparison["model"] == name, ["diagnostic", "value"]].to_numpy().tolist())
        for name in names
    }
    measures = {
        name: {title: figure(values[name][key]) for key, title in _MEASURES.items() if key in values[name]}
        for name in names
    }
    correlations = {
        n: {f"with {other}": "1" if other == n else figure(values[n].get(f"correlation[{other}]")) for other in names}
        for n in names
    }

    listed = sorted(rows(parameters), key=lambda row: ("beta[" in row[0]) and not any(m.by for m in models.values()))
    more = f"{len(listed) - _MOST_PARAMETERS:,} more are in parameters.csv." if len(listed) > _MOST_PARAMETERS else ""
    differ_in_w = len({m.weights for m in models.values() if m.needs_weights}) > 1
    found = [
        Block("Model", rows(described)),
        Block("Parameters (standard errors)", listed[:_MOST_PARAMETERS], more),
        Block(
            "Fit",
            rows(fit)[:_MOST_PARAMETERS],
            "Lower AIC and BIC are better. They are shown only for models that can be compared"
            + (
                ", which share a letter."
                if len(shared) > 1
                else ": the same data and method, and under REML the same formula."
            ),
        ),
        Block("Precision", rows(measures), "A ratio above 1 is a gain."),
        Block(
            "Correlation of the estimates",
            rows(correlations) if len(names) > 1 else [],
            "Between models that differ only in W, this and the mean MSE show how sensitive the results are to W."
            * differ_in_w,
        ),
    ]
    return [block for block in found if block.rows]
