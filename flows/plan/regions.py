"""The steps behind an indicator's aggregates."""

from typing import Any

from ...schemas.indicators import RANKED
from ...schemas.models import Model
from ...schemas.names import REPLICATE
from ...schemas.stages.estimate import RegionsDirectSettings, RegionsGivenSettings, RegionsSettings
from ...warehouse.records import StepId
from .steps import Input, columns_of
from .wave import WavePlan

_PART = "regions"


def _of_the_survey(wave: WavePlan, name: str, part: str, more: dict[str, Input]) -> Input:
    """A GVF would say nothing of so few and such large domains, so linearisation takes its place."""
    options, design = wave.project.variance_of(name).without("gvf_formula"), wave.design_for(name)
    methods, levels = [method for method in options.methods or [] if method != "gvf"], wave.project.release.aggregate
    methods = methods if design.replicates else list(dict.fromkeys([*methods, "taylor"]))
    settings = RegionsDirectSettings(
        indicator=wave.measured(name),
        design=design,
        variance=options.model_copy(update={"methods": methods, "smooth": "none"}),
        aggregate=levels,
        seed=wave.bootstrap_seed(name, _PART),
    )
    records = wave.records(name, design, *([REPLICATE + "*"] if design.replicates else []))
    inputs = more | {"areas": wave.files.areas(*levels), "survey": records}
    return Input(wave.add(StepId("variance", None, name, part=part), settings, inputs), "regional_direct")


def plan_direct_regions(wave: WavePlan, name: str, variance: StepId) -> None:
    if wave.project.survey:
        wave.regional[name] = {"regional_direct": _of_the_survey(wave, name, _PART, {})}
        return
    levels, (units, inputs) = wave.project.release.aggregate, wave.files.units()
    settings = RegionsGivenSettings(statistic=wave.project.indicators[name].statistic, aggregate=levels, units=units)
    inputs |= {"areas": wave.files.areas(*levels, wave.population), "variances": Input(variance, "variances")}
    step = wave.add(StepId("variance", None, name, part=_PART), settings, inputs)
    wave.regional[name] = {table: Input(step, table) for table in ("regional_direct", "sizes")}


def plan_model_regions(
    wave: WavePlan, variance: StepId, mse: StepId, model: Model, shared: dict[str, Any], inputs: dict[str, Input]
) -> None:
    """From what the MSE's step reads. Only the EBP can pool a quantile, and the Horvitz–Thompson has gaps."""
    release, name, estimates = wave.project.release, mse.indicator or "", {"estimates": Input(mse, "estimates")}
    ranked = wave.project.indicators[name].statistic in RANKED
    if (model.estimator == "direct" and not release.benchmark) or (ranked and model.estimator != "ebp"):
        return
    units, counts = wave.files.units()
    more = estimates | {"regions": wave.files.areas(*release.aggregate, wave.population)}
    if wave.project.has_its_own_base(name):
        more["bases"] = columns_of(variance, "variances", "area", "weight_sum")
        more["of_the_bases"] = _of_the_survey(wave, name, "weights of the regions", estimates)
    elif "population" in counts:
        more["census"] = counts["population"]
    settings = RegionsSettings(model=model, level=release.level, aggregate=release.aggregate, units=units, **shared)
    step = wave.add(mse._replace(wave=None, part=_PART), settings, inputs | more)
    wave.regional[name] |= {table: Input(step, table) for table in ("regional", "sizes")}
