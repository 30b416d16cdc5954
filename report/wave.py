"""A wave's report. It computes no statistic: it draws what the stages have stored."""

import json
from typing import Any

import numpy as np
import pandas as pd

from ..schemas.errors import count
from ..schemas.names import input_name
from ..schemas.project import Project
from .comparison import blocks
from .diagnostics import model_charts, test_rows, variance_charts
from .pages import render

Tables = dict[str, pd.DataFrame]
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


def _attention(model: str | None, summary: dict[str, float], own: Tables) -> list[str]:
    found = []
    if missing := int(summary["areas"] - summary["estimated"]):
        found.append(f"{count(missing, 'area has', 'areas have')} no estimate.")
    if hidden := int(summary["suppressed"]) - missing:
        found.append(
            f"{count(hidden, 'estimate is', 'estimates are')} too uncertain to publish, or from too few records."
        )
    if model:
        tests = own["diagnostics"]
        tests = tests[(tests["p_value"] < 0.01) & (tests["value"] > 0)]
        found += [
            f"In the model {model}, {text}." for name, text in _CONCERNS.items() if name in set(tests["diagnostic"])
        ]
    return found


def _indicator(project: Project, name: str, order: list[str], tables: Tables) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the template shows of an indicator, and what the script needs for its maps and table."""
    direct, release = (tables[input_name(kind, name)] for kind in ("variances", "release"))
    summary: dict[str, Any] = dict(tables[input_name("summary", name)].to_numpy().tolist())
    spec = project.indicators[name]
    models = {model: project.model_for(model, name) for model in order if model in project.models_of(name)}
    own = {
        m: {
            kind: tables[input_name(kind, name, m)]
            for kind in ("estimates", "parameters", "diagnostics", "residuals", "curves")
        }
        for m in models
    }
    published = project.published_model(name)
    labels = release["name"].fillna(release["area"])
    fitted = (
        own[published]["estimates"]
        if published
        else direct.assign(se=np.sqrt(direct["variance"]), lower=np.nan, upper=np.nan)
    )
    # The office sees the numbers of suppressed areas too.
    shown = release[["estimate", "se", "lower", "upper"]].fillna(fitted[["estimate", "se", "lower", "upper"]])
    cv = 100 * shown["se"] / shown["estimate"].abs()
    direct_cv = 100 * np.sqrt(direct["variance"]) / direct["estimate"].abs()
    columns = {"n": direct["n"], "direct": direct["estimate"], "directCv": direct_cv, "cv": cv} | dict(
        shown.drop(columns="se").items()
    )
    if (previous := tables.get(input_name("previous release", name))) is not None:
        columns["change"] = release["estimate"] - release["area"].map(previous.set_index("area")["estimate"])
    data = {str(key): _rounded(values) for key, values in columns.items()} | {
        "quality": "".join(release["quality"].str[0]),
        "modelled": bool(published),
    }

    def checks(model: str) -> dict[str, Any]:
        found = own[model]
        cook = own[model]["residuals"]["cook"].dropna().nlargest(5)
        charts = model_charts(direct, found["estimates"], found["residuals"], found["curves"])
        return {
            "name": model,
            "charts": charts,
            "tests": test_rows(found["diagnostics"]),
            "influential": list(zip(labels[cook.index], cook, strict=True)),
        }

    return {
        "name": name,
        "title": spec.label or name,
        "unit": spec.unit,
        "statistic": spec.statistic,
        "model": published,
        "summary": summary,
        "attention": _attention(published, summary, own.get(published or "", {})),
        "blocks": blocks(models, own, tables[input_name("comparison", name)]) if models else [],
        "models": list(models),
        "checks": [checks(model) for model in models],
        "variance_charts": variance_charts(direct, cv if published else None),
        "methods": direct["variance_method"].fillna("none").value_counts().to_dict(),
        "gvf": tables[input_name("gvf", name)].to_numpy().tolist(),
    }, data


def wave_page(settings: dict[str, Any], tables: Tables) -> str:
    project = Project.model_validate(settings["project"])
    indicators, models = settings["order"]
    project = project.model_copy(update={"models": {name: project.models[name] for name in models}})
    views, data = zip(*(_indicator(project, name, models, tables) for name in indicators), strict=True)
    areas = tables[input_name("release", indicators[0])]
    paths = tables["outlines"]["path"] if "outlines" in tables and tables["outlines"]["path"].notna().any() else None
    script = {
        "ids": areas["area"].tolist(),
        "names": areas["name"].fillna("").tolist() if areas["name"].notna().any() else None,
    }
    script |= {
        "paths": None if paths is None else paths.fillna("").tolist(),
        "indicators": data,
        "limits": project.release.cv_percent,
    }
    return render(
        "wave.html",
        project=project,
        wave=settings["wave"],
        previous=settings["previous"],
        indicators=views,
        data=script,
        mapped=paths is not None,
        warnings=settings["warnings"],
        files=settings["files"],
        versions=settings["versions"],
        settings=json.dumps(settings["project"], indent=2, ensure_ascii=False),
    )
