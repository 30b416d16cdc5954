"""What the EBLUP and hierarchical Bayes share at area level."""

import numpy as np

from ...schemas.errors import located
from ...schemas.models import Model
from ..families.gaussian import Outcome
from ..mixed.estimator import Estimator, Fit
from ..mixed.prediction import Prediction
from ..mixed.regional import place_of
from ..mixed.shared import SharedErrors
from ..mixed.variogram import variogram_range
from .blup import blup_at, shared_errors
from .model import AreaModel
from .regions import Region


class AreaEstimator(Estimator[Fit]):
    def __init__(self, region: Region, outcome: Outcome, spec: Model) -> None:
        self.name, self.index, self.region, self.spec = region.name, region.index, region, spec
        self.outcome = outcome.part(region.index)
        with located(place_of(region.name)):
            self.model = region.model(self.outcome, spec)
        self.observations = np.column_stack([self.index, self.outcome.y])[self.model.sampled]

    def _to_fit(self) -> AreaModel:
        """With the range that the semivariogram gives, if the settings ask for that."""
        model = self.model
        if self.spec.range != "variogram":
            return model
        return model.with_shape(variogram_range(model.covariance, model.residual, model.sampled))

    def check_predictable(self) -> None:
        self._to_fit()

    def shared_errors(self, fit: Fit) -> SharedErrors:
        blup = blup_at(self.model, theta := fit.centre)
        return shared_errors(self.model, theta).times(self.outcome.slope(blup.mean, blup.g1, blup.g1 + blup.g2))

    def _published(self, prediction: Prediction) -> Prediction:
        outcome = self.outcome
        return prediction.published(outcome.multiplier, outcome.ceiling, self.model.sampled, outcome.exact)
