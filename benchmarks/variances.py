"""Direct estimates with 500 bootstrap replicates in 3,000 areas, and at a small size beside R's svyby.

python benchmarks/variances.py [records ...]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import apart, in_r, show, timed

from smallarea.methods import direct_estimates


def survey(size: int, areas: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    psu = rng.integers(size // 20, size=size)
    columns = {"area": rng.integers(areas, size=size), "stratum": psu % 100, "psu": psu}
    return pd.DataFrame(columns | {"weight": rng.uniform(1, 9, size), "y": rng.gamma(2, 10, size)})


def ours(size: int, areas: int, psu: str | None) -> float:
    records, estimate = survey(size, areas), direct_estimates
    return timed(
        lambda: estimate(records, "y", area="area", weight="weight", stratum="stratum", psu=psu), 1 + 2 * (size < 1e5)
    )


def svyby(size: int, areas: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        survey(size, areas).to_csv(file := Path(folder, "s.csv"))
        design = "svydesign(~psu, strata = ~stratum, weights = ~weight, data = s)"
        replicated = f"as.svrepdesign({design}, type = 'subbootstrap', replicates = 500, mse = TRUE)"
        return in_r(f"library(survey); s <- read.csv('{file.as_posix()}')", f"svyby(~y, ~area, {replicated}, svymean)")


if __name__ == "__main__":
    rows = []
    for size in map(int, sys.argv[1:] or [1_000_000, 10_000_000]):
        for psu in ("psu", None):
            seconds, memory = apart(ours, size, 3000, psu)
            rows.append({"records": size, "PSUs": size // 20 if psu else size, "seconds": seconds, "GB": memory})
    seconds, memory = apart(ours, 20_000, 300, "psu")
    show(
        [
            *rows,
            {
                "records": 20_000,
                "PSUs": 1000,
                "seconds": seconds,
                "GB": memory,
                "svyby / ours": svyby(20_000, 300) / seconds,
            },
        ]
    )
