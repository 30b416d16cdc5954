"""Do 95% intervals cover 95%? Repeated samples of California's schools, through the whole chain.

    python benchmarks/intervals.py [chosen|confirmed] [replicates]

The defaults were chosen on the first set of variables, and the second was kept to confirm them.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from smallarea.flows.engine import Engine
from smallarea.flows.performers import Local
from smallarea.flows.shelf import Shelf
from smallarea.flows.studies import plan_study
from smallarea.formats.project_file import parse
from smallarea.methods.simulation.measures import summarise

VARIABLES = {
    "chosen": ["api00", "ell", "emer", "api00 >= 650", "emer > 20"],
    "confirmed": ["growth", "enroll", "col.grad", "mobility", "growth > 40", "ell > 30"],
}
PROJECT = """
indicators.y = {{ variable = "{variable}", statistic = "{statistic}" }}
[areas]
path = "../schools/counties.csv"
id = "county"
population = "schools"
geometry = "../schools/counties.geojson"
[simulation]
kind = "design"
design = "{design}"
sample_size = {size}
replicates = {replicates}
population = {{ path = "population.csv", area = "county", cluster = "district" }}
"""
ROUTES = [
    # Raw variances, areas without one dropped, REML.
    (
        '[variance]\nmethods = ["taylor"]\nsmooth = "none"\n[models]\nusual = { formula = "meals", finite_population ='
        " false }"
    ),
    '[models]\ndefault = { formula = "meals" }\ninit = { formula = "meals", effects = "sar", method = "hb" }',
]


def cell(variable: str, design: str, size: int, replicates: int) -> pd.DataFrame:
    statistic, draws = "proportion" if ">" in variable else "mean", []
    for route in ROUTES:
        project = parse(
            PROJECT.format(variable=variable, statistic=statistic, design=design, size=size, replicates=replicates)
            + route
        )
        steps = [step for step in plan_study(project) if step.id.part or step.id.stage in ("ingest", "weights")]
        shelf = Shelf(Path(__file__).parents[1] / "examples" / "studies", None)
        engine = Engine(shelf, Local({"ingest", "weights", "simulation"})).walk(steps)
        if failure := engine.failure():
            raise failure
        draws.append(
            pd.concat(shelf.table(r.outputs["draws"]).to_pandas() for r in engine.records.values() if r.id.part)
        )
    usual = draws[0][draws[0]["model"] == "usual"]
    half = 1.96 * np.sqrt(usual["mse"])
    every = pd.concat(
        [usual.assign(lower=usual["estimate"] - half, upper=usual["estimate"] + half), draws[1]], ignore_index=True
    )
    table = summarise(every, "usual", [2, 5, 10], 0.95)["by_class"]
    overall = table[table["size_class"] == "all"].set_index("model")
    lengths = (every["upper"] - every["lower"]).groupby(every["model"]).apply(np.asarray)
    both = ~np.isnan(lengths["direct"])
    found = {
        "coverage": 100 * overall["coverage"],
        "worst class": 100 * table.groupby("model")["coverage"].min(),
        "rmse": overall["rmse"] / overall.loc["usual", "rmse"],
        "length": lengths.map(lambda own: np.nanmean(own[both]) / lengths["direct"][both].mean()),
    }
    return pd.DataFrame(found).drop("direct").stack().swaplevel().to_frame((variable, design, size)).T


def main(variables: str = "confirmed", replicates: str = "300") -> None:
    cells = list(product(VARIABLES[variables], ["simple", "two_stage"], [200, 600], [int(replicates)]))
    with ProcessPoolExecutor(2) as pool:
        table = pd.concat(pool.map(cell, *zip(*cells, strict=True))).sort_index(axis=1)
    print("rmse is relative to the usual route's, and length to the direct intervals'.")
    for shown in (
        table,
        table.groupby(level=0, sort=False).mean(),
        table.groupby(level=1).mean(),
        table.agg(["mean", "min", "max"]),
    ):
        print(shown.round(2).to_string(), end="\n\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
