"""A wave's page."""

import pandas as pd

from ...report.wave import WaveTables, wave_page
from ...schemas.stages.publish import ReportSettings
from ..job import Tables


def run(settings: ReportSettings, inputs: WaveTables) -> Tables:
    return {"page": pd.DataFrame({"html": [wave_page(settings, inputs)]})}
