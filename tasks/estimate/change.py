"""The change from the previous wave, of a model without time or of the direct estimates."""

from dataclasses import dataclass, field

import pandas as pd

from ...methods.release.changes import difference
from ...methods.survey.recurrence import correlation_of
from ...schemas.errors import warn
from ...schemas.stages.estimate import ChangeSettings
from ...schemas.tables import empty
from ..inputs import AreaInputs
from ..job import Tables


@dataclass(kw_only=True)
class Inputs(AreaInputs):
    """Those of the previous wave are absent if it was never computed."""

    variances: pd.DataFrame
    estimates: pd.DataFrame | None = None  # of the model, if there is one
    previous_variances: pd.DataFrame | None = None
    previous_estimates: pd.DataFrame | None = None
    recurrence: dict[str, pd.DataFrame] = field(default_factory=dict)


def run(settings: ChangeSettings, inputs: Inputs) -> Tables:
    direct, fitted = [inputs.previous_variances, inputs.variances], [inputs.previous_estimates, inputs.estimates]
    wanted = direct if inputs.estimates is None else [*direct, *fitted]
    if len(tables := [inputs.aligned(table) for table in wanted if table is not None]) < len(wanted):
        warn(f"there is no change, since wave {settings.previous} failed or has not been run.")
        return {"changes": empty("changes")}
    correlation = settings.wave_correlation or correlation_of(inputs.recurrence.values())
    columns = difference(tables[:2], tables[2:], correlation, settings.level)
    return {"changes": pd.DataFrame({"area": inputs.ids, "previous_wave": settings.previous} | columns)}
