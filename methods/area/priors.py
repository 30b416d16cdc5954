"""The priors on θ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...schemas.errors import InputError, count, warn
from ...schemas.model_keys import GammaPrior
from ...schemas.models import Model
from ..mixed.model import MixedModel
from .model import AreaModel

# The likelihood is taken as constant this far beyond the scan's last t, where it can no longer be computed.
_BEYOND = 1.5


@dataclass(frozen=True)
class Prior:
    """A gamma prior on 1/σ², in the data's units. The default is uniform on σ."""

    shape: float = -0.5
    rate: float = 0.0

    @classmethod
    def of(cls, spec: Model) -> "Prior":
        return cls(spec.prior.shape, spec.prior.rate) if isinstance(spec.prior, GammaPrior) else cls()

    def moments(self, model: AreaModel) -> int:
        """How many of the posterior's mass, mean of σ² and variance of σ² are finite."""
        tail = (model.sampled.sum() - model.x.shape[1]) / 2 + self.shape
        return int(np.clip(np.ceil(tail), 0, 3))


def clamped_shape(model: MixedModel, t: float) -> float:
    return model.shape_at(min(max(t, model.grid[0] - _BEYOND), model.grid[-1] + _BEYOND))


def check_posterior(model: AreaModel, prior: Prior) -> None:
    sizes = f"{count(int(model.sampled.sum()), 'sampled area')} and {count(model.x.shape[1], 'coefficient')}"
    remedy = "Give a gamma prior, as prior = { shape = 2, rate = ... }, or use fewer covariates."
    if not prior.moments(model):
        raise InputError(f"with {sizes}, the flat prior gives an improper posterior. {remedy}")
    if prior.moments(model) < 2 and (model.known & ~model.sampled).any():
        raise InputError(f"with {sizes}, the posterior variance of an unsampled area is infinite. {remedy}")
    if prior.moments(model) < 3:
        warn(f"with {sizes}, some posterior moments of the parameters are infinite, and are left empty.")


def empirical_prior(variances: Sequence[float]) -> GammaPrior:
    """The gamma of highest likelihood for the precisions of earlier fits (Kubacki and Jędrzejczak 2016)."""
    precisions = 1 / np.sort([variance for variance in variances if variance > 0])
    gap = np.log(precisions.mean()) - np.log(precisions).mean() if len(precisions) >= 3 else 0.0
    if gap < 1e-9:
        raise InputError(
            "the empirical prior needs at least 3 different REML fits with a variance above 0, and the regions "
            f"of this and earlier waves give {len(set(precisions))}. Use the flat prior, or give a gamma."
        )
    shape = 0.5 / gap
    for _ in range(50):  # Newton's method rises to the root from this lower bound
        shape -= (np.log(shape) - special.digamma(shape) - gap) / (1 / shape - special.polygamma(1, shape))
    return GammaPrior(shape=float(shape), rate=float(shape / precisions.mean()))
