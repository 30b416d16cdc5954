"""The steps that check and release one indicator."""

from ...schemas.models import Model
from ...schemas.names import AREA, NAME, input_name
from ...schemas.stages.publish import CovariateCheckSettings, ReleaseSettings, SampleCheckSettings
from ...warehouse.records import StepId
from .changes import SAMPLE_CHECKS
from .ingestion import design_columns
from .steps import Input, columns_of
from .wave import WavePlan

_WAVES_SHOWN = 9  # before its own, in a page's series


def _early_checks(wave: WavePlan, name: str, model: Model | None, direct: StepId) -> list[StepId]:
    """Those that need no fit, as parts of the release. `model` is the published one."""
    project, release, design = wave.project, wave.project.release, wave.design.only("weight", "stratum", "psu")
    of_units = model is not None and model.level == "unit"
    reads_census = any(other.level == "unit" for other in project.models.values())  # it is not read for this alone
    units, counts = wave.files.units(("census",) if of_units else ("areas", "census") if reads_census else ("areas",))
    keys = ["level", "estimator", "finite_population", *(["formula", "slopes", "error_by"] if of_units else [])]
    model = model and model.only(*keys)
    covariates = model.columns if model else {}
    selected = wave.selected.get((name, project.published_model(name) or ""), {}) if of_units else {}
    inputs = {"areas": wave.files.areas()} | counts | selected
    inputs |= (
        {"survey": wave.records(name, design, *covariates)} if project.survey else {"direct": Input(direct, "direct")}
    )
    settings = SampleCheckSettings(
        design=design,
        units=units,
        accept=release.accept,
        indicator=wave.measured(name),
        model=model,
        benchmarked=bool(release.benchmark),
    )
    steps = [wave.add(StepId("release", None, name, part=SAMPLE_CHECKS), settings, inputs)]
    if model and covariates and model.estimator != "direct":
        inputs = {
            "areas": wave.files.areas(),
            "survey": columns_of(wave.sample, "survey", AREA, *design_columns(design), *covariates),
            "population": wave.files.census(units.column, *covariates),
        } | selected
        settings = CovariateCheckSettings(design=design, units=units, accept=release.accept, model=model)
        steps.append(wave.add(StepId("release", None, name, part="checks of the covariates"), settings, inputs))
    return steps


def plan_release(wave: WavePlan, name: str, direct: StepId, variance: StepId, estimates: dict[str, Input]) -> None:
    project, benchmark, published = wave.project, wave.project.release.benchmark, wave.project.published_model(name)
    model = project.model_for(published, name) if published else None
    population = wave.population if benchmark else None
    checks = _early_checks(wave, name, model, direct)
    inputs = {
        "areas": wave.files.areas(NAME, benchmark, population, *project.release.aggregate),
        "variances": Input(variance, "variances"),
    }
    inputs |= {"estimates": estimates[published]} if published else {}
    inputs |= {input_name("withheld", step.part or ""): Input(step, "withheld") for step in checks}
    if benchmark and project.indicators[name].size and (name, published) in wave.histograms:
        inputs["bins"] = columns_of(wave.histograms[name, published or ""].step, "bins", "area", "persons")
    inputs["expectations"] = Input(checks[0], "expectations")
    inputs |= wave.regional.get(name, {})
    if target := project.release.target_of(name):
        inputs["targets"] = Input(wave.files.targets(), "targets")
    settings = ReleaseSettings(
        release=project.release.without("model", "benchmark_to"),
        se_limits=project.indicators[name].se_limits,
        target=target,
        statistic=project.indicators[name].statistic,
        population=population,
        model=model and model.only("level", "estimator"),
    )
    release = wave.add(StepId("release", None, name), settings, inputs)
    wave.show(release, "release", "summary", "aggregates", "factors")
    for step in [*checks, release]:
        wave.show(step, "checks", part=step.part or "release")
    # A model with time has its own series, and reads only what each wave that a change may start from has suppressed.
    has_time, window = bool(model and model.has_time), model.window if model else 0
    columns = ("area", "quality") if has_time else ("area", "estimate", "lower", "upper", "quality")
    for other in wave.earlier[1 - window if has_time else -_WAVES_SHOWN :]:
        source = Input(release._replace(wave=other.name), "release", columns, "remember")
        wave.shown[input_name("previous_releases", name, other.name)] = source
