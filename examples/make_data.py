"""Make the data of the examples from their sources.

Rscript -e 'data(api, package="survey"); write.csv(apipop, "apipop.csv", row.names=FALSE)'
npm pack us-atlas@3.0.1 && tar xzf us-atlas-3.0.1.tgz
python examples/make_data.py apipop.csv package/counties-10m.json
"""

import sys
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd

HERE = Path(__file__).parent
LARGE = 150  # schools; a county with more is a stratum of its own


def draw(schools: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """A large county gets two independent subsamples, which suits BRR. The rest share one simple random sample."""
    size = schools.groupby("county")["county"].transform("size")
    schools = schools.assign(stratum=schools["county"].where(size > LARGE, "rest"))
    parts = []
    for name, stratum in schools.groupby("stratum"):
        n = 190 if name == "rest" else 2 * max(4, round(len(stratum) / 60))
        drawn = stratum.iloc[rng.choice(len(stratum), n, replace=False)]
        psu = np.arange(n) + 1 if name == "rest" else np.arange(n) % 2 + 1
        parts.append(drawn.assign(psu=psu, weight=round(len(stratum) / n, 4)))
    return pd.concat(parts)


def main(apipop: str, atlas: str) -> None:
    counties = geopandas.read_file(atlas, layer="counties").set_crs("EPSG:4326")
    counties = counties[counties["id"].str.startswith("06")].rename(columns={"id": "county"}).sort_values("county")
    schools = pd.read_csv(apipop).rename(columns={"dnum": "district", "stype": "type"})
    schools["county"] = schools["cname"].map(counties.set_index("name")["county"])
    counties = counties[counties["county"].isin(schools["county"])]  # Alpine has no school in the file
    by_county, folder = schools.groupby("county"), HERE / "schools"

    shapes = counties[["county", "geometry"]].set_geometry(
        counties.make_valid(method="structure", keep_collapsed=False)
    )
    shapes.to_file(folder / "counties.geojson", COORDINATE_PRECISION=4, RFC7946="YES")
    areas = by_county.agg(
        name=("cname", "first"), schools=("cname", "size"), meals=("meals", "mean"), ell=("ell", "mean")
    )
    areas.round(2).to_csv(folder / "counties.csv")
    rng, truths = np.random.default_rng(1999), []
    for wave, column in (("1999", "api99"), ("2000", "api00")):
        scored = schools.assign(api=schools[column])
        sample = draw(scored, rng)[["county", "stratum", "psu", "weight", "api"]]
        sample.to_csv(folder / "waves" / f"{wave}.csv", index=False)
        means = (
            scored.assign(score=scored["api"], high=scored["api"] >= 650).groupby("county")[["score", "high"]].mean()
        )
        truths.append(means.reset_index().melt("county", var_name="indicator").assign(wave=wave))
    pd.concat(truths)[["wave", "indicator", "county", "value"]].round(5).to_csv(folder / "truth.csv", index=False)
    kept = "county district type api99 api00 growth meals ell emer mobility col.grad enroll".split()
    kept += "not.hsg grad.sch hsg full pct.resp awards".split()
    schools[kept].to_csv(HERE / "studies" / "population.csv", index=False, float_format="%g")


if __name__ == "__main__":
    main(*sys.argv[1:])
