"""Make the data of the example `poverty`. All of it is synthetic.

python examples/make_poverty.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from make_waves import DISTRICTS, districts
from scipy.special import expit

HERE = Path(__file__).parent / "poverty"
LINE, SAMPLED, TAKE = 500, 260, 8  # villages in the survey, and households in each


def households(areas: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Incomes are not what any of the models assumes: a few are 0, and they spread more in some districts."""
    east, north = areas["east"].to_numpy(), areas["north"].to_numpy()
    home = np.repeat(np.arange(DISTRICTS), np.maximum(np.exp(rng.normal(2.5, 0.6, DISTRICTS)).round(), 3).astype(int))
    village = np.repeat(np.arange(len(home)), rng.integers(20, 60, len(home)))
    area, wealth = home[village], 0.6 * east[home] + rng.normal(0, 0.6, len(home))
    means = wealth[village] + rng.normal(size=len(area))
    table = pd.DataFrame({"district": areas["district"].to_numpy()[area], "village": village})
    table["persons"] = 1 + rng.poisson(np.exp(0.8 - 0.15 * means))
    table["schooling"] = np.clip(8 + 2 * means + rng.normal(0, 2.5, len(area)), 0, 18).round().astype(int)
    table["roof"] = np.array(["thatch", "tin", "tile"])[np.digitize(means + rng.normal(size=len(area)), [-1, 1])]
    table["works"] = (rng.random(len(area)) < expit(1.2 + 0.4 * means)).astype(int)
    effect = 0.15 * np.sin(2 * east) * np.cos(3 * north) + rng.normal(0, 0.08, DISTRICTS)
    error = rng.standard_t(8, len(area)) * rng.uniform(0.3, 0.45, DISTRICTS)[area]
    logs = 6.7 + 0.3 * means - 0.08 * table["persons"] + 0.35 * table["works"] + effect[area] + error
    earns = rng.random(len(area)) > 0.08 * (1 - table["works"])
    return table.assign(income=(earns * np.exp(logs + rng.normal(0, 0.1, len(home))[village])).round().astype(int))


def truth_of(own: pd.DataFrame) -> pd.Series:
    y = np.sort(own["income"].to_numpy().repeat(own["persons"]))
    gini = (2 * np.arange(len(y)) + 1 - len(y)) @ y / (len(y) * y.sum())
    return pd.Series(
        {"rate": (y < LINE).mean(), "gap": np.maximum(1 - y / LINE, 0).mean(), "median": np.median(y), "gini": gini}
    )


def main() -> None:
    rng = np.random.default_rng(2010)
    areas = districts(rng)
    areas[["district", "geometry"]].to_file(HERE / "districts.geojson", coordinate_precision=4)
    census = households(areas, rng)
    census.drop(columns=["village", "income"]).to_parquet(HERE / "census.parquet", index=False, compression="zstd")
    census.groupby("district").apply(truth_of).to_csv(HERE / "truth.csv", float_format="%.4g")
    sizes = census.groupby("village").size()
    drawn = census[census["village"].isin(rng.choice(sizes.index, SAMPLED, replace=False))]
    survey = drawn.groupby("village").sample(TAKE, random_state=1)
    weight = survey["village"].map(sizes) / TAKE * len(sizes) / SAMPLED
    survey.assign(weight=weight.round(2)).to_csv(HERE / "survey.csv", index=False)


if __name__ == "__main__":
    main()
