"""The SAR fit with its analytic MSE, beside plain dense NumPy and R's metafor.

python benchmarks/area_fit.py [areas ...]
"""

import cProfile
import pstats
import sys
import tempfile
from pathlib import Path

import numpy as np
from libpysal.graph import Graph
from measuring import apart, country, in_r, show, timed
from scipy import optimize
from threadpoolctl import threadpool_limits

from smallarea.methods import fit_area_model

DENSE_UP_TO, R_UP_TO = 1500, 1000


def ours(size: int) -> tuple[float, float]:
    """Seconds, and the share of them that factorisation and selected inversion take."""
    (small, links), (areas, w) = country(200), country(size)
    options = {"estimate": "y", "variance": "psi", "effects": "sar"}
    graph = Graph.from_sparse(w)
    fit_area_model(small, weights=Graph.from_sparse(links), **options)  # loads the compiled code
    with cProfile.Profile() as profile:
        first = timed(lambda: fit_area_model(areas, "x1 + x2", weights=graph, **options))
    stats = pstats.Stats(profile).stats.items()
    factoring = sum(row[3] for (file, _, name), row in stats if "cholesky" in file and name in ("factor", "inverse"))
    seconds = timed(lambda: fit_area_model(areas, "x1 + x2", weights=graph, **options), 3) if size < 5000 else first
    return seconds, factoring / first


def dense(size: int) -> float:
    """REML by L-BFGS on dense inverses, with g1 and g2 alone: less work than ours."""
    areas, w = country(size)
    x = np.column_stack([np.ones(size), areas[["x1", "x2"]]])
    y = areas["y"].to_numpy()
    w = w.toarray()

    def pieces(delta: np.ndarray) -> tuple[np.ndarray, ...]:
        a = np.eye(size) - delta[1] * w
        g = delta[0] * np.linalg.inv(a.T @ a)
        inverse = np.linalg.inv(g + np.diag(areas["psi"]))
        return g, inverse, np.linalg.inv(x.T @ inverse @ x)

    def deviance(delta: np.ndarray) -> float:
        _, inverse, c = pieces(delta)
        r = y - x @ c @ x.T @ inverse @ y
        return r @ inverse @ r - np.linalg.slogdet(inverse)[1] - np.linalg.slogdet(c)[1]

    def fit() -> np.ndarray:
        g, inverse, c = pieces(optimize.minimize(deviance, [1, 0.5], bounds=[(1e-6, None), (-0.99, 0.99)]).x)
        a = np.eye(size) - g @ inverse
        return np.diag(a @ g) + np.diag(a @ x @ c @ x.T @ a.T)

    with threadpool_limits(1):
        return timed(fit)


def metafor(size: int) -> float:
    """metafor has no SAR, so it gets the true correlation matrix and estimates σ² alone: far less work than ours."""
    areas, w = country(size)
    with tempfile.TemporaryDirectory() as folder:
        areas.to_csv(Path(folder, "a.csv"))
        np.savetxt(Path(folder, "w.txt"), w.toarray())
        setup = (
            f"library(metafor); setwd('{Path(folder).as_posix()}'); a <- read.csv('a.csv'); w <-"
            " as.matrix(read.table('w.txt'))"
        )
        matrix = "f <- solve(crossprod(diag(nrow(w)) - 0.7 * w)); f <- (f + t(f)) / 2; dimnames(f) <- list(a$X, a$X)"
        fit = "rma.mv(y, psi, mods = ~ x1 + x2, random = ~ 1 | X, R = list(X = f), Rscale = FALSE, data = a)"
        return in_r(setup, f"{matrix}; ranef({fit})")


if __name__ == "__main__":
    rows = []
    for size in map(int, sys.argv[1:] or [274, 1000, 3141, 30_000, 100_000]):
        (seconds, share), memory = apart(ours, size)
        rows.append({"areas": size, "seconds": seconds, "GB": memory, "share factoring": share})
        rows[-1]["NumPy / ours"] = dense(size) / seconds if size <= DENSE_UP_TO else np.nan
        rows[-1]["metafor / ours"] = metafor(size) / seconds if size <= R_UP_TO else np.nan
    show(rows)
