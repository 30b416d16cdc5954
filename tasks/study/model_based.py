"""A batch of a model-based study: area means and their direct estimates are drawn from a model."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...methods.arrays import Floats, ratio
from ...methods.families.gaussian import outcome_of
from ...methods.mapped_model import MappedModel
from ...methods.simulation.worlds import random_map
from ...schemas import limits
from ...schemas.errors import InputError
from ...schemas.estimation import Model
from ...schemas.names import MODEL_INPUTS
from ..job import Settings, Tables
from .trials import Trials, settings_of


def _on_a_random_map(settings: Settings, rng: np.random.Generator) -> dict[str, MappedModel]:
    size = settings["areas"]
    if settings["map"] == "dense" and size > limits.DENSE_AREAS:
        raise InputError(f'a dense map is limited to {limits.DENSE_AREAS:,} areas. Use map = "planar".')
    layout = random_map(size, settings["map"], rng)
    ids = [str(i + 1) for i in range(size)]
    areas = pd.DataFrame(layout.xy, columns=["geo_x", "geo_y"])
    return {name: MappedModel(Model.of(own["model"]), areas, ids, layout) for name, own in settings["models"]}


def _interval(estimate: Floats, mse: Floats, level: float) -> dict[str, Floats]:
    half = ndtri((1 + level) / 2) * np.sqrt(mse)
    return {"estimate": estimate, "mse": mse, "lower": estimate - half, "upper": estimate + half}


def run(settings: Settings, tables: Tables) -> Tables:
    """The model named "blup" is the true one."""
    rng = np.random.default_rng(settings["map_seed"])
    level = settings["level"]
    sigma2 = settings["sigma2_u"]
    models = _on_a_random_map(settings, rng) if settings["areas"] else settings_of(settings, tables)
    world = models.pop("blup")
    region, m = world.regions[0], len(world.ids)
    if len(settings["coefficients"]) != region.x.shape[1]:
        raise InputError(f"coefficients needs one number for each of: {', '.join(region.coding.names)}.")
    n = 1.0 * rng.integers(*settings["n"], size=m, endpoint=True)
    psi = ratio(settings["unit_variance"], n)
    rho = region.fixed or 0.0
    trials = Trials(world.ids, n, level)
    known = dict.fromkeys(MODEL_INPUTS, np.full(m, np.nan)) | {"model_variance": psi}
    for replicate in range(*settings["replicates"]):
        rng = np.random.default_rng([settings["seed"], replicate])
        truth = region.x @ settings["coefficients"] + np.sqrt(sigma2) * region.backend.draw(rho, rng.standard_normal(m))
        direct = known | {"model_estimate": truth + np.sqrt(psi) * rng.standard_normal(m)}
        trials.begin(replicate, n, truth)
        trials.keep("direct", _interval(direct["model_estimate"], psi, level))
        true = region.model(outcome_of(world.ids, direct, None, world.spec, "mean", smoothed=False), world.spec)
        blup = true.blup(sigma2 / true.unit**2, rho)
        trials.keep("blup", _interval(blup.mean, blup.g1 + blup.g2, level))
        for name, model in models.items():
            trials.fit(name, model.spec, partial(model.of_areas, direct, None, "mean", False, int(rng.integers(2**32))))
    return trials.table()
