"""One region's model of any family, by hierarchical Bayes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ....schemas.errors import InputError, located, warn
from ....schemas.models import Model
from ...arrays import Floats
from ...diagnostics.statistics import Result, inflation, wald
from ...families.observed import Observed
from ...families.sites import Sites
from ...mixed.diagnostics import Diagnostics
from ...mixed.estimator import Estimator
from ...mixed.fits import Posterior, Tables
from ...mixed.prediction import Prediction
from ...mixed.regional import place_of
from ...mixed.shared import SharedErrors
from ...mixed.theta import Theta
from ..blup import Blup, studentised
from ..regions import Region
from .calibration import LeftOut, calibration, predicted_below, predicted_mean
from .latent import LatentModel
from .posterior import Mode, find_mode, integrate
from .scales import AS_GIVEN, Scales
from .summary import choices_of, parameters_of
from .targets import AreaMeans, target_columns


@dataclass(frozen=True)
class Fitted:
    latent: LatentModel
    region: Region
    sites: Sites
    centre: Theta  # the posterior's mean


def _start(latent: LatentModel, independent: Mode) -> Floats:
    """The independent effects' σ² and h, with the shape that suits them best if it is cheap to look."""
    if not latent.free[-1]:
        return independent.point
    model, sites = latent.model, independent.approximation.sites
    points = [np.append(independent.point, t) for t in (model.grid if model.backend.cheap else [0.5])]
    return max(points, key=lambda point: latent.blup(sites, latent.theta(point)).loglik + latent.log_prior(point))


