"""A wave's report. It computes no statistic: it draws what the stages have stored."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..schemas.columns import QUALITIES
from ..schemas.names import natural
from ..schemas.project import Project
from ..schemas.stages.publish import ReportSettings
from .changes import judged, series
from .charts import interval_chart
from .comparison import blocks
from .diagnostics import model_charts, test_rows, variance_charts
from .note import facts, general_note, indicator_note, on_changes
from .pages import area_data, render
from .regions import region_groups
from .released import Released, ReleasedWave
from .selection import selection_view
from .terms import Codebook, codebook
from .verdict import attention, calibration
from .words import Words

Tables = dict[str, pd.DataFrame]
_OF_A_MODEL = ("estimates", "parameters", "observations", "diagnostics", "residuals", "curves", "choices")
_OF_A_SELECTION = ("selection", "selected", "allowance")
_OF_A_CHANGE = {"change": "change", "changeLower": "lower", "changeUpper": "upper"}
_MOST_FACTORS = 200


@dataclass(kw_only=True)
class WaveTables:
    """By indicator, and those of a model then by its name."""

    variances: Tables
    gvf: Tables
    release: Tables
    summary: Tables
    aggregates: Tables = field(default_factory=dict)
    factors: Tables = field(default_factory=dict)
    checks: dict[str, Tables]  # then by the part of the release that made them
    previous_releases: dict[str, Tables] = field(default_factory=dict)  # then by wave
    changes: Tables = field(default_factory=dict)  # these two are the published model's
    series: Tables = field(default_factory=dict)
    comparison: Tables = field(default_factory=dict)
    estimates: dict[str, Tables] = field(default_factory=dict)
    parameters: dict[str, Tables] = field(default_factory=dict)
    observations: dict[str, Tables] = field(default_factory=dict)
    choices: dict[str, Tables] = field(default_factory=dict)
    selection: dict[str, Tables] = field(default_factory=dict)
    selected: dict[str, Tables] = field(default_factory=dict)
    allowance: dict[str, Tables] = field(default_factory=dict)
    diagnostics: dict[str, Tables] = field(default_factory=dict)
    residuals: dict[str, Tables] = field(default_factory=dict)
    curves: dict[str, Tables] = field(default_factory=dict)
    categories: Tables = field(default_factory=dict)  # the models' columns with their value labels, by level
    outlines: pd.DataFrame | None = None


def _rounded(values: Any) -> list[float | None]:
    short = [float(f"{value:.5g}") for value in np.asarray(values, dtype=float).tolist()]
    return [
        (int(value) if value.is_integer() and abs(value) < 1e15 else value) if np.isfinite(value) else None
        for value in short
    ]


def _numbers(direct: pd.DataFrame, release: pd.DataFrame, fitted: pd.DataFrame | None) -> pd.DataFrame:
    """Those of the maps and the table. The office sees the numbers of suppressed areas too."""
    direct_se, columns = np.sqrt(direct["variance"]), ["estimate", "se", "lower", "upper"]
    if fitted is None:
        fitted = direct.assign(se=direct_se, lower=np.nan, upper=np.nan)
    shown = release[columns].fillna(fitted[columns])
    return shown.assign(
        cv=100 * shown["se"] / shown["estimate"].abs(),
        n=direct["n"],
        direct=direct["estimate"],
        directCv=100 * direct_se / direct["estimate"].abs(),
    )


def _checks(model: str, own: Tables, direct: pd.DataFrame, labels: pd.Series, book: Codebook) -> dict[str, Any]:
    cook = own["residuals"]["cook"].dropna().nlargest(5)
    return {
        "name": model,
        "charts": model_charts(direct, own["estimates"], own["residuals"], own["curves"]),
        "tests": test_rows(own["diagnostics"], book),
        "choices": own.get("choices", pd.DataFrame()).head(60).fillna("").to_dict("records"),
        "influential": list(zip(labels[cook.index], cook, strict=True)),
    }


def _over_time(
    name: str, wave: str, tables: WaveTables, numbers: pd.DataFrame
) -> tuple[dict[str, Any], dict[str, Any]]:
    """For the template and for the script. A model with time shows the series of its own fit."""
    changes, earlier = tables.changes.get(name), tables.previous_releases.get(name, {})
    if changes is None or changes.empty:
        return {}, {}
    previous, own = " or ".join(sorted(set(changes["previous_wave"]), key=natural)), tables.series.get(name)
    table = judged(changes, tables.release[name], earlier)
    by_wave = earlier | {wave: numbers} if own is None else {str(key): rows for key, rows in own.groupby("wave")}
    drawn = series(by_wave, numbers["area"])
    data = {key: _rounded(table[column]) for key, column in _OF_A_CHANGE.items()} | {
        "verdict": "".join(table["verdict"].str[0]),
        "series": {key: values if key == "waves" else list(map(_rounded, values)) for key, values in drawn.items()},
    }
    return {"previous": previous, "of_one_fit": own is not None, "areas": Counter(table["verdict"])}, data


def _released(project: Project, name: str, tables: WaveTables) -> Released:
    model = project.published_model(name) or ""
    own = {kind: getattr(tables, kind).get(name) for kind in ("release", "summary", "aggregates", "changes")}
    own |= {kind: getattr(tables, kind).get(name, {}).get(model) for kind in ("selected", "parameters")}
    there = {kind: table for kind, table in own.items() if table is not None}
    return Released(project=project, name=name, checks=pd.concat(tables.checks[name].values()), **there)


def _indicator(
    released: Released, wave: str, tables: WaveTables, book: Codebook
) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the template shows of an indicator, and what the script needs for its maps and table."""
    project, name, english = released.project, released.name, Words("en")
    spec, published = project.indicators[name], project.published_model(name)
    direct, release = tables.variances[name], tables.release[name]
    summary: dict[str, Any] = dict(tables.summary[name].to_numpy().tolist())
    models = {model: project.model_for(model, name) for model in project.models_of(name)}
    stored = {kind: getattr(tables, kind).get(name, {}) for kind in _OF_A_MODEL + _OF_A_SELECTION}
    own = {model: {kind: of[model] for kind, of in stored.items() if model in of} for model in models}

    numbers = _numbers(direct, release, own[published]["estimates"] if published else None)
    data: dict[str, Any] = {str(key): _rounded(values) for key, values in numbers.items()}
    data |= {"quality": "".join(release["quality"].str[0]), "modelled": bool(published)}
    data |= {"judged": "se" if spec.se_limits else "cv", "limits": spec.se_limits or project.release.cv_percent}
    over_time, more = _over_time(name, wave, tables, numbers.assign(area=release["area"]))
    data |= more
    gate, tests = released.checks, own[published]["diagnostics"] if published else None
    factors, labels = tables.factors[name], release["name"].fillna(release["area"])
    view = {
        "name": name,
        "title": spec.label or name,
        "unit": spec.unit,
        "statistic": spec.statistic,
        "model": published,
        "summary": summary,
        "se_limits": spec.se_limits,
        "calibration": calibration(tests),
        "attention": attention(summary, "failed" in set(gate["verdict"])),
        "intervals": interval_chart(numbers, release["quality"], with_direct=bool(published)),
        "regions": region_groups(released, english),
        "factors": factors.head(_MOST_FACTORS).to_dict("records"),
        "more_factors": max(len(factors) - _MOST_FACTORS, 0),
        "note": indicator_note(released, Words(project.about.language)),
        "on_changes": " ".join(on_changes(released, english)),
        "changes": over_time,
        "gate": gate.to_dict("records"),
        "blocks": blocks(models, own, tables.comparison[name], book) if models else [],
        "models": list(models),
        "selections": {
            model: selection_view(*(of[kind] for kind in _OF_A_SELECTION))
            for model, of in own.items()
            if "selected" in of
        },
        "checks": [_checks(model, own[model], direct, labels, book) for model in models],
        "variance_charts": variance_charts(direct, numbers["directCv"], numbers["cv"] if published else None),
        "methods": direct["variance_method"].fillna("none").value_counts().to_dict(),
        "gvf": tables.gvf[name].to_numpy().tolist(),
    }
    return view, data


def wave_page(settings: ReportSettings, tables: WaveTables) -> str:
    project, indicators = settings.project, settings.indicators
    project = project.model_copy(update={"models": {name: project.models[name] for name in settings.models}})
    book, words = codebook(tables.categories.values()), Words(project.about.language)
    wave = ReleasedWave(settings.wave, project, {name: _released(project, name, tables) for name in indicators})
    views, data = zip(*(_indicator(own, wave.name, tables, book) for own in wave.indicators.values()), strict=True)
    script = area_data(tables.release[indicators[0]], tables.outlines, Words("en")) | {"indicators": data}
    given = {label: text for label, text in facts(wave, Words("en")).items() if text != wave.name}
    about = {"facts": given, "general": general_note(wave, words)}
    return render("wave.html", settings, indicators=views, data=script, qualities=QUALITIES, wave=wave.name, **about)
