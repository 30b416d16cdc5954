"""A batch of a design-based study: samples are drawn from a population, and go through the whole chain."""

from functools import partial

import numpy as np
import pandas as pd

from ..methods.arrays import positions
from ..methods.publication import from_direct
from ..methods.simulation.sampling import Sampler
from ..methods.survey.sample import sample_of
from ..methods.survey.variances import survey_variances
from ..methods.unit.problem import Frame
from ..schemas.errors import InputError, collected_warnings
from ..schemas.estimation import Indicator, Variance
from ..schemas.inputs import Design
from ..schemas.names import AREA
from .frames import in_order
from .job import Settings, Tables
from .trials import Trials, settings_of


def run(settings: Settings, tables: Tables) -> Tables:
    areas, ids = in_order(tables["areas"])
    universe = tables["universe"]
    stratum = settings.get("stratum")
    indicator = Indicator.of(settings["indicator"])
    options = Variance.of(settings["variance"])
    models = settings_of(settings, tables)
    population = areas[settings["population"]].to_numpy() if settings["population"] else None
    sampler = Sampler(
        universe, settings["design"], settings["sample_size"], stratum, settings.get("cluster"), settings["per_cluster"]
    )
    truth = sample_of(universe, AREA, ids, indicator, Design()).estimate
    frame = Frame(universe, AREA, stratum)
    trials = Trials(
        ids, np.bincount(positions(universe[AREA], ids), sampler.probabilities, len(ids)), settings["level"]
    )
    # A model may have stratum effects though the sample was drawn without strata.
    with_strata = (
        sampler.design
        if sampler.design.stratum
        else sampler.design.model_copy(update={"stratum": stratum, "fpc": None})
    )
    for replicate in range(*settings["replicates"]):
        records = sampler.draw(rng := np.random.default_rng([settings["seed"], replicate]))
        seed = int(rng.integers(2**32))
        try:
            with collected_warnings():
                direct = survey_variances(
                    records, AREA, ids, indicator, sampler.design, options, seed, population
                ).columns
        except InputError as error:
            trials.begin(replicate, np.zeros(len(ids)), truth)
            for name in ("direct", *models):
                trials.failures.setdefault(name, str(error))
                trials.keep(name, {}, "failed")
            continue
        trials.begin(replicate, direct["n"], truth)
        interval = from_direct(
            pd.DataFrame({name: direct[name] for name in ("estimate", "variance", "variance_method", "df")}),
            settings["level"],
        )
        trials.keep(
            "direct", {str(name): values.to_numpy() for name, values in interval.items()} | {"mse": direct["variance"]}
        )
        for name, model in models.items():
            design = sampler.design if model.spec.strata == "none" else with_strata
            of_units = partial(model.of_units, records, design, indicator, frame, seed)
            trials.fit(
                name,
                model.spec,
                of_units
                if model.spec.level == "unit"
                else partial(model.of_areas, direct, population, indicator.statistic, options.smooth != "none", seed),
            )
    return trials.table()
