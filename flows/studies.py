"""The steps of a Monte Carlo study: batches of replicates, a summary of each cell, and a page."""

import itertools
from collections.abc import Iterator
from typing import Any

from ..schemas.errors import InputError
from ..schemas.estimation import Model
from ..schemas.expressions import merged
from ..schemas.names import AREA, derived_seed, input_name
from ..schemas.project import Project
from ..schemas.simulation import Simulation
from ..warehouse.records import StepId
from .sources import Sources
from .steps import Input, Plan, Step, columns_of

BATCH = 100
TABLES = ("by_area", "by_class", "conditional", "fits")
# A cell's indicator and name, its models, its other settings and its other inputs.
Cell = tuple[str | None, str, dict[str, Model], dict[str, Any], dict[str, Input]]


def _model_cells(project: Project, study: Simulation) -> Iterator[Cell]:
    world = Model.of({"formula": study.formula, "effects": study.effects, "weights": study.weights})
    shared = {key: getattr(study, key) for key in ("map", "coefficients", "unit_variance", "n")}
    for areas, rho, sigma2 in itertools.product(
        study.areas or [None], study.rho if world.needs_weights else [None], study.sigma2_u
    ):
        values = {"areas": areas, "rho": rho, "sigma2_u": sigma2}
        name = " ".join(f"{key}={value:g}" for key, value in values.items() if value is not None)
        seeds = {
            "seed": derived_seed(project.seed, "simulation", name),
            "map_seed": derived_seed(project.seed, "map", areas),
        }
        truth = world.model_copy(update={} if rho is None else {"rho": rho})
        yield None, name, {"blup": truth} | project.models, shared | values | seeds, {}


def _design_cells(project: Project, study: Simulation, sources: Sources) -> Iterator[Cell]:
    universe = study.population
    population = project.areas.population if project.areas else None
    assert universe
    labels = universe.settings("stratum", "cluster")
    outcomes = merged(*(indicator.columns for indicator in project.indicators.values()))
    step = sources.population(
        universe, dict.fromkeys(labels.values(), "label"), outcomes or {universe.area[0]: "label"}
    )
    for (indicator, spec), size in itertools.product(project.indicators.items(), study.sample_size or []):
        models = {name: project.model_for(name, indicator) for name in project.models_of(indicator)}
        options = project.variance_of(indicator)
        if "replicates" in (options.methods or []):
            raise InputError(
                "the samples of a study have no supplied replicate weights. Set other methods in [variance]."
            )
        if study.baseline not in ("direct", *models):
            raise InputError(
                f'the baseline "{study.baseline}" does not cover the indicator "{indicator}". Choose another.'
            )
        settings = {
            "design": study.design,
            "sample_size": size,
            "per_cluster": study.per_cluster,
            "population": population,
        } | labels
        settings |= {
            "indicator": spec.settings("variable", "denominator", "where", "statistic"),
            "variance": options.settings(),
        }
        columns = [
            *labels.values(),
            *spec.columns,
            *(c for model in models.values() if model.level == "unit" for c in model.columns),
        ]
        inputs = {"areas": sources.areas(population), "universe": columns_of(step, "population", AREA, *columns)}
        yield (
            indicator,
            f"{study.design} n={size}",
            models,
            settings | {"seed": derived_seed(project.seed, "simulation", size)},
            inputs,
        )


def plan_study(project: Project) -> list[Step]:
    if not (study := project.simulation):
        raise InputError("the project has no [simulation] section. Add one: docs/simulation.md lists its keys.")
    plan, shown = Plan(has_waves=False), dict[str, Input]()
    sources = Sources(plan, project, None)
    level = {"level": project.release.level}
    for indicator, name, models, settings, inputs in (
        _model_cells(project, study) if study.kind == "model" else _design_cells(project, study, sources)
    ):
        settings["models"] = []
        for model, spec in models.items():
            own, tables = ({}, {}) if study.areas else sources.model_inputs(spec, None)
            settings["models"].append((model, own | {"model": spec.settings(without=["indicators", "weights"])}))
            inputs |= {input_name(kind, model): source for kind, source in tables.items()}
        batches = {}
        for start in range(0, study.replicates, BATCH):
            end = min(start + BATCH, study.replicates)
            batch = Step(
                StepId("simulation", None, indicator, name, f"replicates {start + 1}-{end}"),
                f"study_{study.kind}",
                settings | level | {"replicates": [start, end]},
                inputs,
            )
            batches[f"draws {start:06}"] = Input(plan.add(batch), "draws")
        settings = {
            "indicator": indicator,
            "cell": name,
            "baseline": study.baseline,
            "size_classes": study.size_classes,
        }
        cell = plan.add(Step(StepId("simulation", None, indicator, name), "study_summary", settings | level, batches))
        shown |= {
            input_name(table, f"{len(shown):06}"): Input(cell, table) for table in TABLES if table != "conditional"
        }
    if any(
        "{wave}" in path
        for path in project.paths
        if any(path.replace("{wave}", "") in step.files for step in plan.steps.values())
    ):
        raise InputError("a study needs one list of areas and one map, so their paths cannot hold {wave}.")
    page = Step(
        StepId("report", None, None, "simulation"),
        "study_page",
        {"project": project.settings()},
        shown,
        tells_of=tuple(plan.steps),
    )
    return [*plan.steps.values(), page]
