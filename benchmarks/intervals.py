"""Do 95% intervals cover 95%? Repeated samples of California's schools, through the whole chain.

    python benchmarks/intervals.py [chosen|confirmed] [replicates]

The defaults were chosen on the first set of variables, and the second was kept to confirm them.
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from smallarea.flows.cache.tables import TableCache
from smallarea.flows.execution.engine import Engine
from smallarea.flows.execution.performers import InProcess
from smallarea.flows.plan.studies import plan_study
from smallarea.formats.read.project_file import parse
from smallarea.methods.simulation.measures import summarise

VARIABLES = {
    "chosen": [
        *["api00", "ell", "emer", "growth", "enroll", "col.grad", "mobility"],
        *["api00 >= 650", "emer > 20", "growth > 40", "ell > 30"],
    ],
    "confirmed": ["hsg", "not.hsg", "grad.sch", "full", "pct.resp", "awards == 'Yes'", "type == 'H'"],
}
PROJECT = """
indicators.y = {{ variable = {variable}, statistic = "{statistic}" }}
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
USUAL = """
[variance]
methods = ["taylor"]
smooth = "none"
[models]
usual = { formula = "meals", finite_population = false }
"""
OURS = """
[models]
default = { formula = "meals" }
init = { formula = "meals", effects = "sar", method = "hb" }
"""


def draws_of(text: str) -> pd.DataFrame:
    steps = [step for step in plan_study(parse(text)) if step.id.part or step.id.stage in ("ingest", "weights")]
    cache = TableCache(Path(__file__).parents[1] / "examples" / "studies", None)
    engine = Engine(cache, InProcess({"ingest", "weights", "simulation"})).walk(steps)
    if failure := engine.failure():
        raise failure
    return pd.concat(cache.table(r.outputs["draws"]).to_pandas() for r in engine.records.values() if r.id.part)


def cell(variable: str, design: str, size: int, replicates: int) -> pd.DataFrame:
    """By model and class of sample size. The RMSE is over the usual route's, and the length over the direct one's."""
    statistic = "proportion" if " " in variable else "mean"
    head = PROJECT.format(
        variable=json.dumps(variable), statistic=statistic, design=design, size=size, replicates=replicates
    )
    usual = draws_of(head + USUAL).query("model == 'usual'")
    half = 1.96 * np.sqrt(usual["mse"])
    usual = usual.assign(lower=usual["estimate"] - half, upper=usual["estimate"] + half)
    draws = pd.concat([usual, draws_of(head + OURS)], ignore_index=True)
    table = summarise(draws, "usual", [2, 5, 10], 0.95)["by_class"].query("model != 'direct'")
    lengths = (draws["upper"] - draws["lower"]).groupby(draws["model"]).apply(np.asarray)
    both = ~np.isnan(lengths["direct"])
    shorter = lengths.map(lambda own: np.nanmean(own[both]) / lengths["direct"][both].mean())
    baseline = table.query("model == 'usual' and size_class == 'all'")["rmse"].item()
    return table[["model", "size_class"]].assign(
        variable=variable,
        design=f"{design} {size}",
        coverage=100 * table["coverage"],
        rmse=table["rmse"] / baseline,
        length=table["model"].map(shorter),
    )


def summary(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Averages over the cells that share the keys. The worst class is the worst of those averages."""
    means = table.groupby([*keys, "model", "size_class"], sort=False).mean(numeric_only=True)
    worst = means["coverage"].groupby([*keys, "model"]).min()
    return means.xs("all", level="size_class").assign(worst_class=worst).unstack("model", sort=False)


def main(variables: str = "confirmed", replicates: str = "300") -> None:
    cells = list(product(VARIABLES[variables], ["simple", "two_stage"], [200, 600], [int(replicates)]))
    with ProcessPoolExecutor(2) as pool:
        table = pd.concat(pool.map(cell, *zip(*cells, strict=True))).assign(set=variables)
    for keys in (["variable", "design"], ["variable"], ["design"], ["set"]):
        print(summary(table, keys).round(2).to_string(), end="\n\n")
    print(table.pivot_table("coverage", "size_class", "model", sort=False).round(1).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
