"""A file of neighbours."""

from pathlib import Path

import pandas as pd

from ...formats.read.kinds import refuse_unused_keys
from ...formats.read.links import read_links
from ...schemas.stages.ingest import LinksSettings
from ..inputs import AreaInputs
from ..job import Tables
from .derived import DerivedTable
from .reading import known_areas


def run(settings: LinksSettings, inputs: AreaInputs, root: Path) -> Tables:
    path, options = settings.path, settings.reading
    refuse_unused_keys(options, root, path)
    links, how = read_links(root, path, options, known_areas(settings, inputs), DerivedTable)
    links = links.sort_values(["area", "neighbour"])
    return {"links": links, "reading": pd.DataFrame({"path": [path], "how": [", ".join(how)]})}
