"""Where one number came from."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..formats.ids import Known
from ..methods.arrays import label_of
from ..schemas.errors import InputError, listing, nearest
from ..schemas.estimation import Model
from ..schemas.names import AREA, folded
from ..warehouse.store import Warehouse
from .past import PastWave, chosen, frames, plain, published_by
from .steps import told


def _area(text: str, release: pd.DataFrame) -> str:
    if found := Known(release["area"].tolist()).match(text):
        return found
    named = release.dropna(subset="name")
    names = named["name"].map(folded)
    hits = named[names == folded(text)] if (names == folded(text)).any() else named[names.str.startswith(folded(text))]
    if len(hits) == 1:
        return hits["area"].iloc[0]
    if len(hits):
        raise InputError(f'"{text}" may be {listing(hits["name"] + " (" + hits["area"] + ")")}. Give the id.')
    raise InputError(
        f'there is no area "{text}".{nearest(text, [*named["name"], *release["area"]])} Give an id or a name from the'
        " list of areas."
    )


def _tables(warehouse: Warehouse, wave: PastWave, indicator: str, model: str | None) -> dict[str, pd.DataFrame]:
    digests = {table: wave.output(table, "release", indicator) for table in ("release", "adjustments")}
    digests["variances"] = wave.output("variances", "variance", indicator)
    if model and (mse := wave.step("mse", indicator, model)):
        checks = wave.step("diagnostics", indicator, model)
        digests |= mse.outputs | {table: mse.inputs.get(table) for table in ("nodes", "places")}
        digests["weights"] = mse.inputs.get("weights") or (checks.inputs.get("neighbours") if checks else None)
    return frames(warehouse, digests)


def _split(
    area: str, spec: Model, row_style: bool, tables: dict[str, pd.DataFrame], effect: float
) -> list[dict[str, Any]]:
    """A transform, a population or a clip scales all the parts alike, so that they add up to the effect."""
    from ..methods.models.contributions import contributions
    from ..methods.space.layout import Layout
    from ..methods.structures.choice import structure_of

    influence = tables["influence"].fillna({"group": ""})
    ids = tables["estimates"]["area"].tolist()
    group = influence.loc[influence["area"] == area, "group"].iloc[0]
    own = influence[influence["group"] == group]
    nodes = tables["nodes"].fillna({"group": ""})
    layout = Layout.of(ids, tables.get("weights"), row_style, tables.get("places") if spec.needs_points else None)
    structure = structure_of(spec, layout.part(pd.Index(ids).get_indexer(pd.Index(own["area"]))))
    i = own["area"].tolist().index(area)
    values = contributions(structure, nodes.loc[nodes["group"] == group, "shape"].iloc[0], own, i)
    if abs(values.sum()) > 1e-12 * abs(values).sum():
        values = values * (effect / values.sum())
    else:
        values = np.where(np.arange(len(values)) == i, effect, 0.0)
    return [
        {"area": own["area"].iloc[j], "value": float(values[j])}
        for j in np.argsort(-abs(values), kind="stable")
        if values[j]
    ]


def explain(
    root: Path, area: str, indicator: str | None, model: str | None, wave: str | None, run: int | None
) -> dict[str, Any]:
    warehouse = Warehouse(root)
    waves = published_by(warehouse, run)
    own = [name for name, found in waves.items() if found.run.run == run]
    past = waves[chosen("published wave", wave, waves if wave or not own else own, default=-1)]
    project = past.project
    indicator = chosen(
        "indicator",
        indicator,
        [i for i in project.indicators if indicator or model in (None, *project.models_of(i))] or project.indicators,
    )
    published = project.published_model(indicator)
    model = chosen("model of this indicator", model, project.models_of(indicator)) if model else published
    tables = _tables(warehouse, past, indicator, model)
    area = _area(area, tables["release"])
    rows = {
        name: plain(t[t["area"] == area].iloc[0].drop("area"))
        for name, t in tables.items()
        if name in ("release", "adjustments", "variances", "estimates")
    }
    direct = {
        key: rows["variances"][key]
        for key in "n estimate variance variance_method passed_over model_variance deff n_effective df".split()
    }
    steps = [
        s
        for s in past.steps
        if s.id.indicator in (None, indicator) and (s.id.stage in ("ingest", "weights") or s.id.name in (None, model))
    ]
    files = {path: digest for step in steps for path, digest in step.files.items()}
    found: dict[str, Any] = {
        "run": past.run.run,
        "wave": past.name,
        "indicator": indicator,
        "model": model,
        "area": area,
    }
    found |= {"name": rows["release"].pop("name"), "estimate": direct["estimate"], "mse": direct["variance"]}
    found |= {"inputs": [{"path": path, "sha256": digest} for path, digest in files.items()], "direct": direct}
    if model:
        spec = project.model_for(model, indicator)
        estimate = rows["estimates"]
        parameters = tables["parameters"]
        found |= estimate | {
            "settings": {"formula": spec.formula, "effects": spec.effects, "method": spec.method} | spec.settings()
        }
        if spec.by:
            areas = frames(warehouse, {"areas": past.output("areas", "ingest", None, "areas")})["areas"]
            parameters = parameters[parameters["group"] == label_of(areas.loc[areas[AREA] == area, spec.by].iloc[0])]
        found["parameters"] = [plain(row) for _, row in parameters.iterrows()]
        if "weights" in tables:
            links = tables["weights"][tables["weights"]["area"] == area]
            found["neighbours"] = [
                {"area": a, "weight": w} for a, w in zip(links["neighbour"], links["weight"].tolist(), strict=True)
            ]
        if "influence" in tables and estimate["estimate"] is not None:
            found["contributions"] = _split(
                area, spec, project.weights_of(spec.weights)[1].style == "row", tables, estimate["effect"]
            )
    found |= {
        "release": rows["release"] | {"model": published},
        "benchmark": rows["adjustments"] if project.release.benchmark else None,
    }
    found |= {
        "started": past.run.started,
        "user": past.run.user,
        "trigger": past.run.trigger,
        "seed": project.seed,
        "versions": past.run.versions,
    }
    notes = [told(s.id._replace(wave=None), note) for s in steps if s.result for note in s.result.warnings]
    return found | {"warnings": list(dict.fromkeys(notes))}
