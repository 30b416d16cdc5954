"""The regions' figures, `benchmark_to` and `se_limits`, through the pipeline."""

import duckdb
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from projects import command, project, read, release_of, run_here

from smallarea.methods import direct_estimates
from smallarea.methods.release.regions import Regions

SURVEY = """
areas = { path = "areas.csv", id = "area", population = "units" }
survey = { path = "survey.csv", area = "area", weight = "w", psu = "psu" }
variance.methods = ["taylor", "gvf"]
"""
DIRECT = """
areas = { path = "areas.csv", id = "area", population = "units" }
direct = { path = "areas.csv", area = "area" }
"""
MODEL, MEAN = 'models.m.formula = "x"\n', 'indicators.y = { estimate = "y", se = "se" }\n'


def tables():
    rng, area = np.random.default_rng(0), np.repeat(np.arange(1, 24), 12)
    areas = pd.DataFrame({"area": range(24), "units": rng.integers(200, 900, 24), "x": rng.normal(size=24)})
    areas = areas.assign(side=np.resize(["east", "north", "west"], 24), se=rng.uniform(0.5, 2, 24))
    areas["y"] = (20 + 2 * areas["x"] + rng.normal(size=24) * np.hypot(1, areas["se"])).where(areas.index > 0)
    survey = pd.DataFrame(
        {"area": area, "psu": rng.integers(0, 40, len(area)), "w": areas["units"].to_numpy()[area] / 12}
    )
    return {"areas": areas, "survey": survey.assign(y=areas["y"].to_numpy()[area] + 3 * rng.normal(size=len(area)))}


def by_side(release, areas, total=False):
    table = areas.assign(value=release["estimate"].to_numpy() * (1 if total else areas["units"]))
    sums = pd.concat([table[["value", "units"]].sum().to_frame().T, table.groupby("side")[["value", "units"]].sum()])
    return sums["value"] / (1 if total else sums["units"])


def test_they_add_up_the_benchmarked_areas_and_stand_beside_the_surveys_own(tmp_path):
    text = """
indicators.mean.variable = "y"
indicators.total = { variable = "y", statistic = "total" }
indicators.median = { variable = "y", statistic = "median" }
release = { aggregate = ["all", "side"], benchmark = "side" }
"""
    data = tables()
    result, records = (
        run_here(project(tmp_path, SURVEY + MODEL + text, **data)),
        data["survey"].merge(data["areas"][["area", "side"]]),
    )
    file = read(tmp_path / "output/default/aggregates.csv")
    assert list(file) == "wave indicator level region estimate se lower upper direct direct_se quality".split()
    assert list(file["level"] + " " + file["region"])[:4] == ["all all", "side east", "side north", "side west"]
    with duckdb.connect(tmp_path / "warehouse.duckdb", read_only=True) as connection:
        assert_allclose(sorted(connection.execute("FROM aggregates").df()["se"]), sorted(result.aggregates["se"]))
    for name, own in file.groupby("indicator"):
        keys = {"statistic": name, "weight": "w", "psu": "psu", "methods": ["taylor"], "smooth": "none"}
        direct = direct_estimates(records, "y", area="side", **keys).estimates
        assert_allclose(own[["direct", "direct_se"]][1:], np.c_[direct["estimate"], direct["variance"] ** 0.5])
        assert_allclose(own["estimate"][1:], direct["estimate"])
        if name != "median":
            areas = result.release[result.release["indicator"] == name]
            assert_allclose(own["estimate"], by_side(areas, data["areas"], name == "total"))
    assert any("the aggregates are the direct estimates" in text for text in result.warnings)
    assert command("verify", tmp_path).status == 0


@pytest.mark.parametrize("estimator", ['estimator = "synthetic"', 'estimator = "pseudo_eblup"', 'family = "auto"'])
def test_a_census_weights_the_areas_of_a_unit_level_model(tmp_path, estimator):
    data = tables()
    text = (
        SURVEY.replace(', population = "units"', "")
        + 'indicators.mean.variable = "y"\nrelease.aggregate = ["all", "side"]\n'
    )
    text += 'population = { path = "areas.csv", area = "area", count = "units" }\n'
    text += f'[models.m]\nlevel = "unit"\nformula = "x"\n{estimator}'
    result = run_here(project(tmp_path, text, **data))
    assert_allclose(result.aggregates["estimate"], by_side(result.release, data["areas"]))
    share = data["areas"]["units"] / data["areas"]["units"].sum()
    assert np.sqrt(share**2 @ result.release["se"] ** 2) < result.aggregates["se"][0] < share @ result.release["se"]


