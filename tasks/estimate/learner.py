"""How many rounds of boosting serve best, and the records with what the trees predict."""

from dataclasses import dataclass

import pandas as pd

from ...methods.selection.learner import Learner
from ...schemas.names import AREA
from ...schemas.stages.estimate import LearnerSettings
from ..inputs import as_selected
from ..job import Tables
from .modelling import MapInputs, with_geography


@dataclass(kw_only=True)
class Inputs(MapInputs):
    survey: pd.DataFrame


def learner_of(settings: LearnerSettings, inputs: Inputs) -> Learner:
    spec, data = as_selected(settings.model, inputs.selected, "usable"), settings.data
    return Learner.of(spec, with_geography(spec, inputs), inputs.ids, inputs.survey, AREA, data.design, data.indicator)


def run(settings: LearnerSettings, inputs: Inputs) -> Tables:
    rounds = (learner := learner_of(settings, inputs)).best_rounds()
    return {"survey": learner.on_the_records(rounds), "rounds": pd.DataFrame({"rounds": [rounds]})}
