"""The Gaussian likelihood with β profiled (ML) or integrated (REML) out, for both levels of model."""

import numpy as np

from ..arrays import Floats


def log_likelihood(logdets: Floats, grams: Floats, restricted: bool) -> Floats:
    """Without its constant, for a stack of log|V| and of [X y]ᵀV⁻¹[X y]."""
    grams = grams.copy()
    grams[:, -1, -1] += 1e-14  # keeps the last pivot real when the regression fits exactly
    try:
        pivots = np.linalg.cholesky(grams).diagonal(axis1=1, axis2=2)
    except np.linalg.LinAlgError:
        if len(grams) == 1:
            return np.array([-np.inf])
        return np.concatenate(
            [log_likelihood(d[None], g[None], restricted) for d, g in zip(logdets, grams, strict=True)]
        )
    penalty = 2 * np.log(pivots[:, :-1]).sum(axis=1) if restricted else 0
    return -(logdets + penalty + pivots[:, -1] ** 2) / 2


def least_squares(gram: Floats) -> tuple[Floats, Floats]:
    """β̂ and its covariance, from [X y]ᵀV⁻¹[X y] or a stack of them."""
    covariance = np.linalg.inv(gram[..., :-1, :-1])
    return (covariance @ gram[..., :-1, -1:])[..., 0], covariance


def gram_of_prior(prior: tuple[Floats, Floats], offset: Floats) -> Floats:
    """What a normal prior on β adds to [X y]ᵀV⁻¹[X y], as further observations would. X × `offset` is taken off y."""
    mean, precision = prior
    rows = np.column_stack([np.eye(len(mean)), mean - offset])
    return rows.T @ precision @ rows