@pytest.mark.parametrize(
    "keys", ['variable = "y", where = "farm == 1"', 'variable = "y * farm", denominator = "farm", statistic = "ratio"']
)
def test_a_subpopulation_and_a_ratio_weigh_the_areas_by_their_own_base(tmp_path, keys):
    data = tables()
    share = pd.Series(np.where(data["areas"]["x"] > 0, 10, 2))[data["survey"]["area"]].to_numpy()
    records = data["survey"] = data["survey"].assign(farm=1 * (np.arange(len(share)) % 12 < share))
    result = run_here(
        project(tmp_path, SURVEY + MODEL + f'indicators.y = {{ {keys} }}\nrelease.aggregate = "all"', **data)
    )
    fitted = records.assign(y=result.estimates["estimate"].to_numpy()[records["area"]], all=1)
    own = direct_estimates(
        fitted, "y", area="all", where="farm == 1", weight="w", psu="psu", methods=["taylor"]
    ).estimates
    assert_allclose(result.aggregates["estimate"], own["estimate"])
    a = records.query("farm == 1").groupby("area")["w"].sum().reindex(range(24), fill_value=0).to_numpy()
    assert (
        result.aggregates["se"].item() ** 2 > own["variance"].item() + (a / a.sum()) ** 2 @ result.estimates["se"] ** 2
    )


def test_regions_go_by_their_labels_and_a_figure_in_other_units_is_told(tmp_path):
    text = (
        DIRECT.replace("areas.csv", "areas.dta")
        + MODEL
        + MEAN
        + 'release.aggregate = "side"\nrelease.benchmark = "side"\n'
    )
    text += 'release.benchmark_to = { path = "official.csv", id = "name", estimate = "value" }'
    project(tmp_path, text, official=pd.DataFrame({"name": ["east", "1", "2"], "value": [0.2, 20, 20]}))
    tables()["areas"].astype({"side": "category"}).to_stata(tmp_path / "areas.dta", write_index=False)
    result = run_here(tmp_path)
    assert result.aggregates.set_index("region")["estimate"].round(6).to_dict() == {
        "east": 0.2,
        "north": 20,
        "west": 20,
    }
    assert any("far from the model in east (0.2 against" in text for text in result.warnings)


def test_given_figures_move_every_area_and_add_to_the_error(tmp_path):
    data = tables() | {"official": pd.DataFrame({"name": ["East", "west", "south"], "value": [22.0, 19.0, 1.0]})}
    text = DIRECT + MODEL + MEAN + 'release.aggregate = ["all", "side"]\n'
    before = run_here(project(tmp_path, text, **data)).aggregates
    text += (
        'release.benchmark = "side"\nrelease.benchmark_to = { path = "official.csv", id = "name", estimate = "value" }'
    )
    result = run_here(project(tmp_path, text))
    after, moved = result.aggregates, result.aggregates["estimate"] - before["estimate"]
    assert_allclose(after["estimate"][1:], [22, before["estimate"][2], 19])
    assert_allclose(after["estimate"], by_side(result.release, data["areas"]))
    assert_allclose(
        after["se"], np.hypot(before["se"], moved) * [1, 0, 1, 0]
    )  # the nation has a region that is not given
    assert after["direct"].isna().tolist() == [True, True, False, False]  # an area of the east has no sample
    for text in ("no area has that region: south", "without a figure in benchmark_to are not benchmarked: north"):
        assert any(text in warning for warning in result.warnings)
    assert "official.csv" in command("explain", tmp_path, "--area", "0").out


def test_limits_on_the_error_publish_a_small_share_and_an_aggregate_that_gives_an_area_away_is_told(tmp_path):
    areas = tables()["areas"].assign(y=np.arange(24) / 100, se=[0.01] * 20 + [0.07, 0.2, 0.2, 0.2])
    areas.loc[22:, "side"], areas.loc[23, "units"] = "west", 0
    text = 'indicators.y = { estimate = "y", se = "se", statistic = "proportion", se_limits = [0.05, 0.1] }\n'
    result = run_here(project(tmp_path, DIRECT + text + 'release.aggregate = ["side"]', areas=areas))
    assert list(result.release["quality"]) == ["ok"] * 20 + ["caution"] + ["suppressed"] * 3
    assert [text for text in result.warnings if "give away 2 suppressed areas" in text and ": 21, 22." in text]
    assert "standard error is above 0.1" in command("explain", tmp_path, "--area", "23").out
    assert "quality ok" in command("explain", tmp_path, "--area", "0").out


