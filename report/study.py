"""A Monte Carlo study's page."""

import json
from typing import Any

import pandas as pd

from ..schemas.project import Project
from .charts import Series, chart
from .pages import render

_PLOTS = {
    "rmse": ("Error", "The root mean squared error against the truth. Lower is better."),
    "coverage": ("Coverage", "The share of intervals that hold the truth. It should be near the dashed line."),
    "mse_bias": ("Bias of the MSE estimator", "Below 0, the estimator thinks itself more precise than it is."),
}


def study_page(settings: dict[str, Any], tables: dict[str, pd.DataFrame]) -> str:
    project = Project.model_validate(settings["project"])
    by_area, by_class, fits = (
        [tables[name] for name in sorted(tables) if name.startswith(kind)] for kind in ("by_area", "by_class", "fits")
    )
    guides = {"rmse": 0.0, "coverage": project.release.level, "mse_bias": 0.0}
    cells = []
    for areas, classes, counts in zip(by_area, by_class, fits, strict=True):
        charts = []
        for measure, (title, reading) in _PLOTS.items():
            groups = areas.assign(n=2 ** areas["expected_n"].clip(lower=0.5).transform("log2").round(0)).groupby(
                ["model", "n"], sort=False
            )
            means = groups[["expected_n", measure]].mean().reset_index().sort_values("n", kind="stable")
            series = [
                Series(rows["expected_n"], rows[measure], name, line=True)
                for name in counts["model"]
                for rows in [means[means["model"] == name]]
            ]
            charts.append(
                chart(title, reading, "expected sample size", measure.replace("_", " "), *series, guide=guides[measure])
            )
        rows = classes.merge(counts[["model", "failed", "zero", "bound", "unconverged"]], on="model").to_dict("records")
        cells.append(
            {
                "title": f"{counts['indicator'].iloc[0]}: {counts['cell'].iloc[0]}",
                "rows": rows,
                "charts": list(filter(None, charts)),
            }
        )
    shown = {key: settings[key] for key in ("warnings", "files", "versions")}
    return render(
        "study.html",
        project=project,
        cells=cells,
        settings=json.dumps(settings["project"], indent=2, ensure_ascii=False),
        **shown,
    )
