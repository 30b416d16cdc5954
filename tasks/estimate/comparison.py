"""An indicator's models against each other."""

from dataclasses import dataclass, field

import pandas as pd

from ...methods.diagnostics.comparison import compared
from ...methods.release.suppression import Limits
from ...schemas.stages.estimate import ComparisonSettings
from ..job import Tables


@dataclass(kw_only=True)
class Inputs:
    variances: pd.DataFrame
    estimates: dict[str, pd.DataFrame]  # by model
    left_out: dict[str, pd.DataFrame] = field(default_factory=dict)  # of those that can be ranked


def run(settings: ComparisonSettings, inputs: Inputs) -> Tables:
    models = {named.name: named.model for named in settings.models}
    limits = Limits(settings.cv_percent, settings.se_limits)
    direct = inputs.variances.set_index("area")
    estimates = {name: inputs.estimates[name].set_index("area").reindex(direct.index) for name in models}
    left_out = {name: table.set_index("area")["prediction"] for name, table in inputs.left_out.items()}
    return {"comparison": compared(models, estimates, pd.DataFrame(left_out, direct.index), direct, limits)}
