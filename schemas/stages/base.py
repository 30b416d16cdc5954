"""What the settings of all stages share."""

from typing import ClassVar, Literal

from ..section import Section

Style = Literal["row", "binary", "raw"]


class StageSettings(Section):
    function: ClassVar[str]  # the module of tasks/ that runs the stage


class UnitCounts(Section):
    """Where each area's number of units stands: in a column of the areas, or as rows or counts of [population]."""

    source: Literal["nowhere", "areas", "census"] = "nowhere"
    column: str | None = None
