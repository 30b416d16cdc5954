"""An indicator's models against each other."""

from dataclasses import dataclass

import pandas as pd

from ...methods.diagnostics.comparison import compared
from ...schemas.stages import ComparisonSettings
from ..job import Tables


@dataclass(kw_only=True)
class Inputs:
    variances: pd.DataFrame
    estimates: dict[str, pd.DataFrame]  # by model


def run(settings: ComparisonSettings, inputs: Inputs) -> Tables:
    models = {named.name: named.model for named in settings.models}
    direct = inputs.variances.set_index("area")
    estimates = {name: inputs.estimates[name].set_index("area").reindex(direct.index) for name in models}
    return {"comparison": compared(models, estimates, direct, settings.cv_percent)}
