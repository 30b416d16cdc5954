"""A model on its map, ready for any sample. The pipeline, the studies and the notebook functions all start here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..schemas.indicators import Indicator
from ..schemas.inputs import Design
from ..schemas.model_keys import GammaPrior
from ..schemas.models import Model
from .area.bayes import AreaBayes
from .area.eblup import AreaEblup
from .area.exclusion import excluded
from .area.maximum import find_maximum
from .area.propagation.estimator import FamilyBayes
from .area.regions import Region, regions_of
from .arrays import Floats
from .census.chunks import Census, Chunk
from .census.regions import census_estimators
from .families.gaussian import Outcome, outcome_of
from .families.observed import Observed, observed_of
from .mixed.estimator import Estimator
from .mixed.regional import RegionalModel
from .space.layout import Layout
from .survey.evidence import Evidence
from .survey.population import PopulationFrame
from .unit.regions import unit_estimators


@dataclass(frozen=True)
class DirectData:
    """What an area-level model observes."""

    columns: Mapping[Any, Any]  # of the variance stage
    population: Floats | None
    statistic: str
    smoothed: bool  # the variances
    evidence: Evidence | None = None  # which a family reads in place of the columns

    def without_excluded(self, spec: Model, areas: pd.DataFrame, ids: list[str]) -> "DirectData":
        """As if the areas that the model excludes had no sample."""
        if not spec.exclude:
            return self
        estimate = self.evidence.estimate if self.evidence else self.columns["model_estimate"]
        out = excluded(spec.exclude, areas, ids, self.columns, ~np.isnan(np.asarray(estimate, dtype=float)))

        def blanked(table: Mapping[Any, Any], *names: str) -> dict[str, Floats]:
            return {name: np.where(out, np.nan, table[name]) for name in names if name in table}

        columns = {**self.columns, **blanked(self.columns, "model_estimate", "model_variance")}
        own = self.evidence and replace(self.evidence, **blanked(vars(self.evidence), *Evidence.OF_THE_OUTCOME))
        return replace(self, columns=columns, evidence=own)

    def outcome(self, ids: list[str], spec: Model) -> Outcome | Observed:
        if not spec.has_family:
            return outcome_of(ids, self.columns, self.population, spec, self.statistic, self.smoothed)
        assert self.evidence
        return observed_of(ids, self.evidence, self.population, spec, self.statistic)


def estimator_of(region: Region, outcome: Outcome | Observed, spec: Model) -> Estimator[Any]:
    if isinstance(outcome, Observed):
        return FamilyBayes(region, outcome, spec)
    return (AreaBayes if spec.method == "hb" else AreaEblup)(region, outcome, spec)


@dataclass(frozen=True)
class MappedModel:
    """`areas` has its rows in the order of the sorted `ids`."""

    spec: Model
    areas: pd.DataFrame
    ids: list[str]
    layout: Layout
    inflation: Floats | None = None  # of each area's MSE, since the model was selected

    def regional(self, regions: Sequence[Estimator[Any]], seed: int, waves: Sequence[str] = ()) -> RegionalModel:
        return RegionalModel(self.ids, regions, seed, waves, self.inflation)

    def _outcome(self, direct: DirectData, spec: Model) -> Outcome | Observed:
        return direct.without_excluded(spec, self.areas, self.ids).outcome(self.ids, spec)

    @cached_property
    def regions(self) -> list[Region]:
        return regions_of(self.areas, self.ids, self.spec, self.layout)

    def of_areas(self, direct: DirectData, seed: int, prior: GammaPrior | None = None) -> RegionalModel:
        """`prior` is what an empirical one has turned out to be."""
        spec = self.spec.model_copy(update={"prior": prior}) if prior else self.spec
        outcome = self._outcome(direct, spec)
        return self.regional([estimator_of(region, outcome, spec) for region in self.regions], seed)

    def reml_variances(self, direct: DirectData) -> list[float]:
        """Each region's σ², to which the empirical prior is fitted."""
        outcome = self._outcome(direct, self.spec)
        assert isinstance(outcome, Outcome)
        models = [AreaEblup(region, outcome, self.spec).model for region in self.regions]
        return [find_maximum(model).theta.sigma2 * model.unit**2 for model in models]

    def of_units(
        self, records: pd.DataFrame, area: str, design: Design, indicator: Indicator, frame: PopulationFrame, seed: int
    ) -> RegionalModel:
        if self.spec.of_a_census:
            chunk = Chunk.of(frame, records, self.areas, self.ids, self.spec, design.stratum)
            return self.of_a_census(records, area, design, indicator, Census.whole(chunk, indicator.size), seed)
        regions = unit_estimators(records, area, design, indicator, frame, self.areas, self.ids, self.spec, self.layout)
        return self.regional(regions, seed)

    def of_a_census(
        self, records: pd.DataFrame, area: str, design: Design, indicator: Indicator, census: Census, seed: int
    ) -> RegionalModel:
        on_the_map = self.areas, self.ids, self.spec, self.layout
        return self.regional(census_estimators(records, area, design, indicator, census, *on_the_map), seed)
