"""The measures of one cell of a study."""

import pandas as pd

from ...methods.simulation.measures import summarise
from ..job import Settings, Tables


def run(settings: Settings, tables: Tables) -> Tables:
    draws = pd.concat([tables[name] for name in sorted(tables)], ignore_index=True)
    found = summarise(draws, settings["baseline"], settings["size_classes"], settings["level"])
    labels = {"indicator": settings["indicator"] or "mean", "cell": settings["cell"]}
    return {kind: table.assign(**labels)[[*labels, *table.columns]] for kind, table in found.items()}
