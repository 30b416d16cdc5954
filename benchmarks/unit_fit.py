"""Unit-level fits with their analytic MSE, beside the fit alone in R's lme4.

python benchmarks/unit_fit.py
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import apart, country, in_r, show, timed

from smallarea.methods import fit_unit_model


def data(records: int, areas: int, units: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    rng, places = np.random.default_rng(0), country(areas)[0]
    register = pd.DataFrame({"area": rng.integers(areas, size=units), "x": rng.normal(size=units)})
    sample = register.head(records)
    effects = (places["y"] - places["x1"] + places["x2"]).to_numpy()
    return sample.assign(y=sample["x"] + effects[sample["area"]] + rng.normal(0, 3, records)), register, places


def ours(records: int, areas: int, units: int, effects: str) -> float:
    sample, register, places = data(records, areas, units)
    fit = fit_unit_model
    spatial = {"areas": places, "coordinates": ["east", "north"]} if effects == "distance" else {}
    return timed(
        lambda: fit(sample, "x", variable="y", area="area", population=register, effects=effects, **spatial), 3
    )


def lme4(records: int, areas: int, units: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        data(records, areas, units)[0].to_csv(file := Path(folder, "s.csv"))
        return in_r(f"library(lme4); s <- read.csv('{file.as_posix()}')", "lmer(y ~ x + (1 | area), s)")


if __name__ == "__main__":
    rows = []
    for *sizes, effects in ((2118, 284, 47_049, "distance"), (2118, 284, 47_049, "iid"), (10**6, 3000, 10**7, "iid")):
        seconds, memory = apart(ours, *sizes, effects)
        rows.append(
            dict(zip(("records", "areas", "register"), sizes, strict=True))
            | {"effects": effects, "seconds": seconds, "GB": memory}
        )
        rows[-1]["lme4 / ours"] = lme4(*sizes) / seconds if effects == "iid" else np.nan
    show(rows)
