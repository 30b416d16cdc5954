"""The measures of one cell of a study."""

from dataclasses import dataclass

import pandas as pd

from ...methods.simulation.measures import summarise
from ...schemas.stages.study import StudySummarySettings
from ..job import Tables


@dataclass(kw_only=True)
class Inputs:
    draws: dict[str, pd.DataFrame]  # by batch


def run(settings: StudySummarySettings, inputs: Inputs) -> Tables:
    draws = pd.concat(inputs.draws.values(), ignore_index=True)
    measures = summarise(draws, settings.baseline, settings.size_classes, settings.level)
    labels = {"indicator": settings.indicator or "mean", "cell": settings.cell}
    return {kind: table.assign(**labels)[[*labels, *table.columns]] for kind, table in measures.items()}
