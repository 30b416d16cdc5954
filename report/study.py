"""A Monte Carlo study's page."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..schemas.stages.publish import PageSettings
from .charts import Chart, Series, chart
from .pages import render

_PLOTS = {
    "rmse": ("Error", "The root mean squared error against the truth. Lower is better."),
    "coverage": ("Coverage", "The share of intervals that hold the truth. It should be near the dashed line."),
    "mse_bias": ("Bias of the MSE estimator", "Below 0, the estimator thinks itself more precise than it is."),
}


@dataclass(kw_only=True)
class StudyTables:
    """By cell."""

    by_area: dict[str, pd.DataFrame]
    by_class: dict[str, pd.DataFrame]
    fits: dict[str, pd.DataFrame]


def _charts(by_area: pd.DataFrame, level: float) -> Iterator[Chart | None]:
    """Areas are averaged in classes of sample size, each twice the last."""
    size = by_area["expected_n"].clip(lower=0.5).transform("log2").round()
    means = by_area.groupby(["model", size.rename("size")])[["expected_n", *_PLOTS]].mean()
    models = {name: means.loc[name] for name in by_area["model"].unique()}
    for measure, (title, reading) in _PLOTS.items():
        series = [Series(rows["expected_n"], rows[measure], name, line=True) for name, rows in models.items()]
        guide = level if measure == "coverage" else 0.0
        yield chart(title, reading, "expected sample size", measure.replace("_", " "), *series, guide=guide)


def _cell(by_area: pd.DataFrame, by_class: pd.DataFrame, fits: pd.DataFrame, level: float) -> dict[str, Any]:
    counts = fits[["model", "failed", "zero", "bound", "unconverged"]]
    return {
        "title": f"{fits['indicator'].iloc[0]}: {fits['cell'].iloc[0]}",
        "rows": by_class.merge(counts, on="model").to_dict("records"),
        "charts": list(filter(None, _charts(by_area, level))),
    }


def study_page(settings: PageSettings, tables: StudyTables) -> str:
    level = settings.project.release.level
    cells = [_cell(tables.by_area[cell], tables.by_class[cell], tables.fits[cell], level) for cell in tables.fits]
    return render("study.html", settings, cells=cells)
