"""One indicator of one wave as it was released: what the note and the public page are made from."""

import math
from dataclasses import dataclass, field

import pandas as pd

from ..schemas.indicators import Indicator
from ..schemas.models import Model
from ..schemas.project import Project


@dataclass(frozen=True, kw_only=True)
class Released:
    """A table is empty where the project, or the release that ran it, has none."""

    project: Project
    name: str
    release: pd.DataFrame
    summary: pd.DataFrame
    checks: pd.DataFrame = field(default_factory=pd.DataFrame)
    aggregates: pd.DataFrame = field(default_factory=pd.DataFrame)
    selected: pd.DataFrame = field(default_factory=pd.DataFrame)  # these three are the published model's
    parameters: pd.DataFrame = field(default_factory=pd.DataFrame)
    changes: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def spec(self) -> Indicator:
        return self.project.indicators[self.name]

    @property
    def model(self) -> Model | None:
        name = self.project.published_model(self.name)
        return self.project.models[name] if name else None

    @property
    def is_modelled(self) -> bool:
        return self.model is not None and self.model.estimator != "direct"

    @property
    def title(self) -> str:
        return self.spec.label or self.name

    @property
    def unit(self) -> str:
        return self.spec.unit or "%" * (self.spec.statistic == "percent")

    @property
    def decimals(self) -> int:
        """Three digits of the median figure, and at least one of the median error."""
        sizes = self.release[["estimate", "se"]].abs()
        medians = sizes.where(sizes > 0).median()
        wanted = [more - math.floor(math.log10(m)) for more, m in zip((2, 0), medians, strict=True) if m > 0]
        return min(max([0, *wanted]), 15) if wanted else 3


@dataclass(frozen=True)
class ReleasedWave:
    name: str
    project: Project
    indicators: dict[str, Released]
    approved: str | None = None  # the time
