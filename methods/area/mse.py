"""The second-order MSE of the area-level EBLUP (Prasad and Rao 1990; Singh, Shukla and Kundu 2005)."""

import numpy as np

from ..arrays import Floats
from ..mixed.backends.interface import Sensitivity
from ..mixed.expansion import Expansion
from ..mixed.fits import Maximum
from .model import AreaModel


def _information(model: AreaModel, best: Maximum, sensitivity: Sensitivity) -> tuple[Floats, Floats]:
    """½ tr(P G_k P G_l), and the h of ML's bias. P differs from V⁻¹ by terms of the rank of X."""
    system = model.system(best.theta.sigma2, best.theta.shape)
    root = model.root[:, None]
    solved = system.solve(model.whitened[:, :-1])
    covariance = np.linalg.inv(system.gram(model.whitened[:, :-1]))
    products = model.backend.products(best.theta.shape, root * solved)
    moved = [factor * root * product for factor, product in zip((1.0, best.theta.sigma2), products, strict=False)]
    small = np.array([covariance @ solved.T @ n for n in moved])
    traces = sensitivity.traces
    if model.covariance.parameter:  # for independent effects the convention, and R's sae, keep V⁻¹
        crossed = np.einsum("kip,lip->kl", [n @ covariance for n in moved], [system.solve(n) for n in moved])
        traces = traces - 2 * crossed + np.einsum("kpq,lqp->kl", small, small)
    return traces / 2, np.trace(small, axis1=1, axis2=2)


def _inverse(model: AreaModel, best: Maximum, information: Floats) -> Floats | None:
    """J for both parameters, unless it is nearly singular or the shape is on its bound."""
    if best.state == "bound" or not information[0, 1] ** 2 < (1 - 1e-6) * information.diagonal().prod():
        return None
    inverse = np.linalg.inv(information)
    return None if inverse[1, 1] <= 0 or model.covariance.vague(best.theta.shape, inverse[1, 1] ** 0.5) else inverse


def expand(model: AreaModel, best: Maximum, known: Floats) -> Expansion:
    """`known` is g1 + g2."""
    if not best.theta.sigma2:
        model = model.independent()
    sensitivity = model.backend.sensitivity(best.theta.sigma2, best.theta.shape, model.root)
    information, h = _information(model, best, sensitivity)
    factor = model.to_error * (model.sampled if model.unsampled_get_no_effect else 1)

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
        g4=factor * np.einsum("kl,kli->i", j, sensitivity.g4) / 2 * (not model.covariance.linear),
        bias=factor * ((-j @ h / 2) @ sensitivity.slope) * (not model.restricted),
        reduced=model.fixed is None and not usable,
    )
