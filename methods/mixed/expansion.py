"""The MSE to second order (Prasad and Rao 1990), from the terms that a model of either level works out."""

from dataclasses import dataclass

import numpy as np

from ...schemas.errors import count, warn
from ..arrays import Floats
from ..intervals import normal_quantile
from .mixture import Mixture

# Where σ²'s standard error is these shares of it, the posterior and the expansion agree to about 1%.
_HANDING_OVER = (0.2, 0.25)


@dataclass(frozen=True)
class Expansion:
    """The terms that the estimation of θ adds, in the data's units."""

    covariance: Floats  # J, of (σ², shape) in the inner units, with zeros for what is held fixed
    g3: Floats
    g4: Floats
    bias: Floats  # bᵀ∇g1
    reduced: bool  # the shape was estimated, but is treated as known

    @classmethod
    def none(cls, size: int) -> "Expansion":
        """For a model that has no θ."""
        return cls(np.zeros((2, 2)), np.zeros(size), np.zeros(size), np.zeros(size), reduced=False)


def posterior_share(variance: float, error: float) -> float:
    """How far `se` comes from the posterior and not from the expansion, given a variance and the variance of that."""
    return float(np.interp(np.sqrt(error) / variance, _HANDING_OVER, (0, 1))) if variance else 1.0


def blended_se(mse: Floats, share: float, posterior: Mixture, estimate: Floats, level: float) -> Floats:
    """That `share` of the way from √mse to the error whose normal interval holds `level` of the posterior."""
    return (1 - share) * np.sqrt(mse) + share * (posterior.reach(estimate, level) / normal_quantile(level))


def analytic_mse(known: Floats, terms: Expansion, with_g4: bool, areas: int = 0) -> tuple[Floats, Floats]:
    """The MSE from g1 + g2, and the g4 that went into it. Give the number of `areas` if each has several values."""
    safe, g4 = known + 2 * terms.g3, terms.g4 * with_g4
    mse = safe - g4 - terms.bias
    broken = (mse < known / 2) | (-g4 > safe)
    if (of_areas := broken.reshape(-1, areas or len(mse)).any(axis=0)).any():
        warn(
            f"the MSE's expansion breaks down in {count(int(of_areas.sum()), 'area')}, "
            "which get g1 + g2 + 2 g3 in its place. "
            + ('method = "hb"' if areas else 'mse = "bootstrap"')
            + " needs no expansion."
        )
    return np.where(broken, safe, mse), np.where(broken, 0.0, g4)
