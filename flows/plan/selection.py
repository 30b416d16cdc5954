"""The steps that settle a model before its fit: the selection and the learner."""

from dataclasses import dataclass, field, replace
from typing import Any

from ...schemas.models import Model
from ...schemas.names import AREA, LEARNED, input_name
from ...schemas.stages.estimate import LearnedSettings, LearnerSettings, NamedMatrix, SelectionSettings, UnitData
from ...warehouse.records import StepId
from .chunks import chunk_part
from .ingestion import design_columns
from .steps import Input, columns_of
from .wave import WavePlan

_NOT_READ = "indicators weights window mse bootstrap_replicates unsampled learner prior sampler draws".split()
_OF_THE_TREES = "level formula family estimator transform strata".split()


@dataclass(frozen=True)
class Sources:
    """Where a model's later steps find their tables."""

    wave: WavePlan
    selection: dict[str, Input] = field(default_factory=dict)
    learner: StepId | None = None
    learned: list[Input] = field(default_factory=list)  # the population, by chunk

    @property
    def selected(self) -> dict[str, Input]:
        return {table: source for table, source in self.selection.items() if table == "selected"}

    def survey(self, *columns: str | None) -> Input:
        return columns_of(self.learner or self.wave.sample, "survey", AREA, *columns, self.learner and LEARNED)

    def chunks(self, *columns: str | None) -> list[Input]:
        return self.learned or self.wave.files.chunks(*columns)

    def as_fitted(self, data: UnitData, model: Model) -> tuple[UnitData, Input]:
        """With the records. All the indicators of an EBP's variable then share one result."""
        data = data.model_copy(update={"indicator": model.fitted_to(data.indicator)})
        return data, self.survey(*design_columns(data.design), *data.indicator.columns, *model.columns)

    def settled(self, inputs: dict[str, Input]) -> dict[str, Input]:
        """What the fit reads in place of the files' own tables."""
        learned = {"survey": self.survey(*inputs["survey"].columns or ())} if self.learner else {}
        learned |= {"population": self.learned[0]} if self.learner and "population" in inputs else {}
        return inputs | self.selection | learned


def _plan_selection(
    wave: WavePlan, identity: StepId, model: Model, shared: dict[str, Any], inputs: dict[str, Input]
) -> dict[str, Input]:
    data, project, names = shared["data"], wave.project, model.matrices if len(model.matrices) > 1 else []
    inputs = {name: source for name, source in inputs.items() if not name.startswith(("earlier_", "recurrence"))}
    if isinstance(data, UnitData):
        data, inputs["survey"] = Sources(wave).as_fitted(data, model)
        data = data.model_copy(update={"count": wave.files.units(("census",))[0].column})  # it may be thinned
        inputs["population"] = wave.files.census(data.stratum, data.count, *model.columns)
    else:
        data = data.without("waves", "wave_correlation")
    inputs |= {input_name("matrices", name or ""): Input(wave.files.weights(name), "weights") for name in names}
    settings = SelectionSettings(
        model=model.without(*_NOT_READ),
        data=data,
        style=shared["style"],
        roles=project.roles(model) if model.has_dot else [],
        matrices=[NamedMatrix(name=name or "", style=project.weights_of(name)[1].style) for name in names],
    )
    step = wave.add(identity, settings, inputs)
    wave.show(step, "selection", "selected", "allowance")
    return {table: Input(step, table) for table in ("selected", "allowance", *["weights"] * bool(names))}


def _with_learner(sources: Sources, identity: StepId, model: Model, data: UnitData, survey: Input) -> Sources:
    wave, spec = sources.wave, model.only(*_OF_THE_TREES)
    fitted, own = sources.as_fitted(data, spec)
    inputs, settings = wave.files.model_inputs(spec, None)[1] | sources.selected, {"model": spec, "data": fitted}
    learner = wave.add(identity._replace(part="learner"), LearnerSettings(**settings), inputs | {"survey": survey})
    inputs |= {"survey": own, "rounds": Input(learner, "rounds")}
    chunks, learned = wave.files.chunks(data.stratum, data.indicator.size, *model.columns), []
    for k, chunk in enumerate(chunks):
        part = identity._replace(part=f"learner on {chunk_part(k, len(chunks))}")
        learned.append(Input(wave.add(part, LearnedSettings(**settings), inputs | {"population": chunk}), "population"))
    return replace(sources, learner=learner, learned=learned)


def plan_sources(
    wave: WavePlan, indicator: str, name: str, model: Model, shared: dict[str, Any], inputs: dict[str, Input]
) -> Sources:
    """`shared` and `inputs` are what the fit would read if there were nothing to settle."""
    sources = Sources(wave)
    if model.chooses:
        selection = _plan_selection(wave, StepId("selection", None, indicator, name), model, shared, inputs)
        sources = replace(sources, selection=selection)
        wave.selected[indicator, name] = sources.selected
    if model.learner:
        sources = _with_learner(sources, StepId("fit", None, indicator, name), model, shared["data"], inputs["survey"])
    return sources
