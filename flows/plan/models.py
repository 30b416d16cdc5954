"""The steps of one model of one indicator: fit, bootstrap, MSE and diagnostics."""

from typing import Any

from ...schemas.inputs import crossed_name
from ...schemas.model_keys import OF_THE_SAMPLE
from ...schemas.models import Model
from ...schemas.names import MODEL_INPUTS, input_name
from ...schemas.project import MAP_SUFFIXES
from ...schemas.stages.estimate import (
    AreaData,
    BootstrapSettings,
    DiagnosticsSettings,
    FitSettings,
    MseSettings,
    PriorFitSettings,
    UnitData,
)
from ...warehouse.records import StepId
from .census import CensusSteps
from .changes import plan_change, window_of
from .regions import plan_model_regions
from .selection import Sources, plan_sources
from .steps import Input, batches, columns_of
from .wave import WavePlan

BATCH = 50  # bootstrap replicates in one task
_OF_THE_PREDICTION = ("mse", "bootstrap_replicates", "unsampled")


def _data(wave: WavePlan, indicator: str, model: Model, variance: StepId) -> tuple[dict[str, Any], dict[str, Input]]:
    """What every stage of a model reads, but for the model's own settings."""
    project, statistic = wave.project, wave.project.indicators[indicator].statistic
    counts_units = model.level == "area" and (model.finite_population or model.has_family or statistic == "total")
    population = wave.population if counts_units else None
    style, inputs = wave.files.model_inputs(model, population)
    if model.level == "area":
        read = [*(OF_THE_SAMPLE if model.exclude else ()), *(() if model.has_family else ("n", *MODEL_INPUTS))]
        inputs |= {"variances": columns_of(variance, "variances", "area", *read)} if read else {}
        inputs |= {"evidence": Input(variance, "evidence")} if model.has_family else {}
        smoothed = project.variance_of(indicator).smooth != "none"
        window, earlier = window_of(wave, indicator, model.window, inputs) if model.has_time else ({}, {})
        data = AreaData(population=population, statistic=statistic, smoothed=smoothed, **window)
        return {"style": style, "data": data}, inputs | earlier
    assert project.population
    stratum = crossed_name(project.population.stratum) if model.strata != "none" else None
    count = project.population.count
    data = UnitData(
        indicator=wave.measured(indicator), design=wave.design.without("half"), stratum=stratum, count=count
    )
    inputs["survey"] = wave.records(indicator, data.design, *model.columns)
    if not model.of_a_census:
        inputs["population"] = wave.files.census(stratum, count, *model.columns)
    return {"style": style, "data": data}, inputs


def _fit_of_a_census(
    sources: Sources, identity: StepId, model: Model, shared: dict[str, Any], inputs: dict[str, Input]
) -> StepId:
    """It reads only what all the indicators of its variable share, so it is computed once for them."""
    data, survey = sources.as_fitted(shared["data"], model)
    settings: dict[str, Any] = shared | {"data": data}
    return sources.wave.add(identity, FitSettings(model=model, **settings), inputs | {"survey": survey})


def plan_model(wave: WavePlan, indicator: str, name: str, variance: StepId) -> StepId:
    """Returns the step that gives its estimates."""
    whole = wave.project.model_for(name, indicator)
    shared, inputs = _data(wave, indicator, whole, variance)
    sources = plan_sources(wave, indicator, name, whole, shared, inputs)
    inputs = sources.settled(inputs)
    model, gibbs = whole.without("indicators", "weights", "window"), whole.sampler == "gibbs"
    fitted = model.without(*_OF_THE_PREDICTION)

    def identity(stage: str, part: str | None = None) -> StepId:
        return StepId(stage, None, indicator, name, part)

    earlier = wave.earlier if model.prior == "empirical" else []
    if model.prior == "empirical":
        reml = fitted.without("method", "prior", "sampler", "draws", *(["rho"] if model.rho == "reml" else []))
        own = wave.add(
            for_prior := identity("fit", "REML for the prior"), PriorFitSettings(model=reml, **shared), inputs
        )
        steps = {other.name: Input(other.planned[for_prior], "reml", if_failed="skip") for other in earlier}
        inputs = inputs | {
            input_name("reml", key): step for key, step in (steps | {wave.name: Input(own, "reml")}).items()
        }
    seed, waves = wave.seed("fit", indicator, name) if gibbs else 0, [other.name for other in earlier]
    if model.of_a_census:
        census = CensusSteps(sources, indicator, name, model)
        inputs = inputs | census.margins
        fit = _fit_of_a_census(sources, identity("fit"), fitted, shared, inputs)
        inputs |= census.reduced(fit, wave.project.indicators[indicator].size)
        wave.histograms[indicator, name] = inputs["bins"]
        kept = "theta", "posterior", "predictor", "chosen"
    else:
        fit = wave.add(identity("fit"), FitSettings(model=fitted, seed=seed, earlier_waves=waves, **shared), inputs)
        kept = ("theta", "sites", "candidates") if model.has_family else ("theta",)
    inputs = inputs | {table: Input(fit, table) for table in kept}

    errors, seed = {}, wave.seed("mse", indicator, name)
    for part, span in batches(model.bootstrap_replicates if model.bootstraps else 0, BATCH):
        batch = BootstrapSettings(model=model.without("bootstrap_replicates"), seed=seed, replicates=span, **shared)
        errors[input_name("errors", f"{span[0]:05}")] = Input(wave.add(identity("mse", part), batch, inputs), "errors")
    mse = wave.add(
        identity("mse"), MseSettings(model=model, level=wave.project.release.level, **shared), inputs | errors
    )
    wave.show(mse, "estimates", "parameters", "observations", *["choices"] * (model.has_family or model.of_a_census))
    if wave.project.release.aggregate and name == wave.project.published_model(indicator):
        plan_model_regions(wave, variance, mse, model, shared, inputs)
    if not model.has_time:
        plan_change(wave, indicator, name, variance, mse)
    elif name == wave.project.published_model(indicator):
        wave.shown |= {input_name(table, indicator): Input(mse, table) for table in ("changes", "series")}

    more = {table: Input(mse, table) for table in ("estimates", "parameters")} | _neighbours(wave, inputs)
    more |= {"direct": Input(variance, "variances")} | ({"traces": Input(fit, "traces")} if gibbs else {})
    if model.level == "area" and not model.has_family and not model.transform:
        more["outcome"] = Input(variance, "evidence")
    diagnostics = wave.add(identity("diagnostics"), DiagnosticsSettings(model=fitted, **shared), inputs | more)
    wave.show(diagnostics, "diagnostics", "residuals", "curves")
    return mse


def _neighbours(wave: WavePlan, inputs: dict[str, Input]) -> dict[str, Input]:
    """The W for Moran's I: the model's own, else the map's queen contiguity, else the project's first."""
    if "weights" in inputs:
        return {"neighbours": inputs["weights"]}
    project = wave.project
    uses_queen = any(other.needs_weights and not other.weights for other in project.models.values())
    own_map = (project.map_path or "").lower().endswith(MAP_SUFFIXES)
    if uses_queen or own_map or (project.areas and project.areas.geometry):
        only_for_this = not uses_queen and project.weights_of(None)[0] not in project.weights
        step = wave.files.weights(None, optional=only_for_this)
    elif project.weights:
        step = wave.files.weights(next(iter(project.weights)))
    elif project.map_path:  # which may turn out to hold no map
        step = wave.files.weights(None, optional=True)
    else:
        return {}
    return {"neighbours": Input(step, "weights")}
