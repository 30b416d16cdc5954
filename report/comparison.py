"""An indicator's models side by side."""

import itertools
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from ..schemas.models import Model
from .pages import figure, p_value
from .terms import Codebook, parameter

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
_RANKING = {
    "loo_rank": ("Rank", 1),
    "loo_error": ("Root mean squared error", 4),
    "loo_gap": ("Gap to the best, in standard errors", 2),
}
_CRITERIA = {"loglik": "Log-likelihood", "aic": "AIC", "bic": "BIC"}
_CHOICES = ("family[", "link[", "covariates[")
_MOST_PARAMETERS = 60


@dataclass(frozen=True)
class Block:
    title: str
    rows: list[tuple[str, list[str]]]
    note: str = ""


Cells = dict[str, dict[str, str]]  # by model and label
Tables = dict[str, pd.DataFrame]  # a model's parameters, choices, diagnostics and estimates


def _rows(cells: Cells) -> list[tuple[str, list[str]]]:
    labels = dict.fromkeys(label for own in cells.values() for label in own)
    return [(label, [own.get(label, "") for own in cells.values()]) for label in labels]


def _grouped(group: object, label: str) -> str:
    return f"{group}: {label}" if isinstance(group, str) else label


def _described(model: Model, tables: Tables) -> dict[str, str]:
    selected = tables["selected"].dropna(axis=1).iloc[0] if "selected" in tables else pd.Series()
    weights = selected.get("weights", model.weights)
    effects = model.effects + (f", W {weights}" if weights else "")
    cells = {"Level": model.level, "Formula": selected.get("formula", model.formula) + " (selected)" * model.select}
    cells |= {"Learner": model.learner} if model.learner else {}
    cells |= {"Kept out of the fit": model.exclude} if model.exclude else {}
    cells |= {
        "Effects": effects if model.estimator in ("eblup", "ebp") else model.estimator,
        "Method": model.method.upper(),
    }
    if model.has_time:
        cells["Time"] = f"{model.time}, over up to {model.window} waves"
    return cells | ({"Transform": model.transformation} if model.transformation != "none" else {})


def _choices(tables: dict[str, Tables]) -> Block:
    cells: Cells = {name: {} for name in tables}
    for name, own in tables.items():
        for group, choice, value, _ in own.get("choices", pd.DataFrame()).itertuples(index=False):
            cells[name][_grouped(group, choice)] = value
    return Block("Chosen", _rows(cells)[:_MOST_PARAMETERS], "The reasons stand with each model's checks.")


def _parameters(models: dict[str, Model], tables: dict[str, Tables], book: Codebook) -> Block:
    cells: Cells = {name: {} for name in models}
    titles = {}
    for name in models:
        for group, label, value, se in tables[name]["parameters"].itertuples(index=False):
            if label not in _CRITERIA and not label.startswith(_CHOICES):
                cells[name][_grouped(group, label)] = figure(value) + (f" ({figure(se, 3)})" if se == se else "")
                titles[_grouped(group, label)] = _grouped(group, parameter(label, book))
    rows = _rows(cells)
    if not any(model.by for model in models.values()):
        rows.sort(key=lambda row: "beta[" in row[0])
    rows = [(titles[label], values) for label, values in rows]
    more = len(rows) - _MOST_PARAMETERS
    note = f"{more:,} more are in parameters.csv." if more > 0 else ""
    return Block("Parameters (standard errors)", rows[:_MOST_PARAMETERS], note)


def _comparable(model: Model, tables: Tables) -> object:
    """Likelihoods can be compared only on the same data, and under REML only with the same fixed effects."""
    names = tables["parameters"]["parameter"]
    fixed = frozenset(names[names.str.startswith("beta[")]) if model.method == "reml" else None
    observed = tables["observations"]["digest"].item()
    return model.method, fixed, observed, model.level, model.transform, model.finite_population, model.by


def _fit(models: dict[str, Model], tables: dict[str, Tables]) -> Block:
    with_likelihood = [name for name in models if "aic" in set(tables[name]["parameters"]["parameter"])]
    kinds = {name: _comparable(models[name], tables[name]) for name in with_likelihood}
    shared = [kind for kind, members in Counter(kinds.values()).items() if members > 1]
    cells: Cells = {name: {} for name in models}
    for name in models:
        if kinds.get(name) in shared:
            sums = tables[name]["parameters"].groupby("parameter")["value"].sum()
            mark = f" ({chr(ord('a') + shared.index(kinds[name]))})" if len(shared) > 1 else ""
            cells[name] = {title: f"{sums[key]:,.1f}{mark}".replace("-", "−") for key, title in _CRITERIA.items()}
        for group, label, _, p in tables[name]["diagnostics"].itertuples(index=False):
            if label.endswith("_is_zero"):
                tested = label.removesuffix("_is_zero").replace("rho", "ρ")
                cells[name][_grouped(group, f"p-value of {tested} = 0")] = p_value(p)
    note = "Lower AIC and BIC are better. They are shown only for models that can be compared"
    note += ", which share a letter." if shared[1:] else ": the same data and method, and under REML the same formula."
    return Block("Fit", _rows(cells)[:_MOST_PARAMETERS], note)


def _ranking(values: dict[str, dict[str, float]]) -> Block:
    cells = {
        name: {title: figure(own[key], digits) for key, (title, digits) in _RANKING.items() if key in own}
        for name, own in values.items()
    }
    note = "Each direct estimate against what the other areas predict for it. A gap below 2 may be chance."
    unranked = " A model with select, time or units has seen the area's own sample, and is not ranked."
    return Block("Leave-one-out", _rows(cells), note + unranked * (not all(cells.values())))


def _correlations(models: dict[str, Model], values: dict[str, dict[str, float]]) -> Block:
    cells: Cells = {name: {} for name in models}
    for name, other in itertools.product(models if len(models) > 1 else [], models):
        cells[name][f"with {other}"] = "1" if other == name else figure(values[name].get(f"correlation[{other}]"))
    note = "Between models that differ only in W, this and the mean MSE show how sensitive the results are to W."
    differ_in_w = len({str(model.weights) for model in models.values() if model.needs_weights}) > 1
    return Block("Correlation of the estimates", _rows(cells), note if differ_in_w else "")


def blocks(
    models: dict[str, Model], tables: dict[str, Tables], comparison: pd.DataFrame, book: Codebook
) -> list[Block]:
    values: dict[str, dict[str, float]] = {name: {} for name in models}
    for name, diagnostic, value in comparison.itertuples(index=False):
        values[name][diagnostic] = value
    precision = {
        name: {title: figure(own[key]) for key, title in _MEASURES.items() if key in own}
        for name, own in values.items()
    }
    all_blocks = [
        Block("Model", _rows({name: _described(model, tables[name]) for name, model in models.items()})),
        _choices(tables),
        _parameters(models, tables, book),
        _fit(models, tables),
        _ranking(values),
        Block("Precision", _rows(precision), "A ratio above 1 is a gain."),
        _correlations(models, values),
    ]
    return [block for block in all_blocks if block.rows]
