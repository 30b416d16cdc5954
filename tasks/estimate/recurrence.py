"""The PSUs that a survey shares with its previous wave."""

from dataclasses import dataclass, field

import pandas as pd

from ...methods.survey.linearised import measured
from ...methods.survey.recurrence import correlation_of, products, psu_errors
from ...schemas.errors import InputError, collected_warnings, warn
from ...schemas.names import AREA
from ...schemas.stages.estimate import RecurrenceSettings
from ...schemas.tables import empty
from ..inputs import AreaInputs
from ..job import Tables


@dataclass(kw_only=True)
class Inputs(AreaInputs):
    survey: pd.DataFrame
    earlier_survey: dict[str, pd.DataFrame] = field(default_factory=dict)  # the previous wave's, unless it failed


def run(settings: RecurrenceSettings, inputs: Inputs) -> Tables:
    indicator, design, errors = settings.indicator, settings.design, []
    for records in (*inputs.earlier_survey.values(), inputs.survey):
        try:
            with collected_warnings():  # each wave's direct estimates give these warnings and errors
                sample = measured(records, AREA, inputs.ids, indicator, design, indicator.statistic == "total")
            errors.append(psu_errors(sample, records, design))
        except InputError:
            continue
    if len(errors) < 2:
        return {"recurrence": empty("recurrence")}
    sums, share = products(*errors)
    if share and not settings.estimated:
        warn(
            f"{share:.0%} of the PSU codes recur from the previous wave, and the sampling errors correlate by "
            f"{correlation_of([sums]):.2f}. Ignoring that overstates what time gains. In the indicator, set "
            'wave_correlation = "psu", or 0 if the codes are only used again.'
        )
    elif not share and settings.estimated:
        warn("no PSU code recurs from the previous wave, which counts as a wave_correlation of 0.")
    return {"recurrence": sums}
