"""A share and a skewed amount under their families, with SAR effects, beside the Gaussian model by Bayes.

python benchmarks/families.py [areas ...]
"""

import sys
from collections.abc import Callable

import numpy as np
from libpysal.graph import Graph
from measuring import apart, country, show, timed
from scipy.special import expit

from smallarea.methods import fit_area_model


def ours(size: int, family: str) -> float:
    def fit_of(size: int) -> Callable[[], object]:
        (areas, w), rng = country(size), np.random.default_rng(1)
        n, eta = rng.integers(3, 60, size), (areas["y"] - 20) / 4
        share = family == "binomial"
        y = rng.binomial(n, expit(eta - 2)) / n if share else np.exp(eta) * rng.gamma(n, 1 / n)
        areas = areas.assign(y=y, psi=y * (1 - y if share else y) / n, n=n, units=n * rng.integers(20, 2000, size))
        columns = {"estimate": "y", "variance": "psi", "n": "n", "population": "units"}
        options = {"effects": "sar", "weights": Graph.from_sparse(w), "method": "hb", "family": family}
        statistic = "proportion" if share else "mean"
        return lambda: fit_area_model(areas, "x1 + x2", statistic=statistic, **columns, **options)

    fit_of(200)()  # loads the compiled code
    return timed(fit_of(size), 2 if size < 5000 else 1)


if __name__ == "__main__":
    rows = []
    for size in map(int, sys.argv[1:] or [300, 3141, 100_000]):
        gaussian = apart(ours, size, "gaussian")[0] if size < 5000 else np.nan
        for family in ("binomial", "gamma"):
            seconds, memory = apart(ours, size, family)
            rows.append({"areas": size, "family": family, "seconds": seconds, "GB": memory})
            rows[-1]["over the Gaussian"] = seconds / gaussian
    show(rows)
