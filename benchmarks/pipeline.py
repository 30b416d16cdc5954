"""What the pipeline costs around the statistics, through the installed command.

python benchmarks/pipeline.py [commands] [example] [waves] [workers] [survey] [country] [microdata]
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import geopandas
import numpy as np
import pandas as pd
import shapely
from measuring import country as country_data
from measuring import show, timed, whole_run
from unit_fit import data as unit_data

STUDY = "kubacki_2016.toml"
COUNTRY = """
areas = { path = "areas.parquet", id = "id", geometry = "map.gpkg" }
direct = { path = "areas.parquet", area = "id" }
indicators.y = { estimate = "y", variance = "psi" }
models.sar = { formula = "x1 + x2", effects = "sar" }
"""
SURVEY = """
shared_replicates = true
areas = { path = "areas.parquet", id = "id", geometry = "map.gpkg" }
survey = { path = "survey.csv", area = "id", weight = "weight", stratum = "stratum", psu = "psu" }
models.sar = { formula = "x1 + x2", effects = "sar" }
"""


def call(*arguments: object) -> float:
    command = [sys.executable, "-m", "smallarea.cli", *map(str, arguments)]
    return timed(lambda: subprocess.run(command, check=True, capture_output=True))


def query(folder: Path, text: str) -> pd.DataFrame:
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as connection:
        return connection.execute(text).df()


def mapped(folder: Path, size: int) -> None:
    areas = country_data(size)[0].rename_axis("id").reset_index()
    cells = shapely.voronoi_polygons(shapely.multipoints(areas[["east", "north"]].to_numpy()), ordered=True)
    shapes = shapely.transform(
        shapely.clip_by_rect(shapely.get_parts(cells), 0, 0, 100, 100), lambda xy: 1e4 * xy + 3e6
    )
    geopandas.GeoDataFrame(areas[["id"]], geometry=shapes, crs=3035).to_file(folder / "map.gpkg")
    areas.to_parquet(folder / "areas.parquet")
    (folder / "smallarea.toml").write_text(COUNTRY)


def commands(folder: Path) -> None:
    mapped(folder, 3141)
    times = {"first run": call("run", folder), "run with nothing to do": call("run", folder), "--help": call("--help")}
    times |= {name: call(name, folder) for name in ("status", "history")} | {
        "explain": call("explain", folder, "--area", 7)
    }
    times["the report stage"] = query(folder, "SELECT max(seconds) FROM lineage WHERE stage = 'report'").iloc[0, 0]
    show([{"at 3,141 areas": name, "seconds": seconds} for name, seconds in times.items()])


def example(folder: Path) -> None:
    call("init", "--example", folder)
    call("run", folder)
    file, found = folder / "smallarea.toml", {"warehouse, MB": (folder / "warehouse.duckdb").stat().st_size / 1e6}
    text = file.read_text()
    for name, flags, term in (("--local", ["--local"], "ell"), ("through Prefect", [], "log(schools)")):
        file.write_text(text.replace('formula = "meals"', f'formula = "meals + {term}"', 1))
        found[f"a changed formula, {name}"] = call("run", folder, *flags)
    show([found])


def waves(folder: Path) -> None:
    call("init", "--example", folder)
    rng = np.random.default_rng(0)
    table = pd.read_csv(folder / "waves/2000.csv", dtype=str)
    for wave in range(2001, 2099):
        table.assign(api=table["api"].astype(int) + rng.integers(-40, 40, len(table))).to_csv(
            folder / f"waves/{wave}.csv"
        )
    total = call("run", folder)
    each = np.diff([file.stat().st_mtime for file in sorted(folder.glob("output/*/report.html"))])
    show(
        [
            {
                "100 waves": total,
                "each of waves 5-15": each[4:14].mean(),
                "each of waves 90-100": each[-10:].mean(),
                "nothing to do": call("run", folder),
            }
        ]
    )


def workers(folder: Path) -> None:
    mapped(folder, 3141)
    (folder / "smallarea.toml").write_text(
        COUNTRY.replace('"sar" }', '"sar", mse = "bootstrap", bootstrap_replicates = 1000 }')
    )
    call("run", folder)  # makes the server's database, and compiles
    studies = shutil.copytree(Path(__file__).parents[1] / "examples/studies", folder / "studies")
    rows = []
    for name, work in {"1,000 replicates": ("run", folder), "a study": ("simulate", studies / STUDY)}.items():
        one, two = call(*work, "--force", "--workers", 1), call(*work, "--force")
        rows.append({"work": name, "one process": one, "by default": two, "gain": one / two})
    show(rows)


def indicators(folder: Path, records: int) -> None:
    """Ten indicators of a survey in clusters of 20, with the default variances and a SAR model, at 3,141 areas."""
    mapped(folder, 3141)
    rng, psu = np.random.default_rng(0), np.arange(records) // 20
    area = np.sort(rng.integers(3141, size=psu[-1] + 1))[psu]
    survey = pd.DataFrame(
        {"id": area, "stratum": area // 10, "psu": psu, "weight": rng.uniform(20, 200, records).round(2)}
    )
    level = pd.read_parquet(folder / "areas.parquet")["y"].to_numpy()[area]
    for k in range(10):
        survey[f"y{k}"] = (level + 2 * rng.normal(size=psu[-1] + 1)[psu] + 6 * rng.normal(size=records)).round(2)
    duckdb.from_df(survey).to_csv(str(folder / "survey.csv"))
    (folder / "smallarea.toml").write_text(SURVEY + "".join(f'indicators.y{k}.variable = "y{k}"\n' for k in range(10)))


def survey(folder: Path) -> None:
    rows = []
    for records in (10**6, 10**7):
        (own := folder / str(records)).mkdir()
        indicators(own, records)
        rows.append({"records, ten indicators": records} | whole_run(own))
    show(rows)


def country(folder: Path) -> None:
    mapped(folder, 100_000)
    total = call("run", folder)
    stages = query(folder, "SELECT stage, sum(seconds) AS seconds FROM lineage GROUP BY stage")
    seconds = dict(stages.to_numpy().tolist())
    size = (folder / "output/default/report.html").stat().st_size / 1e6
    show(
        [
            {"run, 100,000 polygons": total, "over fit and MSE": total / (seconds["fit"] + seconds["mse"])}
            | seconds
            | {"report, MB": size}
        ]
    )


def microdata(folder: Path) -> None:
    """A million records in 3,000 areas with 500 bootstrap replicates, then a unit-level model on ten million units."""
    sample, register, places = unit_data(10**6, 3000, 10**7)
    sample.to_csv(folder / "survey.csv", index=False)
    register.to_parquet(folder / "register.parquet")
    places.to_csv(folder / "areas.csv", index_label="area")
    text = 'areas = { path = "areas.csv", id = "area" }\nsurvey = { path = "survey.csv", area = "area" }\n'
    (folder / "smallarea.toml").write_text(text := text + 'indicators.y.variable = "y"\n')
    times = {"direct estimates of a million records": call("run", folder)}
    text += 'population = { path = "register.parquet", area = "area" }\nmodels.m = { level = "unit", formula = "x" }'
    (folder / "smallarea.toml").write_text(text)
    show([times | {"with a unit-level model": call("run", folder, "--force")}])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (commands, example, waves, workers, survey, country, microdata)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