class FamilyBayes(Estimator[Posterior]):
    latent_model = LatentModel

    def __init__(self, region: Region, observed: Observed, spec: Model) -> None:
        self.name, self.index, self.spec = region.name, region.index, spec
        self.observed = observed.part(region.rows)
        self.scales = Scales(self.observed, region, spec, self.latent_model)
        with located(place_of(region.name)):
            y = self.observed.y
            if np.isnan(y).all():
                raise InputError("no area has a direct estimate to fit. Merge this region with another.")
            if not self.scales.level > observed.family.likelihood.bounds[0]:
                raise InputError("no area has a direct estimate above 0 to fit. Merge this region with another.")
        self.observations = np.column_stack([region.rows, y])[~np.isnan(y + region.scale + region.x.sum(axis=1))]

    def check_predictable(self) -> None:
        self.scales.latent(self.scales.links[0], AS_GIVEN)

    def fit(self, seed: int) -> Posterior:
        candidates, mode = self.scales.compared()
        latent = self._chosen(candidates)[0]
        if latent.model.covariance.parameter:
            mode = find_mode(latent, mode.approximation.sites, _start(latent, mode))
            latent.model.covariance.check(latent.theta(mode.point).shape)
        if not mode.converged:
            warn("the fit did not converge, and the best point found is used. Try a simpler model.")
        if self.spec.effects in ("coordinates", "none") and not (latent.free[1] or self.spec.has_time):
            warn(f'effects = "{self.spec.effects}" gives the areas no effect of their own, so its MSE is optimistic.')
        theta, weight = integrate(mode)
        sites = pd.DataFrame({"area": self.observed.ids} | vars(mode.approximation.sites))
        more = {"sites": sites, "candidates": candidates}
        return Posterior(
            theta, weight, latent.model.fixed is not None, more, "interior" if mode.converged else "unconverged"
        )

    def _chosen(self, candidates: pd.DataFrame) -> tuple[LatentModel, Region]:
        link, covariates = candidates.loc[candidates["chosen"], ["link", "covariates"]].iloc[0]
        return self.scales.latent(link, covariates), self.scales.region_for(covariates)

    def restored(self, rows: pd.DataFrame, more: Tables) -> Posterior:
        model = self._chosen(more["candidates"])[0].model
        return Posterior.of(model.stored_theta(rows["value"].to_numpy()), rows, more)

    def _fitted(self, fit: Posterior) -> Fitted:
        table = fit.more["sites"].set_index("area").loc[self.observed.ids]
        sites = Sites(table["mean"].to_numpy(), table["variance"].to_numpy())
        return Fitted(*self._chosen(fit.more["candidates"]), sites, fit.centre)

    def predict(self, fit: Posterior, level: float, bootstrap_mse: Floats | None) -> Prediction:
        fitted = self._fitted(fit)
        return self._prediction(fit, fitted, AreaMeans.of(fitted.latent, fitted.sites, fit), level)

    def _prediction(self, fit: Posterior, fitted: Fitted, means: AreaMeans, level: float) -> Prediction:
        columns, observed = target_columns(means, level), self.observed
        prediction = Prediction(
            columns,
            parameters_of(fitted.latent, fit, means.nodes),
            steps={"variance": columns["se"]},
            choices=choices_of(fitted.latent, fit.more["candidates"], fitted.region.coding, self.spec),
        )
        return prediction.published(observed.multiplier, observed.ceiling, fitted.latent.model.sampled, observed.exact)

    def _slope(self, latent: LatentModel, blup: Blup) -> Floats:
        """Of an estimate in its η, over that one's error."""
        observed, step = self.observed, np.sqrt(blup.g1 + blup.g2)
        slope = (latent.link.mean(blup.mean + step) - latent.link.mean(blup.mean - step)) / (2 * step)
        return slope * (1 - observed.sampled_share) * observed.multiplier * np.isnan(observed.exact)

    def shared_errors(self, fit: Posterior) -> SharedErrors:
        fitted = self._fitted(fit)
        latent, sites, theta = fitted.latent, fitted.sites, fitted.centre
        return latent.shared_errors(sites, theta).times(
            self._slope(latent, latent.blup(sites, theta))[-len(self.index) :]
        )

    def influence(self, fit: Posterior, prediction: Prediction) -> dict[str, Floats] | None:
        """Of the sites, at the posterior's mean of θ."""
        fitted = self._fitted(fit)
        latent, theta = fitted.latent, fitted.centre
        model, blup = latent.given(fitted.sites, theta).at(theta), latent.blup(fitted.sites, theta)
        return {
            "loading": np.sqrt(theta.sigma2) * model.root,
            "residual": np.where(model.sampled, fitted.sites.mean - blup.synthetic, 0.0),
            "scale": model.to_data,
            "own_share": model.own_share,
            "slope": self._slope(latent, blup),
        }

    def diagnose(self, fit: Posterior) -> Diagnostics:
        """A residual is the normal score of a direct estimate among what the other areas predict for it."""
        fitted = self._fitted(fit)
        latent, theta, sampled = fitted.latent, fitted.centre, fitted.latent.model.sampled
        left_out = LeftOut.of(AreaMeans.of(latent, fitted.sites, fit), fitted.sites)
        less, at_most = predicted_below(latent, left_out)
        residual = np.full(len(sampled), np.nan)
        residual[sampled] = ndtri(np.clip((less + at_most) / 2, 1e-12, 1 - 1e-12))
        results, curves = calibration(less, at_most, left_out)
        blup = latent.blup(fitted.sites, theta)
        results |= wald(fitted.region.coding.terms, blup.beta, blup.beta_covariance)
        last = slice(-len(self.index), None)  # wave, if there are several
        results |= inflation(latent.model.names, fitted.region.x[last][sampled[last], : len(blup.beta)])
        predicted = np.full(len(sampled), np.nan)
        predicted[sampled] = predicted_mean(latent, left_out)
        effect, predicted = (blup.mean - blup.synthetic)[last], (predicted * latent.observed.multiplier)[last]
        return Diagnostics(residual[last], self._cook(fitted), results, curves, effect, predicted)

    def _cook(self, fitted: Fitted) -> Floats:
        return studentised(fitted.latent.given(fitted.sites, fitted.centre), fitted.centre)[1]

    def parameter_tests(self, parameters: pd.DataFrame) -> dict[str, Result]:
        return {}
