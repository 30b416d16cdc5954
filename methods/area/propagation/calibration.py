"""Whether each direct estimate falls where the other areas predict it, which needs no truth."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...arrays import Floats, normal_grid
from ...diagnostics.statistics import Result
from ...families.sites import Sites
from ...mixed.diagnostics import Curves
from .latent import LatentModel
from .sites import cavity, left_out_score
from .targets import AreaMeans

_LEVELS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
_Z, _MASS = normal_grid(5, 101)


@dataclass(frozen=True)
class LeftOut:
    """What all the other areas say of each sampled one."""

    mean: Floats  # of its η
    variance: Floats
    score: Floats

    @classmethod
    def of(cls, means: AreaMeans, sites: Sites) -> "LeftOut":
        """Leaving an area out divides each node's weight by what the node predicts for it."""
        rows = means.latent.model.sampled
        centres, variances = (values[:, rows] for values in cavity(sites, means.nodes))
        without = np.log(means.weight)[:, None] - left_out_score(sites, means.nodes, means.log_ratios)[:, rows]
        weight = special.softmax(without, axis=0)
        mean = (weight * centres).sum(axis=0)
        variance = (weight * (variances + (centres - mean) ** 2)).sum(axis=0)
        return cls(mean, variance, -np.logaddexp.reduce(without, axis=0))


def _means(latent: LatentModel, left_out: LeftOut) -> Floats:
    return latent.link.mean(left_out.mean[:, None] + np.outer(np.sqrt(left_out.variance), _Z))


def predicted_mean(latent: LatentModel, left_out: LeftOut) -> Floats:
    return _means(latent, left_out) @ _MASS


def predicted_below(latent: LatentModel, left_out: LeftOut) -> tuple[Floats, Floats]:
    """The probabilities of less than each sampled area's direct estimate, and of it or less."""
    observed, rows, mu = latent.observed, latent.model.sampled, _means(latent, left_out)
    less, at_most = observed.family.likelihood.below(observed.y[rows, None], observed.size[rows, None], mu)
    return less @ _MASS, at_most @ _MASS


def _covered(less: Floats, at_most: Floats, level: float) -> float:
    """A count stands for all the probabilities between its two (Czado, Gneiting and Held 2009)."""
    width = np.maximum(at_most - less, 1e-12)
    return float(np.mean(np.diff([np.clip(((1 + side * level) / 2 - less) / width, 0, 1) for side in (-1, 1)], axis=0)))


def calibration(less: Floats, at_most: Floats, left_out: LeftOut) -> tuple[dict[str, Result], Curves]:
    share, areas = _covered(less, at_most, 0.95), len(less)
    results = {
        "loo_coverage": (share, special.bdtr(round(share * areas), areas, 0.95)),
        "loo_score": (left_out.score.sum(), np.nan),
    }
    return results, {("calibration", "covered"): (_LEVELS, np.array([_covered(less, at_most, at) for at in _LEVELS]))}
