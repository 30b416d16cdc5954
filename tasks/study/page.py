"""A study's page."""

import pandas as pd

from ...report.study import StudyTables, study_page
from ...schemas.stages.study import StudyPageSettings
from ..job import Tables


def run(settings: StudyPageSettings, inputs: StudyTables) -> Tables:
    return {"page": pd.DataFrame({"html": [study_page(settings, inputs)]})}
