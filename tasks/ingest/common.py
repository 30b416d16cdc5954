"""The columns that the survey and the population share, of which a unit-level formula's "." is made."""

from pathlib import Path

import pandas as pd

from ...schemas.errors import collected_warnings
from ...schemas.stages.ingest import CommonSettings
from ..inputs import NoInputs
from ..job import Tables
from .derived import DerivedTable
from .reading import spare_names


def run(settings: CommonSettings, inputs: NoInputs, root: Path) -> Tables:
    survey, population = settings.survey, settings.population
    with collected_warnings():  # each file's own stage gives them
        records = DerivedTable(root, survey.path, survey, survey.area)
        units = DerivedTable(root, population.path, population, population.area, chunk=tuple(settings.chunk))
    names = [name for name in spare_names(units, [*survey.area, *population.area]) if records.has(name)]
    return {"common": pd.DataFrame({"column": list(dict.fromkeys(names))})}
