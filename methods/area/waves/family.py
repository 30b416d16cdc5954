"""One region's model of any family over waves. Expectation propagation takes the cells as it takes areas."""

import numpy as np

from ...arrays import Floats
from ...families.links import Link
from ...families.observed import Observed
from ...families.sites import Sites
from ...mixed.fits import Posterior
from ...mixed.mixture import Mixture
from ...mixed.prediction import Prediction
from ...mixed.shared import SharedErrors
from ...mixed.theta import Theta, log_uniform
from ..blup import Blup
from ..propagation.estimator import FamilyBayes, Fitted
from ..propagation.latent import LatentModel, log_half_normal
from ..propagation.targets import AreaMeans
from .changes import degrees_of_freedom, of_last_wave
from .effects import SIGMA2_T
from .model import PanelModel
from .panel import Panel


class LatentPanel(LatentModel):
    """Before the shape, a point also holds the log variance of v, whose prior is that of σ², and atanh `rho_t`."""

    _START = np.array([-2.0, 0.0, -3.0, 0.5, 0.0])

    def __init__(self, observed: Observed, region: Panel, link: Link, level: float, effects: bool) -> None:
        super().__init__(observed, region, link, level, effects)
        self.free = np.insert(self.free, 2, [True, region.time == "ar1"])

    def _model(self, region: Panel, scale: Floats) -> PanelModel:
        return PanelModel(self.first_sites, region, scale=scale, lasting=[self.few_units])

    def theta(self, point: Floats) -> Theta:
        (linked, few, shape), (v, r), model = self._lasting(point), self.whole(point)[2:4], self.model
        own = model.in_time.parameters(np.exp(v) * self.variance_unit / model.unit**2, r)
        return model.theta([linked, *own, few], shape)

    def log_prior(self, point: Floats) -> float:
        v, r = self.whole(point)[2:4]
        return super().log_prior(point) + float(log_half_normal(v) + log_uniform(r))

    def _blup(self, sites: Sites, theta: Theta) -> Blup:
        return self.given(sites, theta).blup(theta)

    def shared_errors(self, sites: Sites, theta: Theta) -> SharedErrors:
        return self.given(sites, theta).shared_errors(theta)

    def reported(self, theta: Theta) -> dict[str, float]:
        own = {name: theta[name] for name in self.model.in_time.names}
        return super().reported(theta) | own | {SIGMA2_T: theta[SIGMA2_T] * self.model.unit**2}


class PanelFamily(FamilyBayes):
    latent_model = LatentPanel

    def predict(self, fit: Posterior, level: float, bootstrap_mse: Floats | None) -> Prediction:
        fitted, observed = self._fitted(fit), self.observed
        latent, sites, thetas = fitted.latent, fitted.sites, map(fit.theta.node, range(len(fit.weight)))
        means = AreaMeans.of(latent, sites, fit)
        cells = self._prediction(fit, fitted, means, level)
        nodes = Blup.stacked([latent.given(sites, theta).blup(theta, with_change=True) for theta in thetas])
        errors = np.sqrt(Mixture(fit.weight, nodes.mean, nodes.g1 + nodes.g2).variance)
        mse, parts = cells.columns["mse"], latent.given(sites, fitted.centre).parts(fitted.centre)
        apart = np.minimum(means.of_units * observed.multiplier**2, mse)
        df = degrees_of_freedom(observed.df, mse, observed.multiplier**2 / observed.size)
        return of_last_wave(cells, latent.model.panel, errors, np.sqrt(mse - apart), apart, parts, df, level)

    def influence(self, fit: Posterior, prediction: Prediction) -> None:
        return None

    def _cook(self, fitted: Fitted) -> Floats:
        return np.full(len(self.index), np.nan)
