"""A run's steps, wave by wave. Each is given only the settings and the columns that can move its result."""

from pathlib import Path

from ...schemas.formulas import parse_formula
from ...schemas.names import AREA, REPLICATE, input_name
from ...schemas.project import Project
from ...schemas.stages.estimate import (
    ComparisonSettings,
    DirectSettings,
    GivenDirectSettings,
    GivenVarianceSettings,
    NamedModel,
    VarianceSettings,
)
from ...schemas.stages.publish import ReportSettings
from ...warehouse.records import StepId
from .changes import plan_change, plan_recurrence
from .models import plan_model
from .regions import plan_direct_regions
from .release import plan_release
from .steps import Input, Plan, Step, columns_of
from .wave import WavePlan


def plan_waves(project: Project, waves: list[str], wanted: list[str], root: Path) -> list[Step]:
    """The steps that the wanted waves need. `waves` holds them all, since a few steps look back."""
    plan = Plan(project.has_waves, root)
    earlier, reports = list[WavePlan](), {}
    for name in waves[: max(map(waves.index, wanted)) + 1]:
        earlier.append(wave := WavePlan(plan, project, name, earlier[:]))
        for indicator in project.indicators:
            _plan_indicator(wave, indicator)
        reports[name] = _plan_report(wave)
    return plan.leading_to(reports[name] for name in wanted)


def _plan_indicator(wave: WavePlan, name: str) -> None:
    direct, variance = _from_records(wave, name) if wave.project.survey else _from_given(wave, name)
    wave.show(variance, "variances", "gvf")
    plan_recurrence(wave, name)
    if wave.project.release.aggregate:
        plan_direct_regions(wave, name, variance)
    models = wave.project.models_of(name)
    estimates = {model: Input(plan_model(wave, name, model, variance), "estimates") for model in models}
    if models:
        keys = "level", "formula", "family", "time", "effects", "method", "estimator"
        named = [NamedModel(name=key, model=model.only(*keys)) for key, model in models.items()]
        settings = ComparisonSettings(
            models=named, cv_percent=wave.project.release.cv_percent, se_limits=wave.project.indicators[name].se_limits
        )
        inputs = {input_name("estimates", model): source for model, source in estimates.items()}
        inputs["variances"] = Input(variance, "variances")
        if len(fair := [key for key, model in models.items() if model.can_be_ranked]) > 1:
            steps = {key: wave.planned[StepId("diagnostics", None, name, key)] for key in fair}
            inputs |= {input_name("left_out", key): Input(step, "left_out") for key, step in steps.items()}
        wave.show(wave.add(StepId("diagnostics", None, name), settings, inputs), "comparison")
    else:
        plan_change(wave, name, None, variance, None)
    plan_release(wave, name, direct, variance, estimates)


def _from_records(wave: WavePlan, name: str) -> tuple[StepId, StepId]:
    """Both steps order the records by the design, so that their sums agree to the last digit."""
    indicator, options = wave.measured(name), wave.project.variance_of(name)
    design = wave.design_for(name)
    inputs = {"areas": wave.files.areas(), "survey": wave.records(name, design)}
    settings = DirectSettings(indicator=indicator, design=design.without("replicates"))
    direct = wave.add(StepId("direct", None, name), settings, inputs)

    records = wave.records(name, design, *([REPLICATE + "*"] if design.replicates else []))
    areas = wave.files.areas(wave.population, *options.columns)
    inputs = {"areas": areas, "direct": Input(direct, "direct"), "survey": records}
    seed = wave.bootstrap_seed(name)
    settings = VarianceSettings(
        indicator=indicator, design=design, variance=options, population=wave.population, seed=seed
    )
    return direct, wave.add(StepId("variance", None, name), settings, inputs)


def _from_given(wave: WavePlan, name: str) -> tuple[StepId, StepId]:
    indicator, options = wave.measured(name), wave.project.variance_of(name)
    inputs = {"areas": wave.files.areas(), "given": wave.records(name, wave.design)}
    direct = wave.add(StepId("direct", None, name), GivenDirectSettings(indicator=indicator), inputs)
    population = wave.population if indicator.statistic == "total" else None
    settings = GivenVarianceSettings(variance=options, statistic=indicator.statistic, population=population)
    inputs = {"areas": wave.files.areas(population, *options.columns), "direct": Input(direct, "direct")}
    return direct, wave.add(StepId("variance", None, name), settings, inputs)


def _categories(wave: WavePlan) -> dict[str, Input]:
    """The columns whose value labels name the terms in the report."""
    models = wave.project.models.values()
    names = [name for model in models for name in parse_formula(model.formula).columns]
    inputs = {input_name("categories", "areas"): wave.files.areas(*names)}
    if names and any(model.level == "unit" for model in models):
        inputs[input_name("categories", "survey")] = columns_of(wave.sample, "survey", AREA, *names)
    return inputs


def _plan_report(wave: WavePlan) -> StepId:
    project, shapes = wave.project, wave.files.map()
    inputs = wave.shown | _categories(wave) | ({"outlines": Input(shapes, "outlines")} if shapes else {})
    settings = ReportSettings(
        project=project.without("simulation"),
        indicators=list(project.indicators),
        models=list(project.models),
        wave=wave.name,
    )
    upstream = [step.id for step in wave.plan.leading_to(wave.own) if step.id.wave in (None, wave.name)]
    reports_on = tuple(dict.fromkeys([*upstream, *wave.files.planned.values()]))
    return wave.plan.add(Step.of(StepId("report", wave.name), settings, inputs, reports_on=reports_on))
