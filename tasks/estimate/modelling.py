"""A model from a stage's settings and tables. Fit, MSE and diagnostics all start here."""

import pandas as pd

from ...methods.area.fitting import empirical_prior
from ...methods.mapped_model import MappedModel
from ...methods.mixed.regional import Problem
from ...methods.space.layout import Layout
from ...methods.unit.regions import PopulationFrame
from ...schemas.errors import InputError
from ...schemas.estimation import Indicator, Model
from ...schemas.inputs import Design
from ...schemas.names import AREA, GEO_COLUMNS
from ..by_id import aligned, in_order, population_of
from ..job import Settings, Tables


def setting_of(settings: Settings, tables: Tables) -> MappedModel:
    spec = Model.of(settings["model"])
    areas, ids = in_order(tables["areas"])
    for name in sorted(set(spec.columns) & set(GEO_COLUMNS)):
        areas[name] = aligned(tables["places"], ids)[name]
        if areas[name].isna().all():
            raise InputError(f"{name} needs a map with a CRS. Set geometry, and crs if the map states none.")
    if earlier := [table["sigma2_u"] for name, table in tables.items() if name.startswith("reml")]:
        spec = spec.model_copy(update={"prior": empirical_prior(pd.concat(earlier).tolist())})
    places = tables["places"] if spec.needs_points else None
    return MappedModel(spec, areas, ids, Layout.of(ids, tables.get("weights"), settings.get("style") == "row", places))


def problem_of(settings: Settings, tables: Tables) -> tuple[MappedModel, Problem]:
    setting, seed = setting_of(settings, tables), settings.get("seed", 0)
    if setting.spec.level == "unit":
        frame = PopulationFrame(tables["population"], AREA, **settings["frame"])
        design, indicator = Design.of(settings["design"]), Indicator.of(settings["indicator"])
        return setting, setting.of_units(tables["survey"], AREA, design, indicator, frame, seed)
    direct = dict(aligned(tables["variances"], setting.ids).items())
    population = population_of(setting.areas, settings)
    return setting, setting.of_areas(direct, population, settings["statistic"], settings["smoothed"], seed)
