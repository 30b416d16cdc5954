"""Makes f789a29_models.duckdb.gz: python tests/warehouse/released/make.py

It must run on commit f789a29, installed from this checkout: the file stands for what that release wrote.
Runs 1 and 2 are of `run`, between which the bootstrap model went from REML to ML. Run 3 is of `simulate`.
"""

import gzip
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import pandas as pd

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]
RELEASE = "f789a29"
SOURCE = ["cli", "examples", "flows", "formats", "methods", "report", "schemas", "tasks", "warehouse"]

SETTINGS = """
[population]
path = "cells.csv"
area = "county"
count = "schools"

[release]
benchmark = "all"

[models.spatial]
formula = "meals"
effects = "sar"

[models.regions]
method = "hb"
prior = "empirical"
by = "part"

[models.gibbs]
formula = "meals"
method = "hb"
sampler = "gibbs"
draws = 200

[models.bootstrap]
formula = "meals"
method = "reml"
mse = "bootstrap"
bootstrap_replicates = 60

[models.unit]
level = "unit"
formula = "meals"
effects = "sar"

[models.regression]
level = "unit"
formula = "meals"
estimator = "regression"
"""

# A model-based study takes neither unit-level models nor the empirical prior, so it has models of its own.
STUDY = """
[models.spatial]
effects = "sar"

[models.plain]

[simulation]
kind = "model"
replicates = 3
"""


def smallarea(*arguments):
    subprocess.run([sys.executable, "-m", "smallarea.cli", *arguments], check=True, env=os.environ | {"LOGNAME": "ann"})


def texts(file):
    """Read through DuckDB, since its compression can hide a text from a search of the bytes."""
    with duckdb.connect(file, read_only=True) as connection:
        tables = connection.execute("SELECT schema_name, table_name FROM duckdb_tables()").fetchall()
        return "".join(str(connection.execute(f'FROM {schema}."{name}"').fetchall()) for schema, name in tables)


def main():
    subprocess.run(["git", "diff", "--quiet", RELEASE, "--", *SOURCE], cwd=ROOT, check=True)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary) / "schools"
        smallarea("init", folder, "--example")
        counties = pd.read_csv(folder / "counties.csv", dtype={"county": str})
        counties.assign(part=counties.index % 3).to_csv(folder / "counties.csv", index=False)
        counties[["county", "schools"]].to_csv(folder / "cells.csv", index=False)
        project = folder / "smallarea.toml"
        text = project.read_text(encoding="utf-8").split("[indicators.high]")[0]
        for method in ("reml", "ml"):
            project.write_text(text + SETTINGS.replace('method = "reml"', f'method = "{method}"'), encoding="utf-8")
            smallarea("run", folder)
        project.write_text(text + STUDY, encoding="utf-8")
        smallarea("simulate", folder)

        content = (folder / "warehouse.duckdb").read_bytes()
        searched = texts(folder / "warehouse.duckdb") + content.decode("latin-1")
        assert not [path for path in (tempfile.gettempdir(), ROOT, Path.home()) if str(path) in searched]
        (HERE / f"{RELEASE}_models.duckdb.gz").write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    main()
