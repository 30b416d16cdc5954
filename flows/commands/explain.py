"""Where one number came from."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from ...formats.read.ids import KnownIds
from ...methods.arrays import label_of
from ...schemas.columns import OUTPUTS
from ...schemas.errors import InputError, listing, nearest
from ...schemas.indicators import RANKED
from ...schemas.models import Model
from ...schemas.names import AREA, folded, natural
from ...schemas.project import Project
from ...warehouse.records import StepRecord
from ...warehouse.store import Warehouse
from ..cache.old_recipes import theta_of_nodes
from ..cache.past_wave import PastWave, frames, plain
from ..execution.verdicts import checks_of
from ..plan.messages import warnings_of
from ..plan.upstream import files_of
from .derivations import made_by_the_project
from .past import approval_of, chosen, published_by


def _area(text: str, release: pd.DataFrame) -> str:
    if matched := KnownIds(release["area"].tolist()).match(text):
        return matched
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
        digests |= mse.outputs | {table: mse.inputs.get(table) for table in ("theta", "nodes", "places")}
        digests |= selection.outputs if (selection := wave.step("selection", indicator, model)) else {}
        digests["weights"] = mse.inputs.get("weights") or (checks.inputs.get("neighbours") if checks else None)
    return frames(warehouse, digests)


def _contributions(
    area: str, spec: Model, row_style: bool, tables: dict[str, pd.DataFrame], effect: float
) -> list[dict[str, Any]]:
    from ...methods.area.contributions import contributions
    from ...methods.mixed.covariance.choice import covariance_of
    from ...methods.space.layout import Layout

    influence, ids = tables["influence"].fillna({"group": ""}), tables["estimates"]["area"].tolist()
    group = influence.loc[influence["area"] == area, "group"].iloc[0]
    own = influence[influence["group"] == group]
    layout = Layout.of(ids, tables.get("weights"), row_style, tables.get("places") if spec.needs_points else None)
    covariance = covariance_of(spec, layout.part(pd.Index(ids).get_indexer(pd.Index(own["area"]))))
    theta = tables["theta"] if "theta" in tables else theta_of_nodes(tables["nodes"], spec.settings())
    nodes = theta[theta["group"].fillna("") == group].drop_duplicates("node", keep="last")  # the shape stands last
    shape = float(nodes["value"].to_numpy() @ nodes["weight"].to_numpy())
    parts = contributions(covariance, shape, own, area, effect)
    return [{"area": name, "value": value} for name, value in zip(parts.index, parts.tolist(), strict=True)]


def _row(table: pd.DataFrame, area: str) -> dict[str, Any]:
    return plain(table[table["area"] == area].iloc[0].drop("area"))


def _selection(tables: dict[str, pd.DataFrame], area: str) -> dict[str, Any]:
    """`inflation` has multiplied the area's MSE."""
    candidates = [plain(row) for _, row in tables["selection"].iterrows()]
    chosen = plain(tables["selected"].loc[0, ["formula", "weights"]])
    return chosen | {"inflation": _row(tables["allowance"], area)["inflation"], "candidates": candidates}


def _of_model(
    warehouse: Warehouse, past: PastWave, spec: Model, tables: dict[str, pd.DataFrame], area: str
) -> dict[str, Any]:
    fields = _row(tables["estimates"], area)
    fields["settings"] = {"formula": spec.formula, "effects": spec.effects, "method": spec.method} | spec.settings()
    fields["settings"] |= {"transform": spec.transformation} if spec.estimator == "ebp" else {}
    fields["selection"] = _selection(tables, area) if "selected" in tables else None
    parameters = tables["parameters"]
    choices = tables.get("choices", pd.DataFrame(columns=["group"]))
    if spec.by:
        areas = frames(warehouse, {"areas": past.output("areas", "ingest", None, "areas")})["areas"]
        group = label_of(areas.loc[areas[AREA] == area, spec.by].iloc[0])
        parameters, choices = (table[table["group"] == group] for table in (parameters, choices))
    fields["parameters"] = [plain(row) for _, row in parameters.iterrows()]
    fields["choices"] = [plain(row.drop("group")) for _, row in choices.iterrows()]
    if "widening" in tables and fields["estimate"] is not None:
        steps = _row(tables["widening"], area).items()
        fields["widening"] = [{"step": step, "se": se} for step, se in steps if se is not None]
    if "series" in tables and fields["estimate"] is not None:
        rows = tables["series"].query("area == @area and (estimate.notna() or part.abs() > 0)")
        fields["waves"] = [plain(row) for _, row in rows.drop(columns="area").iterrows()]
    if "weights" in tables:
        links = tables["weights"][tables["weights"]["area"] == area]
        pairs = zip(links["neighbour"], links["weight"].tolist(), strict=True)
        fields["neighbours"] = [{"area": neighbour, "weight": weight} for neighbour, weight in pairs]
    if "influence" in tables and fields["estimate"] is not None:
        matrix = (fields["selection"] or {}).get("weights") or next(iter(spec.matrices), None)
        row_style = past.project.weights_of(matrix)[1].style == "row"
        fields["contributions"] = _contributions(area, spec, row_style, tables, fields["effect"])
    return fields


