"""What every model or estimator of one region answers for."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import pandas as pd

from ..arrays import Floats, Ints
from ..diagnostics.statistics import Result, wald_of_variances
from .diagnostics import Diagnostics
from .fits import Maximum, Posterior, Tables
from .prediction import Prediction
from .shared import SharedErrors

Fit = TypeVar("Fit", Maximum, Posterior)


class Estimator(ABC, Generic[Fit]):
    """`fit` finds θ from the sample. All the rest starts from a fit, which may have been stored in between."""

    name: str  # of the region
    index: Ints  # the region's areas among them all
    observations: Floats  # rows of an area's position and a value that the likelihood is of

    @abstractmethod
    def fit(self, seed: int) -> Fit: ...

    @abstractmethod
    def restored(self, rows: pd.DataFrame, more: Tables) -> Fit:
        """A fit from its `table`, and any further ones that it keeps."""

    @abstractmethod
    def predict(self, fit: Fit, level: float, bootstrap_mse: Floats | None) -> Prediction: ...

    @abstractmethod
    def diagnose(self, fit: Fit) -> Diagnostics: ...

    @abstractmethod
    def shared_errors(self, fit: Fit) -> SharedErrors:
        """In the indicator's units, by the delta method, and at one θ."""

    def squared_errors(self, fit: Fit, seed: int, replicates: range) -> Floats:
        """Summed over some of a bootstrap's replicates. The settings ask this only of a model that has one."""
        raise NotImplementedError

    def influence(self, fit: Fit, prediction: Prediction) -> dict[str, Floats] | None:
        """What `explain` needs to split an estimate among the sampled areas, if it is linear in them."""
        return None

    def parameter_tests(self, parameters: pd.DataFrame) -> dict[str, Result]:
        return wald_of_variances(parameters)

    def check_predictable(self) -> None:
        """Refuse, without a fit, what `fit` or `predict` would refuse for the data alone."""
        return
