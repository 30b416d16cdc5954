"""The second-order MSE of the area-level EBLUP (Prasad and Rao 1990; Singh, Shukla and Kundu 2005)."""

from dataclasses import dataclass

import numpy as np

from ...schemas.errors import count, warn
from ..arrays import Floats
from ..mixed.backends.interface import Sensitivity
from .maximum import Maximum
from .model import AreaModel


@dataclass(frozen=True)
class Expansion:
    """The terms that the estimation of δ adds, in the data's units."""

    covariance: Floats  # J, of (σ², shape) in the inner units, with zeros for what is held fixed
    g3: Floats
    g4: Floats
    bias: Floats  # bᵀ∇g1
    reduced: bool  # the shape was estimated, but is treated as known

    @classmethod
    def none(cls, size: int) -> "Expansion":
        """For a model that has no δ."""
        return cls(np.zeros((2, 2)), np.zeros(size), np.zeros(size), np.zeros(size), reduced=False)


def _information(model: AreaModel, best: Maximum, sensitivity: Sensitivity) -> tuple[Floats, Floats]:
    """½ tr(P G_k P G_l), and the h of ML's bias. P differs from V⁻¹ by terms of the rank of X."""
    system = model.system(best.sigma2, best.shape)
    root = model.root[:, None]
    solved = system.solve(model.whitened[:, :-1])
    covariance = np.linalg.inv(system.gram(model.whitened[:, :-1]))
    products = model.backend.products(best.shape, root * solved)
    moved = [factor * root * product for factor, product in zip((1.0, best.sigma2), products, strict=False)]
    small = np.array([covariance @ solved.T @ n for n in moved])
    traces = sensitivity.traces
    if model.structure.parameter:  # for independent effects the convention, and R's sae, keep V⁻¹
        crossed = np.einsum("kip,lip->kl", [n @ covariance for n in moved], [system.solve(n) for n in moved])
        traces = traces - 2 * crossed + np.einsum("kpq,lqp->kl", small, small)
    return traces / 2, np.trace(small, axis1=1, axis2=2)


def _inverse(model: AreaModel, best: Maximum, information: Floats) -> Floats | None:
    """J for both parameters, unless it is nearly singular or the shape is on its bound."""
    if best.state == "bound" or not information[0, 1] ** 2 < (1 - 1e-6) * information.diagonal().prod():
        return None
    inverse = np.linalg.inv(information)
    return None if inverse[1, 1] <= 0 or model.structure.vague(best.shape, inverse[1, 1] ** 0.5) else inverse


def expand(model: AreaModel, best: Maximum, known: Floats) -> Expansion:
    """`known` is g1 + g2."""
    if not best.sigma2:
        model = model.independent()
    sensitivity = model.backend.sensitivity(best.sigma2, best.shape, model.root)
    information, h = _information(model, best, sensitivity)
    factor = model.to_error * (model.sampled if model.synthetic_only else 1)

    def g3_of(j: Floats) -> Floats:
        return factor * np.maximum(np.einsum("kl,kli->i", j, sensitivity.g3), 0)

    j = np.zeros_like(information)
    j[0, 0] = 1 / max(information[0, 0], 1e-300)
    full = _inverse(model, best, information) if model.fixed is None else None
    # A correction for the shape that outweighs all the rest is no second-order term.
    usable = full is not None and not (g3_of(full) - 2 * g3_of(j) > known).any()
    j = full if usable and full is not None else j
    return Expansion(
        covariance=np.pad(j, (0, 2 - len(j))),
        g3=g3_of(j),
        g4=factor * np.einsum("kl,kli->i", j, sensitivity.g4) / 2 * (not model.structure.linear),
        bias=factor * ((-j @ h / 2) @ sensitivity.slope) * (not model.restricted),
        reduced=model.fixed is None and not usable,
    )


def analytic_mse(known: Floats, terms: Expansion, with_g4: bool) -> tuple[Floats, Floats]:
    """The MSE from g1 + g2, and the g4 that went into it."""
    safe, g4 = known + 2 * terms.g3, terms.g4 * with_g4
    mse = safe - g4 - terms.bias
    broken = (mse < known / 2) | (-g4 > safe)
    if broken.any():
        warn(
            f"the MSE's expansion breaks down in {count(int(broken.sum()), 'area')}, "
            'which get g1 + g2 + 2 g3 in its place. mse = "bootstrap" needs no expansion.'
        )
    return np.where(broken, safe, mse), np.where(broken, 0.0, g4)
