"""A batch of a design-based study: samples are drawn from a population, and go through the whole chain."""

from functools import partial

import numpy as np

from ...methods.arrays import positions
from ...methods.release.suppression import from_direct
from ...methods.simulation.sampling import Sampler
from ...methods.survey.sample import sample_of
from ...methods.survey.variances import survey_variances
from ...methods.unit.regions import PopulationFrame
from ...schemas.errors import InputError, collected_warnings
from ...schemas.estimation import Indicator, Variance
from ...schemas.inputs import Design
from ...schemas.names import AREA
from ..by_id import in_order, population_of
from ..job import Settings, Tables
from .trials import Trials, settings_of


def run(settings: Settings, tables: Tables) -> Tables:
    areas, ids = in_order(tables["areas"])
    universe = tables["universe"]
    stratum = settings.get("stratum")
    indicator = Indicator.of(settings["indicator"])
    options = Variance.of(settings["variance"])
    models = settings_of(settings, tables)
    population = population_of(areas, settings)
    cluster, per_cluster = settings.get("cluster"), settings["per_cluster"]
    sampler = Sampler(universe, settings["design"], settings["sample_size"], stratum, cluster, per_cluster)
    design = sampler.design
    # A model may have stratum effects though the sample was drawn without strata.
    with_strata = design if design.stratum else design.model_copy(update={"stratum": stratum, "fpc": None})
    truth = sample_of(universe, AREA, ids, indicator, Design()).estimate
    frame = PopulationFrame(universe, AREA, stratum)
    expected_n = np.bincount(positions(universe[AREA], ids), sampler.probabilities, len(ids))
    trials = Trials(ids, expected_n, settings["level"])
    for replicate in range(*settings["replicates"]):
        rng = np.random.default_rng([settings["seed"], replicate])
        records, seed = sampler.draw(rng), int(rng.integers(2**32))
        try:
            with collected_warnings():
                direct = survey_variances(records, AREA, ids, indicator, design, options, seed, population).columns
        except InputError as error:
            trials.begin(replicate, np.zeros(len(ids)), truth)
            for name in ("direct", *models):
                trials.fail(name, error)
            continue
        trials.begin(replicate, direct["n"], truth)
        trials.keep("direct", from_direct(direct, settings["level"]) | {"mse": direct["variance"]})
        for name, model in models.items():
            if model.spec.level == "unit":
                own_design = design if model.spec.strata == "none" else with_strata
                problem = partial(model.of_units, records, AREA, own_design, indicator, frame, seed)
            else:
                problem = partial(
                    model.of_areas, direct, population, indicator.statistic, options.smooth != "none", seed
                )
            trials.fit(name, model.spec, problem)
    return trials.table()
