"""A wave's page."""

import pandas as pd

from ...report.wave import wave_page
from ..job import Settings, Tables


def run(settings: Settings, tables: Tables) -> Tables:
    return {"page": pd.DataFrame({"html": [wave_page(settings, tables)]})}
