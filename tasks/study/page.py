"""A study's page."""

import pandas as pd

from ...report.study import study_page
from ..job import Settings, Tables


def run(settings: Settings, tables: Tables) -> Tables:
    return {"page": pd.DataFrame({"html": [study_page(settings, tables)]})}
