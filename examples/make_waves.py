"""Make the data of the example `waves`. All of it is synthetic.

python examples/make_waves.py
"""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely
from scipy.special import expit

HERE = Path(__file__).parent / "waves"
DISTRICTS, YEARS, STAY, TAKE = 80, range(2019, 2025), 4, 12  # a cluster stays for four waves


def districts(rng: np.random.Generator) -> geopandas.GeoDataFrame:
    """An island in the open sea, cut around scattered towns."""
    angle, radius = 2.4 * np.arange(DISTRICTS), np.sqrt(np.arange(0.5, DISTRICTS) / DISTRICTS)
    towns = np.column_stack([1.4 * np.cos(angle), np.sin(angle)]) * radius[:, None] + rng.normal(
        0, 0.03, (DISTRICTS, 2)
    )
    cells = shapely.voronoi_polygons(shapely.multipoints(towns), ordered=True).geoms
    coast = shapely.convex_hull(shapely.multipoints(towns)).buffer(0.08, quad_segs=2)
    table = {"district": [f"D{i + 1:02}" for i in range(DISTRICTS)], "east": towns[:, 0], "north": towns[:, 1]}
    shapes = shapely.set_precision(shapely.intersection(list(cells), coast), 1e-4)
    return geopandas.GeoDataFrame(table, geometry=shapes, crs=4326)


def main() -> None:
    rng = np.random.default_rng(2019)
    areas = districts(rng)
    areas[["district", "geometry"]].to_file(HERE / "districts.geojson", coordinate_precision=4)
    clusters = np.maximum(np.exp(rng.normal(1.3, 0.6, DISTRICTS)).round(), 1).astype(int)
    labour_force, benefits = clusters * rng.integers(9_000, 12_000, DISTRICTS), rng.gamma(12, 0.5, DISTRICTS).round(1)
    table = areas[["district"]].assign(labour_force=labour_force, benefits=benefits)
    table.to_csv(HERE / "districts.csv", index=False)

    lasting = (
        0.12 * (benefits - 6)
        + 0.35 * np.sin(2 * areas["east"]) * np.cos(2 * areas["north"])
        + rng.normal(0, 0.15, DISTRICTS)
    )
    area = np.repeat(np.arange(DISTRICTS), clusters)
    turn, own, truths = rng.integers(STAY, size=len(area)), rng.normal(0, 0.25, DISTRICTS), []
    grid = np.polynomial.hermite_e.hermegauss(30)
    for year, level in zip(YEARS, [-2.0, -1.6, -1.7, -1.9, -2.0, -1.7], strict=True):
        own = 0.8 * own + rng.normal(0, 0.15, DISTRICTS)
        eta = (level + lasting + own).to_numpy()
        truths.append(
            table[["district"]].assign(wave=year, value=100 * expit(eta[:, None] + grid[0]) @ grid[1] / grid[1].sum())
        )
        psu = 1000 * ((year - YEARS[0] + turn) // STAY) + np.arange(len(area))
        # A cluster, and each of its persons, keep their own risk for as long as they stay in the sample.
        risks = np.array([np.random.default_rng([7, code]).normal(size=1 + TAKE) for code in psu])
        unemployed = rng.random((len(area), TAKE)) < expit(
            eta[area, None] + 0.4 * risks[:, :1] + 0.84**0.5 * risks[:, 1:]
        )
        records = table.iloc[area.repeat(TAKE)][["district"]].assign(cluster=psu.repeat(TAKE))
        records = records.assign(weight=(labour_force / clusters / TAKE).round(1)[area].repeat(TAKE))
        records.assign(unemployed=unemployed.ravel().astype(int)).to_csv(HERE / f"waves/{year}.csv", index=False)
    pd.concat(truths).to_csv(HERE / "truth.csv", index=False, float_format="%.2f")


if __name__ == "__main__":
    main()
