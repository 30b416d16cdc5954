"""The parts of a map that are fitted apart, each with its own X and back end."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, count, listing, located, warn
from ...schemas.expressions import Column
from ...schemas.formulas import parse_formula
from ...schemas.models import Model
from ..arrays import Floats, Ints
from ..columns.design_matrix import Coding
from ..columns.evaluate import evaluate
from ..columns.rescaling import rescaled
from ..families.gaussian import Outcome
from ..mixed.backends.choice import backend_for
from ..mixed.backends.interface import Backend
from ..mixed.components import FinitePopulation
from ..mixed.covariance.choice import covariance_of, fixed_shape
from ..mixed.regional import place_of, split
from ..space.layout import Layout
from .model import AreaModel


@dataclass(frozen=True)
class Region:
    name: str
    index: Ints
    x: Floats
    coding: Coding
    scale: Floats
    backend: Backend
    fixed: float | None
    areas: pd.DataFrame
    ids: list[str]

    @property
    def rows(self) -> Ints:
        """Where its direct estimates stand among those of all the regions."""
        return self.index

    @cached_property
    def rescaled(self) -> "Region":
        """With its shares on the logit scale, and its skewed amounts on the log scale."""
        coding = replace(self.coding, formula=rescaled(self.coding.formula, self.areas))
        return replace(self, coding=coding, x=coding.matrix(self.areas, self.ids))

    def model(self, outcome: Outcome, spec: Model) -> AreaModel:
        return AreaModel(
            outcome.sites,
            self.x,
            self.coding.names,
            self.backend,
            scale=np.where(np.isnan(outcome.multiplier), np.nan, self.scale),
            within=[FinitePopulation(outcome.nugget)],
            restricted=spec.method != "ml",
            fixed=self.fixed,
            synthetic_only=spec.unsampled == "synthetic",
        )


def regions_of(areas: pd.DataFrame, ids: list[str], spec: Model, layout: Layout) -> list[Region]:
    regions = []
    for name, index in split(areas, ids, spec.by).items():
        with located(place_of(name)):
            regions.append(_region(name, index, areas.iloc[index], [ids[i] for i in index], spec, layout))
    return regions


def scale_of(areas: pd.DataFrame, ids: Floats | list[str], spec: Model) -> Floats:
    scale = evaluate(Column(spec.scale), areas) if spec.scale else np.ones(len(ids))
    if (scale <= 0).any():
        raise InputError(f'scale "{spec.scale}" must be above 0, and is not in {listing(np.array(ids)[scale <= 0])}.')
    return scale


def _region(name: str, index: Ints, areas: pd.DataFrame, ids: list[str], spec: Model, layout: Layout) -> Region:
    covariance = covariance_of(spec, layout.part(index))
    coding = Coding.of(parse_formula(spec.formula), areas)
    x = coding.matrix(areas, ids)
    scale = scale_of(areas, ids, spec)
    if (lacking := np.isnan(x).any(axis=1) | np.isnan(scale)).any():
        warn(
            f"no estimate for {count(int(lacking.sum()), 'area')} lacking a covariate:"
            f" {listing(np.array(ids)[lacking])}."
        )
        coding = Coding.of(coding.formula, areas[~lacking])
        x = coding.matrix(areas, ids)
    return Region(name, index, x, coding, scale, backend_for(covariance), fixed_shape(spec, covariance), areas, ids)
