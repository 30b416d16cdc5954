"""What is wrong between the sections of a project file, though each is right alone."""

import re
from collections.abc import Iterable, Iterator

from .derivations import WAVE, wave_key
from .effects import EFFECTS
from .errors import nearest
from .indicators import RANKED, Indicator, ceiling_of
from .inputs import names_in
from .models import Model
from .names import GEO_COLUMNS
from .project import Project

Conflict = tuple[tuple[str | int, ...], str]
_NO_MAP = "needs a map. Set geometry in [areas]."
_NO_POINTS = "needs the areas' places. Set geometry or coordinates in [areas]."
_NO_WAVES = "needs waves. Put {wave} in the path or the rows of [survey] or [direct], or remove it."


def conflicts(project: Project) -> Iterator[Conflict]:
    yield from _sections(project)
    for name, indicator in project.indicators.items():
        for text in _indicator(project, name, indicator):
            yield ("indicators", name), text
    for name, model in project.models.items():
        for text in _model(project, name, model):
            yield ("models", name), text
    for name, weights in project.weights.items():
        if weights.needs_polygons and not project.map_path:
            yield ("weights", name), f"{weights.kind} contiguity {_NO_MAP}"
        elif weights.needs_points and not _has_points(project):
            yield ("weights", name), f"this matrix {_NO_POINTS}"
    for text in _unknown("model", project.release.model, project.models):
        yield ("release", "model"), text
    for key, text in project.about.settings().items():
        if "{wave}" in text and not project.has_waves:
            yield ("about", key), f"{{wave}} {_NO_WAVES}"
    for text in _targets(project):
        yield ("release", "benchmark_to"), text
    for text in _simulation(project):
        yield ("simulation",), text


def _has_points(project: Project) -> bool:
    return bool(project.map_path or (project.areas and project.areas.coordinates))


def _random_map(project: Project) -> bool:
    return bool(project.simulation and project.simulation.areas)


def _unknown(noun: str, name: str | None, known: Iterable[str]) -> Iterator[str]:
    known = list(known)
    if name is not None and name not in known:
        hint = nearest(name, known) or f" The project has: {', '.join(known) or 'none'}."
        yield f'there is no {noun} "{name}".{hint}'


def _sections(project: Project) -> Iterator[Conflict]:
    source = project.survey or project.direct
    if not project.areas and (source or not _random_map(project)):
        yield ("areas",), "this section is required. Give the path and the id of the list of areas."
    if (project.survey and project.direct) or not (source or project.simulation):
        yield (), "a project has either [survey] or [direct]. Keep exactly one."
    if not project.indicators and (source or (project.simulation and project.simulation.kind == "design")):
        yield ("indicators",), "there is nothing to estimate. Add a section [indicators.NAME]."
    if source and not source.defines_waves:
        for path in project.paths:
            if "{wave}" in path:
                yield (), f"{path} holds {{wave}}, but {source.path}, which defines the waves, does not."
        for section in project.file_sections:
            if section.varies_by_wave:
                yield (), f"{{wave}} in rows or derive of {section.path} {_NO_WAVES}"
    elif source and source.rows and WAVE not in source.path and wave_key(source.rows) is None:
        text = (
            "the waves are the values that it compares with {wave}. Put {wave} alone on a side, as in year == {wave}."
        )
        yield ("survey" if project.survey else "direct", "rows"), text
    if project.direct and project.variance.model_fields_set - {"smooth", "gvf_formula"}:
        yield ("variance",), "a [direct] project has its variances already. Only smooth and gvf_formula apply."
    if project.shared_replicates and not project.survey:
        yield ("shared_replicates",), "it is about the bootstrap of a [survey]. Remove it."
    if project.survey and project.survey.weight_scale == "population" and not project.has_population:
        yield ("survey", "weight_scale"), "this needs population in [areas], or a [population]. Or give a number."
    if project.areas and project.areas.crs and not _has_points(project):
        yield ("areas", "crs"), "there is no map and no coordinates for it to describe. Remove it."
    for kind in ("indicators", "models", "weights"):
        for name in getattr(project, kind):
            if not name.strip() or re.search(r"[\x00-\x1f]", name):
                yield (kind,), f"{name!r} cannot be a name. Use visible characters."


def _indicator(project: Project, name: str, indicator: Indicator) -> Iterator[str]:
    if project.direct and indicator.variable:
        yield "variable needs a [survey]. With [direct], name the columns estimate and variance (or se)."
    if not project.direct and indicator.estimate:
        yield "estimate needs a [direct] table. With [survey], name the variable."
    yield from _unknown("model of this indicator", indicator.model, project.models_of(name))
    variance = project.variance_of(name)
    if problem := variance.conflict(bool(project.survey and project.survey.replicates)):
        yield problem
    if project.direct and variance.smooth != "none" and not indicator.n:
        yield f'smooth = "{variance.smooth}" needs the sample sizes. Name their column as n.'
    if project.direct and variance.gvf_formula and not indicator.n:
        yield "gvf_formula needs the sample sizes. Name their column as n."
    if indicator.wave_correlation is not None and not project.has_waves:
        yield f"wave_correlation {_NO_WAVES}"
    if indicator.wave_correlation == "psu" and not (project.survey and project.survey.psu):
        yield 'wave_correlation = "psu" needs psu in [survey]. Name that column, or give a number.'
    yield from _of_regions(project, name, indicator)


