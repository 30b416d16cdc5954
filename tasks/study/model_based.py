"""A batch of a model-based study: area means and their direct estimates are drawn from a model."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...methods.area.blup import blup_at
from ...methods.area.waves.effects import lags
from ...methods.area.waves.model import PanelModel
from ...methods.area.waves.panel import Window, panel_of
from ...methods.arrays import Floats, ratio
from ...methods.families.gaussian import outcome_of
from ...methods.families.sites import Sites
from ...methods.intervals import interval, normal_quantile
from ...methods.mapped_model import DirectData, MappedModel
from ...methods.mixed.regional import RegionalModel
from ...methods.selection.whole import on_areas
from ...methods.simulation.worlds import random_map
from ...methods.survey.evidence import of_estimates
from ...methods.windows import Wave
from ...schemas import limits
from ...schemas.errors import InputError
from ...schemas.names import MODEL_INPUTS
from ...schemas.stages.study import ModelStudySettings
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


def _effects_in_time(settings: ModelStudySettings, areas: int, rng: np.random.Generator) -> Floats:
    """A stationary AR(1), by wave and area."""
    if settings.waves == 1:
        return np.zeros((1, areas))
    covariance = settings.sigma2_t * settings.rho_t ** lags(settings.waves) / (1 - settings.rho_t**2)
    return np.linalg.cholesky(covariance) @ rng.standard_normal((settings.waves, areas))


def _wave(t: int, world: MappedModel, y: Floats, psi: Floats) -> Wave:
    columns = dict.fromkeys(MODEL_INPUTS, np.full(len(y), np.nan)) | {"model_estimate": y, "model_variance": psi}
    direct = DirectData(columns, None, "mean", False, of_estimates(y, psi, y * np.nan, columns))
    return Wave(str(t + 1), world.ids, world.areas, direct)


def _on_the_waves(model: MappedModel, waves: list[Wave], seed: int) -> RegionalModel:
    *earlier, last = (replace(wave, areas=model.areas) for wave in waves[-model.spec.window :])
    assert last.direct
    settled = on_areas(model, last.direct)
    if not model.spec.has_time:
        return settled.model.of_areas(last.direct, seed)
    return settled.over_waves(model.spec, last, earlier, 0.0, seed)


def _true_blup(settings: ModelStudySettings, world: MappedModel, waves: list[Wave]) -> tuple[Floats, Floats]:
    """Of the last wave, with its MSE."""
    region, direct, m = world.regions[0], waves[-1].direct, len(world.ids)
    assert direct
    if len(waves) == 1:
        true = region.model(outcome_of(world.ids, direct.columns, None, world.spec, "mean", smoothed=False), world.spec)
        blup = blup_at(true, true.theta([settings.sigma2_u / true.unit**2], region.fixed or 0.0))
        return blup.mean, blup.g1 + blup.g2
    y, psi = (np.array([wave.direct.columns[name] for wave in waves if wave.direct]) for name in MODEL_INPUTS[:2])
    window = Window([wave.name for wave in waves], [world.areas] * len(y), np.ones_like(y, bool), ~np.isnan(y), 0.0)
    panel = replace(panel_of(region, window, world.spec), time="ar1")
    model = PanelModel(Sites(y.ravel(), psi.ravel()), panel, scale=panel.scale)
    variances = np.array([settings.sigma2_u, settings.sigma2_t]) / model.unit**2
    blup = model.blup(model.theta([*variances, settings.rho_t], region.fixed or 0.0))
    return blup.mean[-m:], (blup.g1 + blup.g2)[-m:]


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
    for replicate in range(*settings.replicates):
        rng = np.random.default_rng([settings.seed, replicate])
        lasting = region.x @ settings.coefficients + np.sqrt(sigma2) * region.backend.draw(rho, rng.standard_normal(m))
        truths = lasting + _effects_in_time(settings, m, rng)
        direct = truths + np.sqrt(psi) * rng.standard_normal(truths.shape)
        waves = [_wave(t, world, y, psi) for t, y in enumerate(direct)]
        trials.begin(replicate, n, truths[-1])
        trials.keep("direct", _interval(direct[-1], psi, level))
        trials.keep("blup", _interval(*_true_blup(settings, world, waves), level))
        for name, model in models.items():
            trials.fit(name, model.spec, partial(_on_the_waves, model, waves, int(rng.integers(2**32))))
    return trials.table()
