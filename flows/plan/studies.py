"""The steps of a Monte Carlo study: batches of replicates, a summary of each cell, and a page."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from ...formats.read.waves import of_wave
from ...schemas.errors import InputError
from ...schemas.expressions import merged
from ...schemas.models import Model
from ...schemas.names import AREA, derived_seed, input_name
from ...schemas.project import Project
from ...schemas.simulation import Simulation
from ...schemas.stages.estimate import NamedModel
from ...schemas.stages.study import (
    DesignStudySettings,
    ModelStudySettings,
    StudyBatch,
    StudyPageSettings,
    StudySummarySettings,
)
from ...warehouse.records import StepId
from .ingestion import IngestionSteps
from .steps import Input, Plan, Step, batches, columns_of

BATCH = 100
_SHOWN = ("by_area", "by_class", "fits")


@dataclass(frozen=True)
class _Cell:
    indicator: str | None
    name: str
    models: dict[str, Model]
    settings: Callable[..., StudyBatch]  # takes what differs between the batches
    inputs: dict[str, Input]


def _model_cells(project: Project, study: Simulation) -> Iterator[_Cell]:
    world = Model.of({"formula": study.formula, "effects": study.effects, "weights": study.weights})
    shared = {key: getattr(study, key) for key in ("map", "coefficients", "unit_variance", "n")}
    shared |= {key: getattr(study, key) for key in ("waves", "sigma2_t", "rho_t") if study.waves > 1}
    rhos = study.rho if world.needs_weights else [None]
    for areas, rho, sigma2 in itertools.product(study.areas or [None], rhos, study.sigma2_u):
        values = {"areas": areas, "rho": rho, "sigma2_u": sigma2}
        name = " ".join(f"{key}={value:g}" for key, value in values.items() if value is not None)
        seeds = {
            "seed": derived_seed(project.seed, "simulation", name),
            "map_seed": derived_seed(project.seed, "map", areas),
        }
        truth = world.model_copy(update={} if rho is None else {"rho": rho})
        yield _Cell(
            None,
            name,
            {"blup": truth} | project.models,
            partial(ModelStudySettings, areas=areas, sigma2_u=sigma2, **shared, **seeds),
            {},
        )


def _design_cells(project: Project, study: Simulation, files: IngestionSteps) -> Iterator[_Cell]:
    universe = study.population
    population = project.areas.population if project.areas else None
    assert universe
    labels = universe.settings("stratum", "cluster")
    outcomes = merged(*(indicator.columns for indicator in project.indicators.values()))
    step = files.population(universe, dict.fromkeys(labels.values(), "label"), outcomes or {universe.area[0]: "label"})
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
        settings = partial(
            DesignStudySettings,
            design=study.design,
            sample_size=size,
            per_cluster=study.per_cluster,
            population=population,
            indicator=spec.measured,
            variance=options,
            seed=derived_seed(project.seed, "simulation", size),
            **labels,
        )
        covariates = [name for model in models.values() if model.level == "unit" for name in model.columns]
        units = columns_of(step, "population", AREA, *labels.values(), *spec.columns, *covariates)
        inputs = {"areas": files.areas(population, *options.columns), "universe": units}
        yield _Cell(indicator, f"{study.design} n={size}", models, settings, inputs)


def _plan_cell(cell: _Cell, study: Simulation, files: IngestionSteps) -> StepId:
    """Its batches, and the summary of them."""
    plan, level = files.plan, files.project.release.level
    models, inputs = [], dict(cell.inputs)
    for name, spec in cell.models.items():
        style, tables = ("row", {}) if study.areas else files.model_inputs(spec, None)
        models.append(NamedModel(name=name, model=spec.without("indicators", "weights"), style=style))
        inputs |= {input_name(f"model_{kind}", name): source for kind, source in tables.items()}
    identity, draws = StepId("simulation", None, cell.indicator, cell.name), {}
    for part, span in batches(study.replicates, BATCH):
        batch = Step.of(
            identity._replace(part=part), cell.settings(models=models, level=level, replicates=span), inputs
        )
        draws[input_name("draws", f"{span[0]:06}")] = Input(plan.add(batch), "draws")
    settings = StudySummarySettings(
        indicator=cell.indicator, cell=cell.name, level=level, baseline=study.baseline, size_classes=study.size_classes
    )
    return plan.add(Step.of(identity, settings, draws))


def plan_study(project: Project) -> list[Step]:
    if not (study := project.simulation):
        raise InputError("the project has no [simulation] section. Add one: docs/simulation.md lists its keys.")
    plan, shown = Plan(has_waves=False), dict[str, Input]()
    files = IngestionSteps(plan, project, None)
    cells = _model_cells(project, study) if study.kind == "model" else _design_cells(project, study, files)
    for number, cell in enumerate(cells):
        summary = _plan_cell(cell, study, files)
        shown |= {input_name(table, f"{number:06}"): Input(summary, table) for table in _SHOWN}
    read = {path for step in plan.steps.values() for path in step.files}
    if any("{wave}" in path and of_wave(path, None) in read for path in project.paths):
        raise InputError("a study needs one list of areas and one map, so their paths cannot hold {wave}.")
    identity = StepId("report", None, None, "simulation")
    page = Step.of(identity, StudyPageSettings(project=project), shown, reports_on=tuple(plan.steps))
    return [*plan.steps.values(), page]
