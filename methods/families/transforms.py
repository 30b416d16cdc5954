"""The scales on which a model can be fitted, and the way back from each."""

import numpy as np
from scipy import special

from ..arrays import Bools, Floats

_NODES, _WEIGHTS = special.roots_hermitenorm(48)


class Transform:
    """The identity."""

    domain = ""

    def outside(self, y: Floats) -> Bools:
        return np.zeros(len(y), dtype=bool)

    def forward(self, y: Floats) -> Floats:
        return y

    def noise(self, y: Floats, psi: Floats, size: Floats) -> Floats:
        """ψ on the new scale, by the delta method. `size` is the effective sample size."""
        return psi

    def back(self, z: Floats) -> Floats:
        return z

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of a Gaussian taken back."""
        return mean, variance

    def stretch(self, mean: Floats, g1: Floats, mse: Floats) -> Floats:
        """The factor that takes an MSE back: the squared slope of the estimate in the Gaussian's mean."""
        return np.ones(len(mean))


class Log(Transform):
    domain = "above 0"

    def outside(self, y: Floats) -> Bools:
        return y <= 0

    def forward(self, y: Floats) -> Floats:
        return np.log(y)

    def noise(self, y: Floats, psi: Floats, size: Floats) -> Floats:
        return psi / y**2

    def back(self, z: Floats) -> Floats:
        return np.exp(z)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        centre = np.exp(mean + variance / 2)
        return centre, centre**2 * np.expm1(variance)

    def stretch(self, mean: Floats, g1: Floats, mse: Floats) -> Floats:
        return np.exp(2 * mean + g1)


class Logit(Transform):
    domain = "strictly between none and all"

    def outside(self, y: Floats) -> Bools:
        return (y <= 0) | (y >= 1)

    def forward(self, y: Floats) -> Floats:
        return special.logit(y)

    def noise(self, y: Floats, psi: Floats, size: Floats) -> Floats:
        return psi / (y * (1 - y)) ** 2

    def back(self, z: Floats) -> Floats:
        return special.expit(z)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        centre, deviation = self.back(mean), np.sqrt(variance)
        first, second = np.zeros_like(centre), np.zeros_like(centre)
        for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
            moved = self.back(mean + node * deviation) - centre
            first, second = first + weight * moved, second + weight * moved**2
        return centre + first, second - first**2

    def stretch(self, mean: Floats, g1: Floats, mse: Floats) -> Floats:
        centre, variance = self.moments(mean, g1)
        return (centre * (1 - centre) - variance) ** 2


class Arcsine(Transform):
    def forward(self, y: Floats) -> Floats:
        return np.arcsin(np.sqrt(np.clip(y, 0, 1)))

    def noise(self, y: Floats, psi: Floats, size: Floats) -> Floats:
        return 1 / (4 * size)

    def back(self, z: Floats) -> Floats:
        return np.sin(np.clip(z, 0, np.pi / 2)) ** 2

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        angle, fade = 2 * np.clip(mean, 0, np.pi / 2), -np.expm1(-4 * variance)
        centre = (1 - np.exp(-2 * variance) * np.cos(angle)) / 2
        return centre, fade * (1 - (1 - fade) * np.cos(2 * angle)) / 8

    def stretch(self, mean: Floats, g1: Floats, mse: Floats) -> Floats:
        # At 0 and 1 the slope vanishes, and the second-order term is all the error that there is.
        angle = 2 * np.clip(mean, 0, np.pi / 2)
        return np.exp(-4 * g1) * np.maximum(np.sin(angle) ** 2, 2 * mse * np.cos(angle) ** 2)


TRANSFORMS = {"none": Transform(), "log": Log(), "logit": Logit(), "arcsine": Arcsine()}
