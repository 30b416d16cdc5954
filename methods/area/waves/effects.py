"""v, an area's effect in each wave."""

import numpy as np

from ...arrays import Floats
from ...mixed.components import Component
from ...mixed.theta import Theta

SIGMA2_T, RHO_T = "sigma2_t", "rho_t"


def lags(waves: int) -> Floats:
    return abs(np.subtract.outer(np.arange(waves), np.arange(waves)))


class WaveEffects(Component):
    """Independent between the areas. `sigma2_t` is the variance of an innovation."""

    def __init__(self, time: str, waves: int) -> None:
        self.time, self.waves, self.lags = time, waves, lags(waves)
        self.names = (SIGMA2_T, RHO_T) if time == "ar1" else (SIGMA2_T,)

    def covariance(self, theta: Theta) -> Floats:
        if self.time == "random_walk":
            steps = np.arange(1, self.waves + 1)
            return theta[SIGMA2_T] * np.minimum.outer(steps, steps)
        rho = theta[RHO_T] if self.time == "ar1" and not np.isnan(theta[RHO_T]) else 0.0
        return theta[SIGMA2_T] * rho**self.lags / (1 - rho**2)

    def parameters(self, variance: Floats, t: Floats) -> list[Floats]:
        """From the variance of v in the first wave, and atanh ρ. A fit moves on these, which hardly trade off."""
        t = np.clip(t, -8, 8)
        return [variance / np.cosh(t) ** 2, np.tanh(t)] if self.time == "ar1" else [variance]
