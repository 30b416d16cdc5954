"""The Gibbs sampler of Kubacki and Jędrzejczak (2016), with a Metropolis step for a shape that is not fixed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.errors import warn
from ..arrays import Floats
from ..mixed.diagnostics import Diagnostics
from ..mixed.fits import Posterior
from ..mixed.theta import log_uniform
from .model import AreaModel
from .priors import Prior, clamped_shape

CHAINS = 4


def _log_density(prior: Prior, areas: int, t: float, logdet: float, square: float) -> float:
    """Of the shape's t given the effects, with σ² integrated out, since the two move together."""
    return logdet / 2 - (prior.shape + areas / 2) * np.log(prior.rate + square / 2) + float(log_uniform(t))


def _chain(model: AreaModel, prior: Prior, draws: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Rows of (σ², shape, β) in the inner units, after a warm-up of half as many."""
    backend, x, root, m = model.backend, model.x, model.root, len(model.y)
    prior = Prior(prior.shape, prior.rate / model.unit**2)
    beta, t, stride = np.zeros(x.shape[1]), rng.normal(), 1.0
    sigma2 = max(np.mean(model.residual[model.sampled] ** 2), 0.1) * np.exp(rng.normal())
    for step in range(-(draws // 2), draws):
        shape, sigma = clamped_shape(model, t), np.sqrt(sigma2)
        # A draw from the prior, corrected by the BLUP of what it leaves unexplained, is one from the posterior.
        w = backend.draw(shape, rng.standard_normal(m))
        surprise = root * (model.residual - x @ beta - sigma * w) - rng.standard_normal(m)
        theta = x @ beta + sigma * (w + model.system(sigma2, shape).effects(surprise[:, None]).ravel())

        logdet, weighted = backend.precision(shape, np.column_stack([x, theta]))
        inverse_root = np.linalg.inv(np.linalg.cholesky(x.T @ weighted[:, :-1]))
        beta = inverse_root.T @ (inverse_root @ (x.T @ weighted[:, -1]) + sigma * rng.standard_normal(len(beta)))
        effects = theta - x @ beta
        square = effects @ (weighted[:, -1] - weighted[:, :-1] @ beta)

        if model.fixed is None:
            trial = t + stride * rng.normal()
            trial_logdet, pulled = backend.precision(clamped_shape(model, trial), effects)
            gain = _log_density(prior, m, trial, trial_logdet, effects @ pulled)
            gain -= _log_density(prior, m, t, logdet, square)
            if accepted := np.log(rng.random()) < gain:
                t, square = trial, effects @ pulled
            if step < 0:
                stride *= np.exp((accepted - 0.44) / 10)
        sigma2 = (prior.rate + square / 2) / rng.gamma(prior.shape + m / 2)
        if step >= 0:
            yield np.concatenate([[sigma2, clamped_shape(model, t)], beta])


def sample(model: AreaModel, prior: Prior, draws: int, seed: int) -> Posterior:
    """The draws of θ as equal nodes, and every parameter's trace in the data's units."""
    chains = np.array([list(_chain(model, prior, draws, np.random.default_rng([seed, c]))) for c in range(CHAINS)])
    traces = {"sigma2_u": chains[:, :, 0] * model.unit**2}
    if model.fixed is None:
        traces[model.covariance.parameter] = chains[:, :, 1]
    beta = model.unit * (chains[:, :, 2:] + model.offset) @ model.basis.T
    traces |= {f"beta[{name}]": beta[:, :, j] for j, name in enumerate(model.names)}
    poor = [name for name, trace in traces.items() if (mix := mixing(trace))[0] > 1.01 or mix[1] < 400]
    if poor:
        warn(
            f"the chains mix poorly for {', '.join(poor)} (R-hat above 1.01, or fewer than 400 effective draws). "
            'Raise draws, or use sampler = "quadrature", which has no Monte Carlo error.'
        )
    chain, draw = np.divmod(np.arange(CHAINS * draws), draws)
    frames = [{"parameter": name, "chain": chain, "draw": draw, "value": t.ravel()} for name, t in traces.items()]
    nodes = model.theta(chains[:, :, :1].reshape(-1, 1), chains[:, :, 1].ravel())
    table = pd.concat(map(pd.DataFrame, frames), ignore_index=True)
    return Posterior(nodes, np.full(len(draw), 1 / len(draw)), model.fixed is not None, {"traces": table})


def mixing(trace: Floats) -> tuple[float, float, Floats]:
    """Rank-normalised R-hat, the bulk effective sample size and the autocorrelations of (chains, draws)."""
    import arviz_stats.base  # slow to import, and rarely needed

    stats: Any = vars(arviz_stats.base)["array_stats"]
    return (float(stats.rhat(trace)), float(stats.ess(trace)), stats.autocorr(trace).mean(axis=0))


def add_chains(diagnostics: Diagnostics, traces: pd.DataFrame) -> None:
    for name, rows in traces.groupby("parameter", sort=False):
        trace = rows["value"].to_numpy().reshape(rows["chain"].nunique(), -1)
        rhat, effective, correlations = mixing(trace)
        diagnostics.results |= {f"rhat[{name}]": (rhat, np.nan), f"ess[{name}]": (effective, np.nan)}
        if not str(name).startswith("beta"):
            draws = np.arange(0, trace.shape[1], max(trace.shape[1] // 250, 1))
            for number, chain in enumerate(trace, 1):
                diagnostics.curves[f"trace of {name}", f"chain {number}"] = draws, chain[draws]
            diagnostics.curves["autocorrelation", str(name)] = np.arange(41), correlations[:41]
