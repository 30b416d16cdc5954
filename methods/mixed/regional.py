"""A model over all its regions, from tables to tables."""

import hashlib
from collections.abc import Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from ...schemas.errors import located
from ...schemas.estimation import Model
from ...schemas.names import derived_seed
from ..area import fitting
from ..area.bayes import posterior_means
from ..area.bootstrap import squared_errors
from ..area.eblup import eblup
from ..area.fitting import Fit
from ..area.maximum import find_maximum
from ..area.regions import Region, place_of
from ..arrays import Floats, Ints, cv_percent
from ..families.gaussian import Outcome
from .prediction import Prediction
from .quadrature import Nodes

_COLUMNS = ("estimate", "mse", "lower", "upper", "g1", "g2", "g3", "g4", "synthetic", "se")


def parameter_table(predictions: dict[str, Prediction]) -> pd.DataFrame:
    rows = [
        (group, name, float(value), float(se))
        for group, prediction in predictions.items()
        for name, (value, se) in prediction.parameters.items()
    ]
    return pd.DataFrame(rows, columns=["group", "parameter", "value", "se"])


class Part(Protocol):
    """One region's model, at either level."""

    name: str
    index: Ints
    observations: Floats  # rows of an area's position and a value that the likelihood is of

    def fit(self, seed: int) -> Fit: ...
    def squared_errors(self, fit: Fit, seed: int, replicates: range) -> Floats: ...
    def predict(self, fit: Fit, level: float, bootstrap_mse: Floats | None) -> Prediction: ...


class AreaPart:
    def __init__(self, region: Region, outcome: Outcome, spec: Model) -> None:
        self.name, self.index, self.spec = region.name, region.index, spec
        self.coding, self.x = region.coding, region.x
        self.outcome = outcome.part(region.index)
        with located(place_of(region.name)):
            self.model = region.model(self.outcome, spec)
        self.observations = np.column_stack([self.index, self.outcome.y])[self.model.sampled]

    def fit(self, seed: int) -> Fit:
        return fitting.fit(self.model, self.spec, seed)

    def squared_errors(self, fit: Fit, seed: int, replicates: range) -> Floats:
        parametric = self.spec.mse == "bootstrap"
        estimated = self.spec.effects != "none"
        return squared_errors(fit.model(self.model), fit.maximum, parametric, estimated, seed, replicates)

    def predict(self, fit: Fit, level: float, bootstrap_mse: Floats | None) -> Prediction:
        model, outcome = fit.model(self.model), self.outcome
        if self.spec.method == "hb":
            found = posterior_means(model, outcome, fit, self.spec, level)
        else:
            found = eblup(model, outcome, fit.maximum, self.spec, level, bootstrap_mse)
        return found.published(outcome.multiplier, outcome.ceiling, model.sampled, outcome.exact)


class Problem:
    """The steps of a fit, over all the regions. The pipeline runs each as a stage of its own."""

    def __init__(self, size: int, parts: Sequence[Part], seed: int) -> None:
        self.size, self.parts, self.seed = size, parts, seed

    @property
    def digest(self) -> str:
        """Of the observations, in any order and rounded: only likelihoods of the same ones can be compared."""
        rows = np.concatenate([part.observations for part in self.parts]).astype(np.float32)
        return hashlib.sha256(rows[np.lexsort(rows.T)].tobytes()).hexdigest()

    def fit(self) -> dict[str, Fit]:
        fits = {}
        for part in self.parts:
            with located(place_of(part.name)):
                fits[part.name] = part.fit(derived_seed(self.seed, part.name))
        return fits

    def reml_variances(self) -> list[float]:
        """What the empirical prior is fitted to."""
        models = [part.model for part in self.parts if isinstance(part, AreaPart)]
        return [find_maximum(model).sigma2 * model.unit**2 for model in models]

    def squared_errors(self, fits: dict[str, Fit], replicates: range) -> Floats:
        total = np.full(self.size, np.nan)
        for part in self.parts:
            total[part.index] = part.squared_errors(fits[part.name], derived_seed(self.seed, part.name), replicates)
        return total

    def predict(self, fits: dict[str, Fit], level: float, bootstrap_mse: Floats | None = None) -> dict[str, Prediction]:
        found = {}
        for part in self.parts:
            with located(place_of(part.name)):
                mse = None if bootstrap_mse is None else bootstrap_mse[part.index]
                found[part.name] = part.predict(fits[part.name], level, mse)
        return found

    def solve(self, spec: Model, level: float) -> tuple[dict[str, Fit], dict[str, Prediction]]:
        fits, count = self.fit(), spec.bootstrap_replicates
        mse = self.squared_errors(fits, range(count)) / count if spec.bootstraps else None
        return fits, self.predict(fits, level, mse)

    def columns(self, predictions: dict[str, Prediction]) -> dict[str, Floats]:
        """The regions' results together, as the columns of estimates.csv."""
        found = {name: np.full(self.size, np.nan) for name in _COLUMNS} | {"sampled": np.zeros(self.size, dtype=bool)}
        for part in self.parts:
            for name, values in predictions[part.name].columns.items():
                found[name][part.index] = values
        estimate = found["estimate"]
        found["lower"] = np.minimum(found["lower"], estimate)
        found["upper"] = np.maximum(found["upper"], estimate)
        found["cv_percent"] = cv_percent(np.sqrt(found["mse"]), estimate)
        found["effect"] = estimate - found["synthetic"]
        order = ["estimate", "mse", "cv_percent", *_COLUMNS[2:-1], "effect", "sampled", "se"]
        return {name: found[name] for name in order}


def fits_table(fits: dict[str, Fit]) -> pd.DataFrame:
    frames = []
    for name, fit in fits.items():
        nodes = {"variance": fit.nodes.sigma2, "shape": fit.nodes.shape, "weight": fit.nodes.weight}
        frames.append(pd.DataFrame({"group": name, **nodes, "state": fit.state, "held": fit.held}))
    return pd.concat(frames, ignore_index=True)


def fits_from(table: pd.DataFrame) -> dict[str, Fit]:
    fits = {}
    for name, rows in table.fillna({"group": ""}).groupby("group", sort=False):
        nodes = Nodes(*rows[["variance", "shape", "weight"]].to_numpy().T)
        fits[str(name)] = Fit(nodes, rows["state"].iloc[0], bool(rows["held"].iloc[0]))
    return fits
