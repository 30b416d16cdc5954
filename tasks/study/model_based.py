"""A batch of a model-based study: area means and their direct estimates are drawn from a model."""

from functools import partial

import numpy as np
import pandas as pd

from ...methods.area.blup import blup_at
from ...methods.arrays import Floats, ratio
from ...methods.families.gaussian import outcome_of
from ...methods.intervals import interval, normal_quantile
from ...methods.mapped_model import DirectData, MappedModel
from ...methods.simulation.worlds import random_map
from ...methods.survey.evidence import of_estimates
from ...schemas import limits
from ...schemas.errors import InputError
from ...schemas.names import MODEL_INPUTS
from ...schemas.stages import ModelStudySettings
from ..job import Tables
from .trials import StudyInputs, Trials


def _on_a_random_map(size: int, settings: ModelStudySettings, rng: np.random.Generator) -> dict[str, MappedModel]:
    if settings.map == "dense" and size > limits.DENSE_AREAS:
        raise InputError(f'a dense map is limited to {limits.DENSE_AREAS:,} areas. Use map = "planar".')
    layout = random_map(size, settings.map, rng)
    ids = [str(i + 1) for i in range(size)]
    areas = pd.DataFrame(layout.xy, columns=["geo_x", "geo_y"])
    return {named.name: MappedModel(named.model, areas, ids, layout) for named in settings.models}


def _interval(estimate: Floats, mse: Floats, level: float) -> dict[str, Floats]:
    return interval(estimate, normal_quantile(level) * np.sqrt(mse)) | {"mse": mse}


def run(settings: ModelStudySettings, inputs: StudyInputs) -> Tables:
    """The model named "blup" is the true one."""
    rng = np.random.default_rng(settings.map_seed)
    level = settings.level
    sigma2 = settings.sigma2_u
    if settings.areas:
        models = _on_a_random_map(settings.areas, settings, rng)
    else:
        models = {named.name: inputs.mapped(named) for named in settings.models}
    world = models.pop("blup")
    region, m = world.regions[0], len(world.ids)
    if len(settings.coefficients) != region.x.shape[1]:
        raise InputError(f"coefficients needs one number for each of: {', '.join(region.coding.names)}.")
    n = 1.0 * rng.integers(*settings.n, size=m, endpoint=True)
    psi = ratio(settings.unit_variance, n)
    rho = region.fixed or 0.0
    trials = Trials(world.ids, n, level)
    known = dict.fromkeys(MODEL_INPUTS, np.full(m, np.nan)) | {"model_variance": psi}
    for replicate in range(*settings.replicates):
        rng = np.random.default_rng([settings.seed, replicate])
        truth = region.x @ settings.coefficients + np.sqrt(sigma2) * region.backend.draw(rho, rng.standard_normal(m))
        direct = known | {"model_estimate": truth + np.sqrt(psi) * rng.standard_normal(m)}
        trials.begin(replicate, n, truth)
        trials.keep("direct", _interval(direct["model_estimate"], psi, level))
        true = region.model(outcome_of(world.ids, direct, None, world.spec, "mean", smoothed=False), world.spec)
        blup = blup_at(true, true.theta([sigma2 / true.unit**2], rho))
        trials.keep("blup", _interval(blup.mean, blup.g1 + blup.g2, level))
        data = DirectData(direct, None, "mean", False, of_estimates(direct["model_estimate"], psi, n * np.nan, direct))
        for name, model in models.items():
            trials.fit(name, model.spec, partial(model.of_areas, data, int(rng.integers(2**32))))
    return trials.table()
