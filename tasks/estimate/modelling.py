"""A model from a stage's settings and inputs. Each stage builds it anew, which keeps the stages pure."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from ...methods.area.priors import empirical_prior
from ...methods.census.chunks import Census
from ...methods.mapped_model import DirectData, MappedModel
from ...methods.mixed.regional import Fits, RegionalModel
from ...methods.selection.selected import Selection
from ...methods.space.layout import Layout
from ...methods.survey.evidence import Evidence
from ...methods.survey.population import PopulationFrame
from ...methods.survey.recurrence import correlation_of
from ...methods.windows import Wave, over_waves
from ...schemas.errors import InputError, count, listing, warn
from ...schemas.models import Model
from ...schemas.names import AREA, GEO_COLUMNS
from ...schemas.stages.base import Style
from ...schemas.stages.estimate import AreaData, ModelSettings
from ..inputs import AreaInputs


@dataclass(kw_only=True)
class MapInputs(AreaInputs):
    places: pd.DataFrame | None = None
    weights: pd.DataFrame | None = None
    selected: pd.DataFrame | None = None  # these two are the selection's
    allowance: pd.DataFrame | None = None

    @cached_property
    def selection(self) -> Selection | None:
        if self.selected is None or self.allowance is None:
            return None
        formula, usable, weights = (
            str(self.selected[name].fillna("").iloc[0]) for name in ("formula", "usable", "weights")
        )
        return Selection(formula, usable, weights, self.allowance.set_index("area"))


@dataclass(kw_only=True)
class ModelInputs(MapInputs):
    """A unit-level model reads those from `survey` on, and an area-level one the others."""

    variances: pd.DataFrame = field(default_factory=pd.DataFrame)
    evidence: pd.DataFrame | None = None  # a family's, which reads the variances only to exclude
    reml: dict[str, pd.DataFrame] = field(default_factory=dict)  # by wave, for an empirical prior
    # By wave, for a model with time. A wave that failed is absent.
    earlier_areas: dict[str, pd.DataFrame] = field(default_factory=dict)
    earlier_variances: dict[str, pd.DataFrame] = field(default_factory=dict)
    earlier_evidence: dict[str, pd.DataFrame] = field(default_factory=dict)
    earlier_withheld: dict[str, pd.DataFrame] = field(default_factory=dict)
    recurrence: dict[str, pd.DataFrame] = field(default_factory=dict)
    survey: pd.DataFrame = field(default_factory=pd.DataFrame)
    population: pd.DataFrame = field(default_factory=pd.DataFrame)
    # In the population's place, for a model of a census. The fit has only the first.
    margins: pd.DataFrame = field(default_factory=pd.DataFrame)
    bins: pd.DataFrame = field(default_factory=pd.DataFrame)
    moments: pd.DataFrame = field(default_factory=pd.DataFrame)


@dataclass(kw_only=True)
class FittedInputs(ModelInputs):
    theta: pd.DataFrame
    traces: pd.DataFrame | None = None
    sites: pd.DataFrame | None = None
    candidates: pd.DataFrame | None = None
    posterior: pd.DataFrame | None = None
    predictor: pd.DataFrame | None = None
    chosen: pd.DataFrame | None = None

    def fits_of(self, model: RegionalModel) -> Fits:
        kept = "traces", "sites", "candidates", "posterior", "predictor", "chosen"
        return model.restored(self.theta, **{kind: getattr(self, kind) for kind in kept})


def with_geography(spec: Model, inputs: MapInputs) -> pd.DataFrame:
    areas = inputs.areas
    for name in sorted(set(spec.columns) & set(GEO_COLUMNS)):
        if inputs.places is None or inputs.places[name].isna().all():
            raise InputError(f"{name} needs a map with a CRS. Set geometry, and crs if the map states none.")
        areas = areas.assign(**{name: inputs.aligned(inputs.places)[name]})
    return areas


def layout_of(spec: Model, style: Style, weights: pd.DataFrame | None, inputs: MapInputs) -> Layout:
    return Layout.of(inputs.ids, weights, style == "row", inputs.places if spec.needs_points else None)


def mapped_model(spec: Model, style: Style, inputs: MapInputs) -> MappedModel:
    """As its selection has left it, if the inputs hold one."""
    style = style if inputs.selected is None else inputs.selected["style"].item()
    model = MappedModel(spec, with_geography(spec, inputs), inputs.ids, layout_of(spec, style, inputs.weights, inputs))
    return inputs.selection.applied(model) if inputs.selection else model


def direct_data(data: AreaData, inputs: ModelInputs) -> DirectData:
    evidence = None if inputs.evidence is None else Evidence.of(dict(inputs.aligned(inputs.evidence).items()))
    columns = {} if inputs.variances.columns.empty else dict(inputs.aligned(inputs.variances).items())
    return DirectData(columns, inputs.column(data.population), data.statistic, data.smoothed, evidence)


def _earlier_wave(name: str, spec: Model, data: AreaData, inputs: ModelInputs) -> Wave:
    """Its areas lie where they do today. What failed a check of its sample counts as not sampled."""
    table = (inputs.earlier_evidence if spec.has_family else inputs.earlier_variances).get(name)
    if table is None or name not in inputs.earlier_areas:
        return Wave(name, [], pd.DataFrame(), None)
    if len(withheld := inputs.earlier_withheld.get(name, pd.DataFrame(columns=["area"]))["area"].unique()):
        warn(f"left out of wave {name}: {count(len(withheld), 'area')} that failed a check: {listing(withheld)}.")
    table = table[~table["area"].isin(withheld)]
    own = ModelInputs(areas=inputs.earlier_areas[name], places=inputs.places, variances=table)
    if spec.has_family:
        own = replace(own, evidence=table, variances=inputs.earlier_variances.get(name, pd.DataFrame()))
    wave = Wave(name, own.ids, with_geography(spec, own), direct_data(data, own))
    return inputs.selection.on_wave(spec, wave) if inputs.selection else wave


def regional_model(settings: ModelSettings, inputs: ModelInputs, seed: int = 0) -> RegionalModel:
    model, data = mapped_model(settings.model, settings.style, inputs), settings.data
    model = replace(model, spec=model.spec.with_learned())
    if not isinstance(data, AreaData) and settings.model.of_a_census:
        census = Census(inputs.margins, lambda *_: {"bins": inputs.bins, "moments": inputs.moments})
        return model.of_a_census(inputs.survey, AREA, data.design, data.indicator, census, seed)
    if not isinstance(data, AreaData):
        frame = PopulationFrame(inputs.population, AREA, data.stratum, data.count)
        return model.of_units(inputs.survey, AREA, data.design, data.indicator, frame, seed)
    if settings.model.has_time:
        waves = [_earlier_wave(name, settings.model, data, inputs) for name in data.waves[:-1]]
        last = Wave(data.waves[-1], model.ids, model.areas, direct_data(data, inputs))
        return over_waves(model, last, waves, data.wave_correlation or correlation_of(inputs.recurrence.values()), seed)
    earlier = [variance for table in inputs.reml.values() for variance in table["sigma2_u"]]
    prior = empirical_prior(earlier) if settings.model.prior == "empirical" else None
    return model.of_areas(direct_data(data, inputs), seed, prior)