def _of_regions(project: Project, name: str, indicator: Indicator) -> Iterator[str]:
    release, published = project.release, project.models.get(project.published_model(name) or "")
    population = project.areas and project.areas.population
    weighted = indicator.statistic not in ("total", *RANKED)
    if weighted and release.benchmark:
        if indicator.size and not (published and published.of_a_census):
            yield "with size, benchmarking needs a census's persons. Publish an EBP or a family at unit level."
        elif not (indicator.size or population):
            yield "benchmarking weights the areas by their population. Set population in [areas]."
    by_the_survey = project.has_its_own_base(name) or (project.survey and not published)
    if weighted and release.aggregate and not (project.has_population or by_the_survey):
        yield "aggregate weights the areas by their population. Set population in [areas], or add a [population]."
    if release.benchmark and not published:
        yield "benchmarking adjusts a model's estimates, and this indicator has no model. Add one."
    if release.target_of(name) and indicator.statistic in RANKED:
        yield f"a {indicator.statistic} does not add up, so it cannot be benchmarked. Take it out of benchmark_to."


def _targets(project: Project) -> Iterator[str]:
    given = project.release.benchmark_to and project.release.benchmark_to.estimate
    for name in given if isinstance(given, dict) else []:
        yield from _unknown("indicator", name, project.indicators)
    if isinstance(given, str) and len(project.indicators) > 1:
        example = f'{{ {next(iter(project.indicators))} = "{given}" }}'
        yield f"there are several indicators. Say which has these figures, as in estimate = {example}."


def _model(project: Project, name: str, model: Model) -> Iterator[str]:
    for indicator in model.indicators or []:
        yield from _unknown("indicator", indicator, project.indicators)
    for matrix in model.matrices:
        yield from _unknown("matrix", matrix, project.weights)
    if not _random_map(project):
        if model.needs_weights and not model.weights and not project.map_path:
            yield f'effects = "{model.effects}" {_NO_MAP} Or name a [weights.NAME] as weights.'
        if (model.needs_points or {"geo_x", "geo_y"} & set(model.columns)) and not _has_points(project):
            yield f"this model {_NO_POINTS}"
    if set(GEO_COLUMNS[2:]) & set(model.columns) and not project.map_path:
        yield f"the areas' size {_NO_MAP}"
    kinds = [project.weights[matrix].kind for matrix in model.matrices if matrix in project.weights]
    if EFFECTS[model.effects].symmetric and "knn" in kinds:
        yield f'{model.effects} needs symmetric neighbours, which the k nearest are not. Use "sar", or a distance band.'
    if model.has_time and (project.survey or project.direct) and not project.has_waves:
        yield f"time {_NO_WAVES}"
    if model.level == "unit":
        yield from _unit_model(project, model)
    for key, indicator in project.indicators.items():
        if name in project.models_of(key):
            yield from (f'for the indicator "{key}", {text}' for text in _pair(project, model, indicator))


def _unit_model(project: Project, model: Model) -> Iterator[str]:
    universe = project.simulation and project.simulation.population
    if not (project.survey and project.population) and (project.survey or project.direct or not universe):
        yield "a unit-level model needs [survey] and [population]."
    elif model.learner and project.population and project.population.count:
        yield "a learner predicts each unit, so it needs a register. Remove count from [population], or remove learner."
    elif model.strata != "none":
        sections = list(filter(None, [project.survey, project.population, universe]))
        if not all(section.stratum for section in sections):
            yield "strata needs the key stratum, for the survey and for the population."
        elif project.survey and project.population and len({len(names_in(own.stratum)) for own in sections[:2]}) > 1:
            yield "strata needs as many columns under stratum in [population] as in [survey]. List them in one order."


def _pair(project: Project, model: Model, indicator: Indicator) -> Iterator[str]:
    if model.level == "unit" and (conflict := model.conflict(indicator)):
        yield conflict
    if model.finite_population:
        if not (project.areas and project.areas.population):
            yield "finite_population needs population in [areas]."
        if indicator.estimate and not indicator.n:
            yield "finite_population needs the sample sizes. Name their column as n."
        if indicator.statistic == "ratio" or (indicator.where and indicator.statistic != "total"):
            yield "finite_population cannot hold: population does not count the units of a ratio or of where."
    if model.transform == "arcsine" and not ceiling_of(indicator.statistic):
        yield 'the arcsine needs statistic = "proportion" or "percent".'


def _simulation(project: Project) -> Iterator[str]:
    study = project.simulation
    if not study:
        return
    known = [*project.models, "direct", *(["blup"] if study.kind == "model" else [])]
    yield from _unknown("baseline", study.baseline, known)
    yield from _unknown("matrix", study.weights, project.weights)
    if study.kind == "model" and study.effects != "iid" and not (study.areas or study.weights):
        yield from [] if project.map_path else [f"a study on the project's areas {_NO_MAP} Or set areas."]
    for name, model in project.models.items():
        if name in ("direct", "blup"):
            yield f'the study has an estimator "{name}" of its own. Rename that model.'
        if model.prior == "empirical":
            yield f'the model "{name}" has an empirical prior, which needs past waves. Give a gamma prior.'
        if model.has_dot or isinstance(model.weights, list):
            yield f'a study takes neither "." nor a list of weights. Name the terms and one W of the model "{name}".'
        if study.kind == "model" and model.exclude:
            yield f'the model "{name}" has exclude, which needs real samples. Use kind = "design".'
        if model.has_time and study.waves == 1:
            yield f'the model "{name}" has time, which needs a study with kind = "model" and waves.'
        if study.kind == "model" and (model.level == "unit" or model.finite_population):
            yield f'the model "{name}" needs units, which a model-based study lacks. Use kind = "design".'
        if study.kind == "model" and model.transform == "arcsine":
            yield f'the model "{name}" needs a proportion, which a model-based study lacks. Use kind = "design".'
        if study.areas and (model.weights or set(model.columns) - {"geo_x", "geo_y"}):
            yield f'on a random map, the model "{name}" can name no weights, and no column but geo_x, geo_y.'
