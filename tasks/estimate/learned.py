"""The population, or a chunk of it, with what the trees predict. They are grown again, which gives the same ones."""

from dataclasses import dataclass

import pandas as pd

from ...methods.survey.population import PopulationFrame
from ...schemas.names import AREA
from ...schemas.stages.estimate import LearnedSettings
from ..job import Tables
from . import learner


@dataclass(kw_only=True)
class Inputs(learner.Inputs):
    population: pd.DataFrame
    rounds: pd.DataFrame


def run(settings: LearnedSettings, inputs: Inputs) -> Tables:
    data, trees = settings.data, learner.learner_of(settings, inputs)
    frame = PopulationFrame(inputs.population, AREA, data.stratum)
    return {"population": trees.on_the_population(frame, data.design.stratum, inputs.rounds["rounds"].item())}
