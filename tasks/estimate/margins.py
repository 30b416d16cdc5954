"""The margins of one chunk of a census, as a model's formula takes it."""

from dataclasses import dataclass

import pandas as pd

from ...methods.census.chunks import Chunk
from ...methods.survey.population import PopulationFrame
from ...schemas.names import AREA
from ...schemas.stages.estimate import MarginsSettings
from ..inputs import as_selected
from ..job import Tables
from .modelling import MapInputs, with_geography


@dataclass(kw_only=True)
class Inputs(MapInputs):
    survey: pd.DataFrame  # whose codes the census takes
    population: pd.DataFrame


def chunk_of(settings: MarginsSettings, inputs: Inputs) -> Chunk:
    frame = PopulationFrame(inputs.population, AREA, settings.stratum, settings.count)
    spec = as_selected(settings.model, inputs.selected).with_learned()
    return Chunk.of(frame, inputs.survey, with_geography(spec, inputs), inputs.ids, spec, settings.survey_stratum)


def run(settings: MarginsSettings, inputs: Inputs) -> Tables:
    return {"margins": chunk_of(settings, inputs).margins()}
