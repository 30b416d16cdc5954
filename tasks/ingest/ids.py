"""The ids of a faulty list of areas, as far as they can be read. `check` matches the other files against them."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from ...schemas.errors import InputError
from ...schemas.names import AREA
from ...schemas.stages.ingest import AreaIdsSettings
from ..inputs import NoInputs
from ..job import Tables
from .derived import DerivedTable


def run(settings: AreaIdsSettings, inputs: NoInputs, root: Path) -> Tables:
    spec, ids = settings.areas, []
    with suppress(InputError, OSError):
        table = DerivedTable(root, spec.path, spec, spec.id)
        table.load(spec.id)
        ids = table.ids(spec.id).dropna().unique()
    areas = pd.DataFrame({AREA: ids} | dict.fromkeys(spec.coordinates or [], np.nan))
    return {"areas": areas, "context": pd.DataFrame({"column": []})}
