"""The model over waves written out with dense matrices, and random panels to try it on."""

import numpy as np
import pandas as pd
from dense import World, inv
from scipy import linalg, optimize


class Panel:
    """Cells run wave by wave. θ is (sigma2_u, shape, sigma2_t, rho_t)."""

    def __init__(
        self, seed, m=25, waves=4, effects="sar", time="ar1", theta=(2.0, 0.5, 1.0, 0.5), common=False, correlation=0.0,
        gaps=0.15,
    ):  # fmt: skip
        rng = np.random.default_rng(seed)
        self.world = World(seed, m, "iid" if effects == "none" else effects, theta[1])
        self.m, self.waves, self.time = m, waves, time
        self.lags = abs(np.subtract.outer(range(waves), range(waves)))
        x, psi = rng.normal(size=(waves, m)), rng.uniform(0.3, 2.5, waves * m)
        blocks = [np.column_stack([np.ones(m), own]) for own in x]
        self.x = np.concatenate(blocks) if common else linalg.block_diag(*blocks)
        self.r = np.kron(correlation**self.lags, np.eye(m)) * np.sqrt(np.outer(psi, psi))
        self.truth = (
            30
            + 2 * x.ravel()
            + np.linalg.cholesky(self.g(theta) + 1e-10 * np.eye(len(psi))) @ rng.normal(size=len(psi))
        )
        self.s = rng.random(len(psi)) >= gaps
        self.y = np.where(self.s, self.truth + np.linalg.cholesky(self.r) @ rng.normal(size=len(psi)), np.nan)
        table = pd.concat(
            [self.world.areas] * waves, keys=range(2001, 2001 + waves), names=["wave", "area"]
        ).swaplevel()
        self.table = table.assign(y=self.y, psi=psi, x=x.ravel())
        self.arguments = self.world.arguments | {"time": time, "wave_correlation": correlation}
        self.arguments |= {"coefficients": "common" if common else "by_wave"} | (
            {"effects": "none"} if effects == "none" else {}
        )
        cells = np.eye(len(psi))
        self.targets = np.concatenate([cells[-m:], cells[-m:] - cells[-2 * m : -m]])  # the last wave, and its change

    def g(self, theta):
        sigma2, shape, innovation, rho = theta
        steps = np.arange(1, self.waves + 1)
        rho = rho if self.time == "ar1" else 0.0
        own = np.minimum.outer(steps, steps) if self.time == "random_walk" else rho**self.lags / (1 - rho**2)
        return np.kron(np.ones_like(own), self.world.g(sigma2, shape)) + np.kron(innovation * own, np.eye(self.m))

    def _pieces(self, g):
        s, x = self.s, self.x[self.s]
        vi = inv((g + self.r)[s][:, s])
        c = inv(x.T @ vi @ x)
        return vi, c, vi - vi @ x @ c @ x.T @ vi

    def loglik(self, theta, method="reml"):
        (vi, c, p), y, reml = self._pieces(self.g(theta)), self.y[self.s], method == "reml"
        terms = np.linalg.slogdet(vi)[1] + reml * np.linalg.slogdet(c)[1] - y @ p @ y
        return (terms - (len(y) - len(c) * reml) * np.log(2 * np.pi)) / 2

    def best_loglik(self, method):
        def deviance(point):
            return -self.loglik([point[0] ** 2, point[1], point[2] ** 2 * (1 - point[3] ** 2), point[3]], method)

        bounds = [(0, 9), (-0.99, 0.99), (0, 9), (-0.99, 0.99)]
        return -min(optimize.minimize(deviance, [1, 0.3, 1, rho], bounds=bounds).fun for rho in (-0.3, 0.9))

    def blup(self, theta):
        """The estimate, g1 and g2 of the targets."""
        g, s, targets = self.g(theta), self.s, self.targets
        vi, c, p = self._pieces(g)
        carried = targets @ g[:, s]
        left = targets @ self.x - carried @ vi @ self.x[s]
        mean = targets @ self.x @ c @ self.x[s].T @ vi @ self.y[s] + carried @ p @ self.y[s]
        return mean, (targets @ g @ targets.T - carried @ vi @ carried.T).diagonal(), (left @ c @ left.T).diagonal()


def theta_of(fit):
    values = fit.parameters["value"].fillna(0)
    return np.array(
        [
            values.get("sigma2_u", 0),
            values.get("rho", values.get("range", 0)),
            values["sigma2_t"],
            values.get("rho_t", 0),
        ]
    )


def targets_of(fit):
    """The estimates and the standard errors of the last wave, and then of its change."""
    last = fit.estimates.xs(fit.estimates.index[-1][1], level=1)
    return np.concatenate([last["estimate"], fit.changes["change"]]), np.concatenate([last["se"], fit.changes["se"]])