@pytest.mark.parametrize("aggregate", ["", 'release.aggregate = "side"'])
def test_benchmarked_areas_that_add_up_to_a_withheld_figure_are_told(tmp_path, aggregate):
    """One sampled area, two records in all, and one sampled area in a region whose areas are suppressed."""
    data = tables()
    sides = {0: "one", 1: "one", 2: "few", 3: "few", 4: "few", 5: "safe", 6: "safe"}
    data["areas"] = data["areas"].assign(side=lambda t: t["area"].map(sides).fillna("rest"))
    data["areas"].loc[6, "x"] = -9
    survey = data["survey"].query("area not in (4, 6)")
    data["survey"] = survey[~(survey["area"].isin([2, 3]) & survey["area"].duplicated())]
    text = f'indicators.y.variable = "y"\nrelease.benchmark = "side"\n{aggregate}'
    result = release_of(project(tmp_path, SURVEY + MODEL + text, **data))
    release = result.release.set_index("area")
    assert list(release.index[release["quality"] == "suppressed"]) == ["5", "6"]
    revealed = np.average(release["estimate"][["0", "1"]], weights=data["areas"]["units"][:2])
    assert revealed == pytest.approx(survey.query("area == 1")["y"].mean())
    assert [text for text in result.warnings if "add up to the direct estimate of side few, side one, which" in text]


@pytest.mark.parametrize("statistic", ["proportion", "poverty_rate"])
def test_a_ready_made_share_may_be_written_in_percent(tmp_path, statistic):
    areas = tables()["areas"].assign(y="0.8%", se="0.1%")
    text = DIRECT + MEAN.replace("}", f', statistic = "{statistic}" }}')
    assert_allclose(release_of(project(tmp_path, text, areas=areas)).release[["estimate", "se"]], [[0.008, 0.001]] * 24)


@pytest.mark.parametrize(("highest", "upper"), [(0.95, 1), (1.2, 1.2 + 0.196)])
def test_the_interval_of_a_gini_stays_in_its_range_unless_an_estimate_leaves_it(tmp_path, highest, upper):
    areas = tables()["areas"].assign(y=np.linspace(0.1, highest, 24), se=0.1)
    text = DIRECT + MEAN.replace("}", ', statistic = "gini", se_limits = [1, 1] }')
    release = release_of(project(tmp_path, text, areas=areas)).release
    assert release["upper"].max() == pytest.approx(upper, abs=1e-4) and (release["lower"].min() == 0) == (upper == 1)


def test_a_hidden_area_can_follow_from_two_levels_together():
    areas = pd.DataFrame({"a": list("ppqq"), "b": list("rsss")})
    regions, hidden = Regions.of(areas, ["a", "b"]), np.ones(4, bool)
    assert list(regions.given_away(np.array([1, 1, 0, 1], bool), hidden)) == [True, True, False, False]
    assert not regions.given_away(np.array([1, 1, 0, 0], bool), hidden).any()


@pytest.mark.parametrize(
    "text, message",
    [
        ('release.aggregate = ["coast"]', 'no column "coast"'),
        ('release.benchmark_to = { path = "areas.csv", estimate = "y" }', "set benchmark to"),
        ('release = { benchmark = "side", benchmark_to = { path = "areas.csv", estimate = "y" } }', "needs id"),
        ('release = { benchmark = "all", benchmark_to = { path = "areas.csv", estimate = "y" } }', "has 24 rows"),
        ('release = { benchmark = "all", benchmark_to = { path = "a.csv", estimate.z = "y" } }', 'no indicator "z"'),
        (
            'release = { benchmark = "side", benchmark_to = { path = "areas.csv", id = "side", estimate = "y" } }',
            "repeats",
        ),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, text, message):
    ended = command("check", project(tmp_path, DIRECT + MODEL + MEAN + text, **tables()))
    assert ended.status == 2 and message in ended.err
