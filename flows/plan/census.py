"""The steps that pass a census through a model, chunk by chunk."""

from ...schemas.inputs import crossed_name
from ...schemas.models import Model
from ...schemas.names import input_name
from ...schemas.stages.estimate import MarginsSettings, ReductionSettings, SumsSettings
from ...warehouse.records import StepId
from .chunks import chunk_part
from .selection import Sources
from .steps import Input

_AT_ONCE = 16  # tables in one sum


class CensusSteps:
    """Their settings name no indicator, so all the indicators of a model share their results."""

    def __init__(self, sources: Sources, indicator: str, name: str, model: Model) -> None:
        self.sources, self.wave, self.identity = sources, sources.wave, StepId("fit", None, indicator, name)
        section, wave = sources.wave.project.population, sources.wave
        assert section
        own, theirs = (None, None) if model.strata == "none" else (crossed_name(section.stratum), wave.design.stratum)
        spec = model.only("level", "formula", "learner", "strata", "stratum_slopes", "by")
        self.settings = {"model": spec, "stratum": own, "survey_stratum": theirs, "count": section.count}
        self.columns = own, section.count, *model.columns
        self.inputs = wave.files.model_inputs(spec, None)[1] | sources.selected
        self.inputs["survey"] = sources.survey(theirs, *model.columns)
        self.margins = self._over_the_chunks("margins", MarginsSettings(**self.settings), {}, None, "margins")

    def reduced(self, fit: StepId, size: str | None) -> dict[str, Input]:
        inputs = self.margins | {"predictor": Input(fit, "predictor")}
        settings = ReductionSettings(**self.settings, size=size)
        return self._over_the_chunks("histograms", settings, inputs, size, "bins", "moments")

    def _over_the_chunks(
        self, noun: str, settings: MarginsSettings, inputs: dict[str, Input], size: str | None, *tables: str
    ) -> dict[str, Input]:
        chunks, steps = self.sources.chunks(size, *self.columns), []
        for k, chunk in enumerate(chunks):
            part = f"{noun} of {chunk_part(k, len(chunks))}"
            steps.append(
                self.wave.add(self.identity._replace(part=part), settings, self.inputs | inputs | {"population": chunk})
            )
        sums = 0
        while len(steps) > 1:
            some, sums = list(enumerate(steps[:_AT_ONCE])), sums + 1
            parts = {input_name(table, f"{k:02}"): Input(step, table) for table in tables for k, step in some}
            identity = self.identity._replace(part=f"{noun}, sum {sums}")
            steps = [*steps[_AT_ONCE:], self.wave.add(identity, SumsSettings(), parts)]
        return {table: Input(steps[0], table) for table in tables}
