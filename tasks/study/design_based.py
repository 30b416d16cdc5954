"""A batch of a design-based study: samples are drawn from a population, and go through the whole chain."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ...methods.arrays import positions
from ...methods.mapped_model import DirectData, MappedModel
from ...methods.mixed.regional import RegionalModel
from ...methods.release.suppression import from_direct
from ...methods.selection.whole import on_areas, on_units
from ...methods.simulation.sampling import Sampler
from ...methods.survey.linearised import measured
from ...methods.survey.population import PopulationFrame
from ...methods.survey.variances import survey_variances
from ...schemas.errors import InputError, collected_warnings
from ...schemas.indicators import Indicator
from ...schemas.inputs import Design
from ...schemas.names import AREA
from ...schemas.stages.study import DesignStudySettings
from ..inputs import AreaInputs
from ..job import Tables
from .trials import StudyInputs, Trials


@dataclass(kw_only=True)
class Inputs(AreaInputs, StudyInputs):
    universe: pd.DataFrame


def _of_areas(model: MappedModel, direct: DirectData, seed: int) -> RegionalModel:
    return on_areas(model, direct).model.of_areas(direct, seed)


def _of_units(
    model: MappedModel, records: pd.DataFrame, area: str, design: Design, indicator: Indicator, frame: PopulationFrame,
    seed: int,
) -> RegionalModel:  # fmt: skip
    settled, records, frame = on_units(model, records, area, design, indicator, frame)
    return settled.model.of_units(records, area, design, indicator, frame, seed)


def run(settings: DesignStudySettings, inputs: Inputs) -> Tables:
    ids, universe, stratum = inputs.ids, inputs.universe, settings.stratum
    indicator, options = settings.indicator, settings.variance
    models = {named.name: inputs.mapped(named) for named in settings.models}
    population = inputs.column(settings.population)
    cluster, per_cluster = settings.cluster, settings.per_cluster
    sampler = Sampler(universe, settings.design, settings.sample_size, stratum, cluster, per_cluster)
    design = sampler.design
    # A model may have stratum effects though the sample was drawn without strata.
    with_strata = design if design.stratum else design.model_copy(update={"stratum": stratum, "fpc": None})
    truth = measured(universe, AREA, ids, indicator, Design()).estimate
    frame = PopulationFrame(universe, AREA, stratum)
    expected_n = np.bincount(positions(universe[AREA], ids), sampler.probabilities, len(ids))
    trials = Trials(ids, expected_n, settings.level)
    for replicate in range(*settings.replicates):
        rng = np.random.default_rng([settings.seed, replicate])
        records, seed = sampler.draw(rng), int(rng.integers(2**32))
        try:
            with collected_warnings():
                variances = survey_variances(
                    records, AREA, ids, indicator, design, options, seed, population, areas=inputs.areas
                )
        except InputError as error:
            trials.begin(replicate, np.zeros(len(ids)), truth)
            for name in ("direct", *models):
                trials.fail(name, error)
            continue
        direct = variances.columns
        trials.begin(replicate, direct["n"], truth)
        trials.keep("direct", from_direct(direct, settings.level) | {"mse": direct["variance"]})
        for name, model in models.items():
            if model.spec.level == "unit":
                own_design = design if model.spec.strata == "none" else with_strata
                build = partial(_of_units, model, records, AREA, own_design, indicator, frame, seed)
            else:
                data = DirectData(direct, population, indicator.statistic, options.smooth != "none", variances.evidence)
                build = partial(_of_areas, model, data, seed)
            trials.fit(name, model.spec, build)
    return trials.table()
