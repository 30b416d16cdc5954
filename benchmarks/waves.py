"""SAR and AR(1) effects over waves, by REML with the MSE, beside one wave's fit.

python benchmarks/waves.py [AREASxWAVES ...]
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from measuring import apart, country, show, timed

from smallarea.methods import fit_area_model


def fit_of(size: int, waves: int) -> Callable[[], object]:
    (areas, w), rng = country(size), np.random.default_rng(1)
    own, tables = rng.normal(size=size), {}
    for wave in range(waves):
        own = 0.7 * own + 0.51**0.5 * rng.normal(size=size)
        tables[wave] = areas.assign(y=areas["y"] + own + np.sqrt(areas["psi"]) * rng.normal(size=size))
    table, time = (pd.concat(tables).swaplevel(), "ar1") if waves > 1 else (areas, None)
    options = {"estimate": "y", "variance": "psi", "effects": "sar", "weights": Graph.from_sparse(w), "time": time}
    return lambda: fit_area_model(table, "x1 + x2", window=time and waves, **options)


def ours(size: int, waves: int) -> float:
    fit_of(200, 3)()  # loads the compiled code
    return timed(fit_of(size, waves), 2 if size < 5000 else 1)


if __name__ == "__main__":
    rows = []
    for text in sys.argv[1:] or ["344x5", "3141x5", "3141x10", "3141x20", "30000x10"]:
        size, waves = map(int, text.split("x"))
        seconds, memory = apart(ours, size, waves)
        rows.append({"areas": size, "waves": waves, "seconds": seconds, "GB": memory})
        rows[-1]["over one wave"] = seconds / apart(ours, size, 1)[0]
    show(rows)
