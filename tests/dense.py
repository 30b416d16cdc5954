"""The area-level formulas written out with dense inverses, and random maps to try them on."""

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from scipy import optimize, sparse, spatial

inv = np.linalg.inv


def random_map(rng, m, islands=2):
    points = 100 * rng.random((m, 2))
    starts, others = spatial.Delaunay(points).vertex_neighbor_vertices
    links = sparse.csr_array((np.ones(len(others)), others, starts)).toarray()
    links[:islands] = links[:, :islands] = 0
    return points, links


def by_rows(links):
    return links / np.maximum(links.sum(axis=1, keepdims=True), 1e-300)


def correlation(effects, style, links, points, shape):
    eye = np.eye(len(links))
    w = by_rows(links) if style == "row" else links
    if effects == "sar":
        return inv((eye - shape * w).T @ (eye - shape * w))
    if effects == "car":
        return inv((np.diag(np.maximum(links.sum(axis=1), 1)) if style == "row" else eye) - shape * links)
    if effects == "leroux":
        return inv(shape * (np.diag(links.sum(axis=1)) - links) + (1 - shape) * eye)
    if effects == "iid":
        return eye
    u = spatial.distance_matrix(points, points) / shape
    return {"exponential": np.exp(-u), "gaussian": np.exp(-(u**2)), "spherical": (u < 1) * (1 - 1.5 * u + 0.5 * u**3)}[
        effects
    ]


class World:
    """Data drawn from a model, with the arguments that fit it."""

    def __init__(self, seed, m=40, effects="sar", shape=0.5, style="row", sigma2=4.0, gaps=0.15, scaled=False):
        rng = np.random.default_rng(seed)
        self.points, self.links = random_map(rng, m)
        self.effects = effects
        self.style = style
        self.scale = rng.uniform(0.5, 2, m) if scaled else np.ones(m)
        self.x = np.column_stack([np.ones(m), rng.normal(size=m)])
        self.psi, self.s = rng.uniform(0.3, 2.5, m), rng.random(m) >= gaps
        self.truth = self.x @ [30, 2] + np.linalg.cholesky(self.g(sigma2, shape) + 1e-10 * np.eye(m)) @ rng.normal(
            size=m
        )
        self.y = np.where(self.s, self.truth + np.sqrt(self.psi) * rng.normal(size=m), np.nan)
        columns = {
            "y": self.y,
            "psi": self.psi,
            "x": self.x[:, 1],
            "z": self.scale,
            "east": self.points[:, 0],
            "north": self.points[:, 1],
        }
        self.areas = pd.DataFrame(columns, [f"a{i}" for i in range(m)])
        self.arguments = {"estimate": "y", "variance": "psi", "effects": effects} | ({"scale": "z"} if scaled else {})
        if effects in ("sar", "car", "leroux"):
            w = sparse.csr_array(by_rows(self.links) if style == "row" else self.links)
            self.arguments["weights"] = Graph.from_sparse(w, ids=list(self.areas.index))
        elif effects != "iid":
            self.arguments |= {"effects": "distance", "kernel": effects, "coordinates": ["east", "north"]}

    def g(self, sigma2, shape):
        return (
            sigma2
            * np.outer(self.scale, self.scale)
            * correlation(self.effects, self.style, self.links, self.points, shape)
        )

    def _pieces(self, g):
        s, x = self.s, self.x[self.s]
        vi = inv(g[s][:, s] + np.diag(self.psi[s]))
        c = inv(x.T @ vi @ x)
        return vi, c, vi - vi @ x @ c @ x.T @ vi

    def loglik(self, sigma2, shape, method="reml"):
        vi, c, p = self._pieces(self.g(sigma2, shape))
        y = self.y[self.s]
        reml = method == "reml"
        terms = np.linalg.slogdet(vi)[1] + reml * np.linalg.slogdet(c)[1] - y @ p @ y
        return (terms - (len(y) - 2 * reml) * np.log(2 * np.pi)) / 2

    def best_loglik(self, shapes, method):
        def top(shape):
            return -optimize.minimize_scalar(lambda u: -self.loglik(np.exp(u), shape, method), bounds=(-16, 6)).fun

        return max(self.loglik(0, shapes[0], method), *map(top, shapes))

    def blup(self, sigma2, shape):
        """The estimate, g1 and g2."""
        g, s = self.g(sigma2, shape), self.s
        vi, c, _ = self._pieces(g)
        beta = c @ self.x[s].T @ vi @ self.y[s]
        a = np.eye(len(s)) - g[:, s] @ vi @ np.eye(len(s))[s]
        return (
            self.x @ beta + g[:, s] @ vi @ (self.y - self.x @ beta)[s],
            np.diag(a @ g),
            np.diag(a @ self.x @ c @ self.x.T @ a.T),
        )

    def mse(self, sigma2, shape, method="reml", fixed=False):
        """The derivatives in the shape are numerical, so that they share nothing with the product's.

        The spherical kernel has a kink at its range, which a short step seldom crosses.
        """
        g = self.g(sigma2, shape)
        s = self.s
        x = self.x[self.s]
        h = (2e-5 if self.effects == "spherical" else 5e-4) * max(abs(shape), 0.1)
        around = [self.g(sigma2, shape + k * h) for k in range(-3, 4)]
        slope = np.tensordot([-1, 9, -45, 0, 45, -9, 1], around, 1) / (60 * h)
        bend = np.tensordot([2, -27, 270, -490, 270, -27, 2], around, 1) / (180 * h**2)
        first = [self.g(1, shape), slope][: 1 if fixed or self.effects == "iid" else 2]
        second = {(0, 0): 0 * g, (1, 1): bend, (0, 1): slope / sigma2, (1, 0): slope / sigma2}
        (vi, c, p), ks = self._pieces(g), range(len(first))
        p = vi if self.effects == "iid" else p
        j = inv([[np.trace(p @ first[k][s][:, s] @ p @ first[n][s][:, s]) / 2 for k in ks] for n in ks])
        a = np.eye(len(s)) - g[:, s] @ vi @ np.eye(len(s))[s]
        estimate, g1, g2 = self.blup(sigma2, shape)
        g3 = sum(j[k, n] * np.diag(a @ first[k][:, s] @ vi @ first[n][s] @ a.T) for k in ks for n in ks)
        g4 = sum(j[k, n] * np.diag(a @ second[k, n] @ a.T) for k in ks for n in ks) / 2
        bias = -j @ [np.trace(c @ x.T @ vi @ first[k][s][:, s] @ vi @ x) for k in ks] / 2
        correction = (method == "ml") * sum(bias[k] * np.diag(a @ first[k] @ a.T) for k in ks)
        return {
            "estimate": estimate,
            "g1": g1,
            "g2": g2,
            "g3": g3,
            "g4": g4,
            "mse": g1 + g2 + 2 * g3 - g4 - correction,
        }, np.sqrt(np.diag(j))


def delta_of(fit):
    values = fit.parameters["value"]
    return values["sigma2_u"], values.get("rho", values.get("range", 0.0))
