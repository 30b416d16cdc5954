"""A wave's report. It computes no statistic: it draws what the stages have stored."""

from typing import Any

import numpy as np
import pandas as pd

from ..schemas.errors import count
from ..schemas.names import EARLY_CHECKS, input_name
from ..schemas.project import Project
from .comparison import blocks
from .diagnostics import model_charts, test_rows, variance_charts
from .pages import render

Tables = dict[str, pd.DataFrame]
_OF_A_MODEL = ("estimates", "parameters", "observations", "diagnostics", "residuals", "curves")
_CONCERNS = {
    "brown_goodness_of_fit": "the model's estimates differ from the direct ones by more than their errors allow",
    "moran_residuals": "the residuals of neighbours are alike, so spatial effects or another covariate may help",
    "shapiro_residuals": "the residuals are not normal, so intervals may be off in unusual areas",
}


def _rounded(values: Any) -> list[float | None]:
    short = [float(f"{value:.5g}") for value in np.asarray(values, dtype=float).tolist()]
    return [
        (int(value) if value.is_integer() and abs(value) < 1e15 else value) if np.isfinite(value) else None
        for value in short
    ]


def _gate(indicator: str, tables: Tables) -> pd.DataFrame:
    """The verdicts that the release and its parts have given."""
    names = [*(input_name("checks", indicator, part) for part in EARLY_CHECKS), input_name("checks", indicator)]
    return pd.concat([tables[name] for name in names if name in tables])


def _attention(model: str | None, summary: dict[str, float], own: Tables, withheld: bool) -> list[str]:
    found = []
    if missing := int(summary["areas"] - summary["estimated"]):
        found.append(f"{count(missing, 'area has', 'areas have')} no estimate.")
    if hidden := int(summary["suppressed"]) - missing:
        why = "withheld by a failed check, or too uncertain" if withheld else "too uncertain to publish"
        found.append(f"{count(hidden, 'estimate is', 'estimates are')} {why}, or from too few records.")
    if model:
        tests = own["diagnostics"]
        tests = tests[(tests["p_value"] < 0.01) & (tests["value"] > 0)]
        found += [
            f"In the model {model}, {text}." for name, text in _CONCERNS.items() if name in set(tests["diagnostic"])
        ]
    return found


def _numbers(direct: pd.DataFrame, release: pd.DataFrame, fitted: pd.DataFrame | None) -> pd.DataFrame:
    """Those of the maps and the table. The office sees the numbers of suppressed areas too."""
    direct_se, columns = np.sqrt(direct["variance"]), ["estimate", "se", "lower", "upper"]
    if fitted is None:
        fitted = direct.assign(se=direct_se, lower=np.nan, upper=np.nan)
    shown = release[columns].fillna(fitted[columns])
    return shown.drop(columns="se").assign(
        cv=100 * shown["se"] / shown["estimate"].abs(),
        n=direct["n"],
        direct=direct["estimate"],
        directCv=100 * direct_se / direct["estimate"].abs(),
    )


def _checks(model: str, own: Tables, direct: pd.DataFrame, labels: pd.Series) -> dict[str, Any]:
    cook = own["residuals"]["cook"].dropna().nlargest(5)
    return {
        "name": model,
        "charts": model_charts(direct, own["estimates"], own["residuals"], own["curves"]),
        "tests": test_rows(own["diagnostics"]),
        "influential": list(zip(labels[cook.index], cook, strict=True)),
    }


def _indicator(project: Project, name: str, tables: Tables) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the template shows of an indicator, and what the script needs for its maps and table."""
    spec, published = project.indicators[name], project.published_model(name)
    direct, release = (tables[input_name(kind, name)] for kind in ("variances", "release"))
    summary: dict[str, Any] = dict(tables[input_name("summary", name)].to_numpy().tolist())
    models = {model: project.model_for(model, name) for model in project.models_of(name)}
    own = {model: {kind: tables[input_name(kind, name, model)] for kind in _OF_A_MODEL} for model in models}

    numbers = _numbers(direct, release, own[published]["estimates"] if published else None)
    if (previous := tables.get(input_name("previous release", name))) is not None:
        numbers["change"] = release["estimate"] - release["area"].map(previous.set_index("area")["estimate"])
    data: dict[str, Any] = {str(key): _rounded(values) for key, values in numbers.items()}
    data |= {"quality": "".join(release["quality"].str[0]), "modelled": bool(published)}
    gate = _gate(name, tables)
    view = {
        "name": name,
        "title": spec.label or name,
        "unit": spec.unit,
        "statistic": spec.statistic,
        "model": published,
        "summary": summary,
        "attention": _attention(published, summary, own.get(published or "", {}), "failed" in set(gate["verdict"])),
        "gate": gate.to_dict("records"),
        "blocks": blocks(models, own, tables[input_name("comparison", name)]) if models else [],
        "models": list(models),
        "checks": [_checks(model, own[model], direct, release["name"].fillna(release["area"])) for model in models],
        "variance_charts": variance_charts(direct, numbers["cv"] if published else None),
        "methods": direct["variance_method"].fillna("none").value_counts().to_dict(),
        "gvf": tables[input_name("gvf", name)].to_numpy().tolist(),
    }
    return view, data


def wave_page(settings: dict[str, Any], tables: Tables) -> str:
    project = Project.model_validate(settings["project"])
    indicators, models = settings["order"]  # which stored settings do not keep
    project = project.model_copy(update={"models": {name: project.models[name] for name in models}})
    views, data = zip(*(_indicator(project, name, tables) for name in indicators), strict=True)
    areas = tables[input_name("release", indicators[0])]
    mapped = "outlines" in tables and bool(tables["outlines"]["path"].notna().any())
    script = {
        "ids": areas["area"].tolist(),
        "names": areas["name"].fillna("").tolist() if areas["name"].notna().any() else None,
        "paths": tables["outlines"]["path"].fillna("").tolist() if mapped else None,
        "indicators": data,
        "limits": project.release.cv_percent,
    }
    waves = {key: settings[key] for key in ("wave", "previous")}
    return render("wave.html", settings, project=project, indicators=views, data=script, mapped=mapped, **waves)
