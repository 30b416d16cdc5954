"""A model from a stage's settings and inputs. Each stage builds it anew, which keeps the stages pure."""

from dataclasses import dataclass, field

import pandas as pd

from ...methods.area.priors import empirical_prior
from ...methods.mapped_model import DirectData, MappedModel
from ...methods.mixed.regional import Fits, RegionalModel
from ...methods.space.layout import Layout
from ...methods.survey.evidence import Evidence
from ...methods.survey.population import PopulationFrame
from ...schemas.errors import InputError
from ...schemas.estimation import Model
from ...schemas.names import AREA, GEO_COLUMNS
from ...schemas.stages import AreaData, ModelSettings, Style
from ..inputs import AreaInputs


@dataclass(kw_only=True)
class MapInputs(AreaInputs):
    places: pd.DataFrame | None = None
    weights: pd.DataFrame | None = None


@dataclass(kw_only=True)
class ModelInputs(MapInputs):
    """An area-level model reads the first three, and a unit-level one the others."""

    variances: pd.DataFrame = field(default_factory=pd.DataFrame)
    evidence: pd.DataFrame | None = None  # a family's, in place of the variances
    reml: dict[str, pd.DataFrame] = field(default_factory=dict)  # by wave, for an empirical prior
    survey: pd.DataFrame = field(default_factory=pd.DataFrame)
    population: pd.DataFrame = field(default_factory=pd.DataFrame)


@dataclass(kw_only=True)
class FittedInputs(ModelInputs):
    theta: pd.DataFrame
    traces: pd.DataFrame | None = None
    sites: pd.DataFrame | None = None
    candidates: pd.DataFrame | None = None

    def fits_of(self, model: RegionalModel) -> Fits:
        return model.restored(self.theta, traces=self.traces, sites=self.sites, candidates=self.candidates)


def mapped_model(spec: Model, style: Style, inputs: MapInputs) -> MappedModel:
    areas = inputs.areas
    for name in sorted(set(spec.columns) & set(GEO_COLUMNS)):
        if inputs.places is None or inputs.places[name].isna().all():
            raise InputError(f"{name} needs a map with a CRS. Set geometry, and crs if the map states none.")
        areas = areas.assign(**{name: inputs.aligned(inputs.places)[name]})
    layout = Layout.of(inputs.ids, inputs.weights, style == "row", inputs.places if spec.needs_points else None)
    return MappedModel(spec, areas, inputs.ids, layout)


def direct_data(data: AreaData, inputs: ModelInputs) -> DirectData:
    evidence = None if inputs.evidence is None else Evidence.of(dict(inputs.aligned(inputs.evidence).items()))
    columns = {} if evidence else dict(inputs.aligned(inputs.variances).items())
    return DirectData(columns, inputs.column(data.population), data.statistic, data.smoothed, evidence)


def regional_model(settings: ModelSettings, inputs: ModelInputs, seed: int = 0) -> RegionalModel:
    model, data = mapped_model(settings.model, settings.style, inputs), settings.data
    if not isinstance(data, AreaData):
        frame = PopulationFrame(inputs.population, AREA, data.stratum, data.count)
        return model.of_units(inputs.survey, AREA, data.design, data.indicator, frame, seed)
    earlier = [variance for table in inputs.reml.values() for variance in table["sigma2_u"]]
    prior = empirical_prior(earlier) if settings.model.prior == "empirical" else None
    return model.of_areas(direct_data(data, inputs), seed, prior)
