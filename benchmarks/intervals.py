"""Do 95% intervals cover 95%? Repeated samples of real populations, through the whole chain.

    python benchmarks/intervals.py REPLICATES [chosen | confirmed | FOLDER]...

`chosen` and `confirmed` are two sets of variables of California's schools. A folder holds another population:
`units.parquet` with the columns `area` and `cluster`, `about.toml` with `outcomes`, `covariates` and the sample size
`per_area`, and perhaps `neighbours.csv`.
"""

import json
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from smallarea.flows.cache.tables import TableCache
from smallarea.flows.execution.engine import Engine
from smallarea.flows.execution.performers import InProcess
from smallarea.flows.plan.studies import plan_study
from smallarea.formats.read.project_file import parse

OF_SCHOOLS = {
    "chosen": [
        *["api00", "ell", "emer", "growth", "enroll", "col.grad", "mobility"],
        *["api00 >= 650", "emer > 20", "growth > 40", "ell > 30"],
    ],
    "confirmed": ["hsg", "not.hsg", "grad.sch", "full", "pct.resp", "awards == 'Yes'", "type == 'H'"],
}
SCHOOLS = """
areas = { path = "../schools/counties.csv", id = "county", population = "schools", geometry = "../schools/counties.geojson" }
simulation.population = { path = "population.csv", area = "county", cluster = "district" }
"""  # noqa: E501
OTHER = """
areas = { path = "areas.csv", id = "area", population = "units" }
simulation.population = { path = "units.parquet", area = "area", cluster = "cluster" }
simulation.per_cluster = 5
"""
NEIGHBOURS = 'weights.map = { kind = "file", path = "neighbours.csv" }\n'
CLASSES = [0, 2, 5, 15, 40, np.inf]  # of expected sample size


@dataclass(frozen=True)
class Cell:
    population: str
    root: Path
    files: str
    formula: str
    effects: str
    variable: str
    is_share: bool
    design: str
    size: int

    def draws(self, replicates: int, models: str) -> pd.DataFrame:
        keys = {"indicators.y.variable": self.variable, "simulation.kind": "design", "simulation.design": self.design}
        keys |= {"simulation.sample_size": self.size, "simulation.replicates": replicates}
        keys |= {"indicators.y.statistic": "proportion" if self.is_share else "mean"}
        text = self.files + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()) + models
        steps = [step for step in plan_study(parse(text)) if step.id.part or step.id.stage in ("ingest", "weights")]
        cache = TableCache(self.root, None)
        engine = Engine(cache, InProcess({"ingest", "weights", "simulation"})).walk(steps)
        if failure := engine.failure():
            raise failure
        draws = pd.concat(cache.table(r.outputs["draws"]).to_pandas() for r in engine.records.values() if r.id.part)
        return draws.query("model != 'direct'")


def of_schools(name: str) -> Iterator[Cell]:
    root = Path(__file__).parents[1] / "examples" / "studies"
    for variable, design, size in product(OF_SCHOOLS[name], ["simple", "two_stage"], [200, 600]):
        yield Cell(name, root, SCHOOLS, "meals", 'effects = "sar"', variable, " " in variable, design, size)


def of_folder(folder: Path, scratch: Path) -> Iterator[Cell]:
    root = shutil.copytree(folder, scratch / folder.name)
    about, units = tomllib.loads((root / "about.toml").read_text()), pd.read_parquet(root / "units.parquet")
    by_area = units.groupby("area")
    by_area[about["covariates"]].mean().assign(units=by_area.size()).to_csv(root / "areas.csv")
    mapped = (root / "neighbours.csv").exists()
    model = " + ".join(about["covariates"]), 'effects = "sar", weights = "map"' if mapped else 'effects = "iid"'
    for y in about["outcomes"]:
        is_share, size = bool(units[y].isin([0, 1]).all()), about["per_area"] * by_area.ngroups
        yield Cell(folder.name, root, OTHER + NEIGHBOURS * mapped, *model, y, is_share, "pps", size)


def scored(cell: Cell, replicates: int) -> pd.DataFrame:
    """By model and class of sample size. The RMSE and the interval score are over the usual route's."""
    formula = f'formula = "{cell.formula}"'
    raw = 'variance = { methods = ["taylor"], smooth = "none" }\n'
    usual = cell.draws(replicates, f"{raw}models.usual = {{ {formula}, finite_population = false }}")
    half = 1.96 * np.sqrt(usual["mse"])
    ours = {"gaussian": 'method = "hb"', "auto": 'family = "auto"'}
    models = "".join(f"models.{name} = {{ {formula}, {cell.effects}, {key} }}\n" for name, key in ours.items())
    usual = usual.assign(lower=usual["estimate"] - half, upper=usual["estimate"] + half)
    d = pd.concat([usual, cell.draws(replicates, models)], ignore_index=True)
    miss = (d["lower"] - d["truth"]).clip(lower=0) + (d["truth"] - d["upper"]).clip(lower=0)
    d = d.assign(square=(d["estimate"] - d["truth"]) ** 2, score=d["upper"] - d["lower"] + 40 * miss)
    d = d.assign(coverage=100.0 * (miss <= 1e-12 * d["truth"].abs().mean())).dropna(subset="truth")
    means = d.groupby("model", sort=False)[["square", "score", "coverage"]].mean()
    size_class = pd.cut(d["expected_n"], CLASSES).astype(str).where(d["n"] > 0, "unsampled")
    classes = d.groupby(["model", size_class])["coverage"].agg(["mean", "size"]).query("size >= 100")["mean"]
    return means[["coverage"]].assign(
        worst_class=classes.groupby("model").min(),
        rmse=np.sqrt(means["square"] / means.loc["usual", "square"]),
        interval_score=means["score"] / means.loc["usual", "score"],
        population=cell.population,
        variable=cell.variable,
    )


def main(replicates: str, *populations: str) -> None:
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(2) as pool:
        groups = [of_schools(p) if p in OF_SCHOOLS else of_folder(Path(p), Path(scratch)) for p in populations]
        cells = [cell for group in groups for cell in group]
        table = pd.concat(pool.map(scored, cells, [int(replicates)] * len(cells))).reset_index()
    for keys in (["population", "variable"], ["population"]):
        means = table.groupby([*keys, "model"], sort=False).mean(numeric_only=True)
        print(means.unstack("model", sort=False).round(2).to_string(), end="\n\n")
    print(table.groupby("model", sort=False).mean(numeric_only=True).round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