def _steps_of(wave: PastWave, indicator: str, model: str | None) -> list[StepRecord]:
    steps = [step for step in wave.steps if step.id.indicator in (None, indicator)]
    return [step for step in steps if step.id.stage in ("ingest", "weights") or step.id.name in (None, model)]


def _files(steps: list[StepRecord]) -> list[dict[str, str]]:
    files = sorted(files_of(steps).items(), key=lambda file: natural(file[0]))
    return [{"path": path, "sha256": digest} for path, digest in files]


def _change(
    warehouse: Warehouse, waves: dict[str, PastWave], past: PastWave, indicator: str, model: str | None, area: str
) -> dict[str, Any] | None:
    """It is suppressed if either of its waves is. `inputs` are the files that it reads beyond the estimate's."""
    steps = _steps_of(past, indicator, model)
    digests = (step.outputs.get("changes") for step in steps if step.id.name == model)
    table = frames(warehouse, {"changes": next(filter(None, digests), None)}).get("changes")
    if table is None or area not in set(table.dropna()["area"]):
        return None
    change = _row(table, area)
    both = [past, *filter(None, [waves.get(change["previous_wave"])])]
    releases = frames(warehouse, {wave.name: wave.output("release", "release", indicator) for wave in both})
    hidden = [own.loc[own["quality"] == "suppressed", "area"].eq(area).any() for own in releases.values()]
    own = files_of(past.with_earlier(steps))
    more = [file for file in _files(_steps_of(both[-1], indicator, model)) if file["path"] not in own]
    return change | {"suppressed": any(hidden), "inputs": more}


def _indicator(project: Project, indicator: str | None, model: str | None) -> str:
    """By default the first that the model covers."""
    covered = [name for name in project.indicators if model in project.models_of(name)]
    return chosen("indicator", indicator, covered if covered and not indicator else project.indicators)


def explain(
    root: Path, area: str, indicator: str | None, model: str | None, wave: str | None, run: int | None
) -> dict[str, Any]:
    warehouse = Warehouse(root)
    waves = published_by(warehouse, run)
    of_the_run = [name for name, published_wave in waves.items() if published_wave.run.run == run]
    past = waves[chosen("published wave", wave, waves if wave or not of_the_run else of_the_run, default=-1)]
    project = past.project
    indicator = _indicator(project, indicator, model)
    published = project.published_model(indicator)
    model = chosen("model of this indicator", model, project.models_of(indicator)) if model else published
    tables = _tables(warehouse, past, indicator, model)
    area = _area(area, tables["release"])
    direct, release = _row(tables["variances"], area), _row(tables["release"], area)
    adjustment = _row(tables["adjustments"], area)
    steps, statistic = _steps_of(past, indicator, model), project.indicators[indicator].statistic
    return {
        "run": past.run.run,
        "wave": past.name,
        "indicator": indicator,
        "statistic": statistic,
        "model": model,
        "area": area,
        "name": release.pop("name"),
        "estimate": direct["estimate"],
        "mse": direct["variance"],
        "inputs": _files(past.with_earlier(steps)),
        **made_by_the_project(steps),
        "direct": {key: direct[key] for key in [*OUTPUTS["direct"], "model_estimate"] if key in direct},
        **(_of_model(warehouse, past, project.model_for(model, indicator), tables, area) if model else {}),
        "release": release | {"model": published, "reason": adjustment.pop("suppression")},
        "change": _change(warehouse, waves, past, indicator, model, area),
        "checks": checks_of(warehouse.small_tables, steps),
        "benchmark": adjustment if project.release.benchmark and statistic not in RANKED else None,
        "started": past.run.started,
        "user": past.run.user,
        "trigger": past.run.trigger,
        "approval": asdict(approval) if (approval := approval_of(warehouse, past)) else None,
        "seed": project.seed,
        "versions": past.run.versions,
        "warnings": warnings_of(steps, one_wave=True),
    }
