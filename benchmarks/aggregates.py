"""How often the aggregates' 95% intervals hold the truth, when the data come from the model.

python benchmarks/aggregates.py [replicates]

There are 120 areas in 6 bands from west to east, and a tenth have no sample. "independent" is the coverage if the
areas' errors are taken as independent.
"""

import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from measuring import show
from scipy.special import expit

from smallarea.methods.census.pooled import pooled
from smallarea.methods.mapped_model import DirectData, MappedModel
from smallarea.methods.mixed.backends.choice import backend_for
from smallarea.methods.mixed.covariance.choice import covariance_of
from smallarea.methods.mixed.regional import RegionalModel
from smallarea.methods.mixed.sums import region_sums
from smallarea.methods.release.regions import Regions
from smallarea.methods.simulation.worlds import random_map
from smallarea.methods.survey.population import PopulationFrame
from smallarea.methods.survey.variances import ready_variances
from smallarea.methods.threads import one_thread
from smallarea.methods.windows import Wave, over_waves
from smallarea.schemas.indicators import Indicator
from smallarea.schemas.inputs import Design
from smallarea.schemas.models import Model

AREAS, RHO = 120, 0.7
_rng = np.random.default_rng(0)
LAYOUT, IDS = random_map(AREAS, "planar", _rng), list(map(str, range(AREAS)))
UNITS, N = _rng.integers(100, 600, AREAS), _rng.integers(4, 30, AREAS) * (np.arange(AREAS) % 10 > 0)
TABLE = pd.DataFrame({"z": _rng.normal(size=AREAS), "band": pd.qcut(LAYOUT.xy[:, 0], 6, labels=False)})
REGIONS, AREA = Regions.of(TABLE, ["all", "band"]), np.repeat(np.arange(AREAS), UNITS)
WEIGHTS, SAR = REGIONS.weights(1.0 * UNITS, False), backend_for(covariance_of(Model(effects="sar"), LAYOUT))
Drawn = tuple[RegionalModel, np.ndarray]  # with the regions' true values


def effects(spec: Model, rng: np.random.Generator) -> np.ndarray:
    noise = rng.normal(size=AREAS)
    return SAR.draw(RHO, noise) if spec.effects == "sar" else 1.3 * noise


def direct(y: np.ndarray, variance: np.ndarray, statistic: str) -> DirectData:
    n = np.where(N > 0, N, np.nan) if statistic == "proportion" else np.full(AREAS, np.nan)
    own = ready_variances(IDS, np.where(N > 0, y, np.nan), variance, n, statistic, "none", None)
    return DirectData(own.columns, None, statistic, False, own.evidence)


def of_areas(spec: Model, rng: np.random.Generator) -> Drawn:
    lasting, model, n = TABLE["z"].to_numpy() + effects(spec, rng), MappedModel(spec, TABLE, IDS, LAYOUT), np.fmax(N, 1)
    if spec.has_family:
        y = rng.binomial(n, truth := expit(lasting / 2 - 1.5)) / n
        return model.of_areas(direct(y, y * (1 - y) / n, "proportion"), 0), WEIGHTS @ truth
    truths = lasting + 0.6 * rng.normal(size=(3, AREAS)) * spec.has_time
    ys = truths + np.sqrt(16 / n) * rng.normal(size=truths.shape)
    *earlier, last = (Wave(str(t), IDS, TABLE, direct(y, 16 / n, "mean")) for t, y in enumerate(ys))
    fitted = over_waves(model, last, earlier, 0.0, 0) if spec.has_time else model.of_areas(last.direct, 0)
    return fitted, WEIGHTS @ truths[-1]


def gini(y: np.ndarray) -> float:
    return float((2 * np.arange(1, len(y) + 1) - len(y) - 1) @ np.sort(y) / (len(y) * y.sum()))


def of_units(spec: Model, rng: np.random.Generator, truth: Callable[[np.ndarray], float], **keys: object) -> Drawn:
    units = pd.DataFrame({"area": AREA, "x": rng.normal(size=len(AREA)) + TABLE["z"].to_numpy()[AREA] / 2})
    t = 0.4 * units["x"] + 0.15 * effects(spec, rng)[AREA] + 0.6 * rng.normal(size=len(AREA))
    y = 1.0 * (rng.random(len(t)) < expit(2 * t - 1)) if spec.has_family else np.exp(t) if spec.of_a_census else t
    records = units.assign(y=y)[units.groupby("area").cumcount() < N[AREA]]
    of = records, "area", Design(), Indicator.of({"variable": "y"} | keys), PopulationFrame(units, "area"), 0
    truths = [truth(np.asarray(y)[members[AREA] > 0]) for members in REGIONS.members.toarray()]
    return MappedModel(spec, TABLE, IDS, LAYOUT).of_units(*of), np.array(truths)


def unit(truth: Callable[[np.ndarray], float], **keys: object) -> Callable[[Model, np.random.Generator], Drawn]:
    return lambda spec, rng: of_units(spec, rng, truth, **keys)


SPATIAL, UNIT = {"formula": "z", "effects": "sar"}, {"level": "unit", "formula": "x"}
EBP = UNIT | {"estimator": "ebp", "effects": "sar"}
CASES = {
    "Fay–Herriot": ({"formula": "z"}, of_areas),
    "SAR": (SPATIAL, of_areas),
    "SAR by Bayes": (SPATIAL | {"method": "hb"}, of_areas),
    "SAR, binomial": (SPATIAL | {"family": "binomial"}, of_areas),
    "SAR over three waves": (SPATIAL | {"time": "iid"}, of_areas),
    "nested error": (UNIT, unit(np.mean)),
    "binomial units": (UNIT | {"family": "binomial"}, unit(np.mean, statistic="proportion")),
    "EBP: poverty rate": (EBP, unit(lambda y: np.mean(y < 0.6), statistic="poverty_rate", line=0.6)),
    "EBP: median": (EBP, unit(np.median, statistic="median")),
    "EBP: Gini": (EBP, unit(gini, statistic="gini")),
}


def coverage(name: str, replicates: int) -> dict[str, object]:
    spec, rows = Model.of(CASES[name][0]), []
    for replicate in range(replicates):
        model, truth = CASES[name][1](spec, np.random.default_rng([1, replicate]))
        fits, predictions = model.fit_and_predict(spec, 0.95)
        areas = pd.DataFrame(model.columns(predictions))
        own = (pooled if name in ("EBP: median", "EBP: Gini") else region_sums)(model, fits, areas, WEIGHTS, 0.95)
        naive = abs(own["estimate"] - truth) < 1.96 * np.sqrt(WEIGHTS.power(2) @ areas["se"] ** 2)
        rows.append([(own["lower"] <= truth) & (truth <= own["upper"]), naive])
    ours, naive = 100 * np.mean(rows, axis=0)
    return {
        "model": name,
        "all": ours[0],
        "bands": ours[1:].mean(),
        "all, independent": naive[0],
        "bands, independent": naive[1:].mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with one_thread():
        show([coverage(name, int(sys.argv[1]) if sys.argv[1:] else 200) for name in sys.argv[2:] or CASES])
