"""Options that only a whole project can have, through the pipeline."""

import itertools
import shutil
from functools import cache

import duckdb
import geopandas
import numpy as np
import pandas as pd
import pytest
from dense import correlation, inv
from esda import Moran
from numpy.testing import assert_allclose
from projects import ROOT, append, command, computed, edit, read, run_locally
from scipy import spatial, stats

from smallarea.methods import build_weights, fit_area_model, fit_unit_model

MODELS = """
[weights.border]
kind = "border"
[weights.near]
kind = "knn"
k = 4
[weights.band]
kind = "distance"
within = 120
power = 1
islands = "nearest"
[models]
car = { effects = "car", weights = "border", formula = "geo_x + geo_y + log(geo_area) + geo_perimeter", method = "ml" }
band = { effects = "sar", weights = "band", method = "hb", rho = "reml", scale = "meals" }
kernel = { effects = "distance", kernel = "spherical", range = "variogram", finite_population = false }
leroux = { effects = "leroux", formula = "meals" }
plane = { effects = "coordinates" }
none = { effects = "none", formula = "meals" }
gibbs = { effects = "distance", method = "hb", sampler = "gibbs", draws = 200 }
regions = { by = "third", method = "hb", prior = "empirical" }
halves = { effects = "sar", by = "half", rho = 0.6, scale = "meals" }
scaled = { scale = "meals" }
[models.near]
effects = "sar"
weights = "near"
transform = "log"
unsampled = "synthetic"
mse = "bootstrap"
bootstrap_replicates = 60
"""


def only_score(folder, models):
    (folder / "smallarea.toml").write_text(
        (folder / "smallarea.toml").read_text().split("[indicators.high]")[0] + models
    )


@cache
def stored(folder, kind):
    """A table that the models of the last run read, found by its hash as docs/lineage.md tells an auditor to."""
    find = """SELECT DISTINCT relation, id FROM lineage, store.tables WHERE run = (SELECT max(run) FROM runs)
        AND stage = 'fit' AND wave = '2000' AND kind = ? AND list_contains(map_values(inputs), hash)"""
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as connection:
        [(relation, table)] = connection.execute(find, [kind]).fetchall()
        return connection.execute(f"FROM store.{relation} WHERE _table = ?", [table]).df().set_index("area")


@cache
def links_of(folder, kind, **options):
    shapes = geopandas.read_file(folder / "counties.geojson").set_index("county")
    return build_weights(shapes, kind, style="raw", **options).adjacency.unstack(fill_value=0)


def dense_g(folder, model, areas, fitted):
    """The covariance of the effects of one region of a model in MODELS, by docs/methods/area.md."""
    places = stored(folder, "places").loc[areas.index]

    def linked(effects, rho, kind, **options):
        links = links_of(folder, kind, **options)
        return correlation(effects, "row", links.loc[areas.index, areas.index].to_numpy(float), None, rho)

    match model:
        case "none":
            return np.zeros((len(areas), len(areas)))
        case "plane":
            return sum(fitted[f"sigma2_{axis}"] * np.outer(*[places[f"geo_{axis}"]] * 2) for axis in "xy")
        case "kernel":
            points = places[["point_x", "point_y", "point_z"]].to_numpy()
            diameter = 2 * 6371.0088  # of the Earth, in kilometres
            u = diameter * np.arcsin(spatial.distance_matrix(points, points) / diameter) / fitted["range"]
            f = (u < 1) * (1 - 1.5 * u + 0.5 * u**3)
        case "car":
            f = linked("car", fitted["rho"], "border")
        case "leroux":
            f = linked("leroux", fitted["rho"], "queen")
        case "near":
            f = linked("sar", fitted["rho"], "knn", k=4)
        case "halves":
            f = linked("sar", 0.6, "queen") * np.outer(areas["meals"], areas["meals"])
        case "scaled":
            f = np.diag(areas["meals"] ** 2)
    return fitted["sigma2_u"] * f


def dense_contributions(folder, result, model, area):
    """The area's row of Cov(mean, y) V⁻¹, times the residuals. No sum is forced, unless the model has a transform."""
    areas = read(folder / "counties.csv").set_index("county")
    parameters = result.parameters[result.parameters["model"] == model]
    if model == "halves":
        half = areas.loc[area, "half"]
        areas, parameters = areas[areas["half"] == half], parameters[parameters["group"] == half]
    fitted = parameters.set_index("parameter")["value"]
    estimates = result.estimates[result.estimates["model"] == model].set_index("area").loc[areas.index]
    direct = stored(folder, "variances").loc[areas.index]
    s = estimates["sampled"].to_numpy()

    residual, unit_variance = direct["estimate"] - estimates["synthetic"], direct["model_unit_variance"]
    if model == "near":
        residual = np.log(direct["estimate"]) - fitted["beta[Intercept]"]
        unit_variance = unit_variance / direct["estimate"] ** 2
    noise, own = unit_variance / direct["model_n"], (unit_variance / areas["schools"]).fillna(0)
    if model == "kernel":  # the one without a finite population
        noise, own = direct["model_variance"], 0 * own
    g = dense_g(folder, model, areas, fitted)
    row = (g + np.diag(own))[areas.index.get_loc(area), s]
    parts = row @ inv(g[s][:, s] + np.diag(noise[s])) * residual[s]
    if model == "near":
        parts *= estimates.loc[area, "effect"] / parts.sum() if estimates.loc[area, "sampled"] else 0
    return parts


@pytest.mark.slow
def test_every_kind_of_area_model_runs_explains_and_verifies(example):
    areas = read(example / "counties.csv")
    areas = areas.assign(third=areas.index % 4, half=np.where(areas.index % 2, "odd", "even"))
    areas.to_csv(example / "counties.csv", index=False)
    only_score(example, MODELS)
    result = run_locally(example, waves="2000")
    assert (
        result.estimates["model"].nunique() == 11
        and result.estimates["estimate"].between(400, 900).all()
        and (result.estimates["mse"] > 0).all()
    )
    assert {"rhat[sigma2_u]", "ess[range]", "rho_is_zero", "spatial_error_reduction"} <= set(
        result.diagnostics["diagnostic"]
    )
    assert result.parameters.query("parameter == 'prior_shape'")["group"].tolist() == list("0123")
    unsampled = result.estimates.query("not sampled")["area"].iloc[0]
    for model, area in itertools.product(result.estimates["model"].unique(), ["06019", unsampled]):
        found = command("explain", example, "--area", area, "--model", model, "--json").json
        row = result.estimates.set_index(["model", "area"]).loc[model, area]
        assert (found["estimate"], found["synthetic"] + found["effect"]) == pytest.approx([row["estimate"]] * 2)
        if model in ("band", "gibbs", "regions"):  # a posterior mean is not linear in the residuals
            assert "contributions" not in found
            continue
        parts = pd.Series({part["area"]: part["value"] for part in found["contributions"]}, dtype=float)
        parts, expected = parts.align(dense_contributions(example, result, model, area), fill_value=0)
        assert_allclose(parts, expected, rtol=1e-9, atol=1e-9, err_msg=f"{model}, {area}")
    assert (
        command("verify", example).status == 0
        and "Trace of sigma2_u" in (example / "output/2000/report.html").read_text()
    )

    shutil.copy(example / "waves/1999.csv", example / "waves/2001.csv")
    assert not computed(run_locally(example, waves="2000").stages)
    (example / "waves/1999.csv").unlink()
    assert {
        s["name"]
        for s in run_locally(example, waves="2000").stages
        if s["action"] == "computed" and s["stage"] == "fit"
    } == {"regions"}


def test_unit_models_in_a_project_equal_those_of_a_notebook(example):
    schools = read(ROOT / "examples/studies/population.csv").rename(columns={"api00": "api"})
    sample = schools.iloc[::12].assign(stratum=lambda t: t["type"], weight=12.0, psu=lambda t: t.index)
    shutil.rmtree(example / "waves")
    (example / "waves").mkdir()
    sample.drop(columns="meals").to_csv(example / "waves/1.csv", index=False)
    schools[["county", "type", "ell"]].to_parquet(example / "register.parquet")
    options = {
        "eblup": {"effects": "sar", "strata": "random", "error_by": None},
        "pseudo_eblup": {"mse": "prasad_rao"},
        "dampened": {"strata": "fixed"},
    }
    keys = {name: {"level": "unit", "formula": "ell + meals", "estimator": name} | own for name, own in options.items()}
    models = "".join(
        f'models.{name}.{key} = "{value}"\n' for name in keys for key, value in keys[name].items() if value
    )
    (example / "smallarea.toml").write_text(models + (example / "smallarea.toml").read_text())
    only_score(example, '[population]\npath = "register.parquet"\narea = "county"\nstratum = "type"\n')
    result = run_locally(example)
    areas = read(example / "counties.csv").set_index("county")
    graph = build_weights(geopandas.read_file(example / "counties.geojson").set_index("county"))
    for name, own in options.items():
        fit = fit_unit_model(
            sample.drop(columns="meals"), "ell + meals", variable="api", area="county",
            population=schools.drop(columns="meals"), areas=areas,
            weight="weight", stratum="type", estimator=name, weights=graph if name == "eblup" else None, **own,
        )  # fmt: skip
        assert_allclose(
            result.estimates.query("model == @name")[["estimate", "mse"]], fit.estimates[["estimate", "mse"]], rtol=1e-4
        )
    assert (
        "wald[ell]" in set(result.diagnostics["diagnostic"])
        and command("explain", example, "--area", "Kern").status == 0
    )


@pytest.fixture
def ready_made(example):
    sample = read(ROOT / "examples/studies/population.csv").iloc[::12].groupby("county")["api00"]
    areas = (
        read(example / "counties.csv")
        .set_index("county")
        .assign(y=sample.mean(), psi=9000 / sample.size(), n=sample.size())
    )
    areas.to_csv(example / "counties.csv")
    text = (example / "smallarea.toml").read_text().split("# One file")[
        0
    ] + '[direct]\npath = "counties.csv"\narea = "county"\n'
    (example / "smallarea.toml").write_text(
        text + '[models.fh]\nformula = "meals"\n[indicators.y]\nestimate = "y"\nvariance = "psi"\n'
    )
    return areas


def test_diagnostics_equal_r_and_esda(example, ready_made):
    result = run_locally(example)
    reference = pd.read_csv(ROOT / "tests/reference/metafor.csv", index_col=0)["value"]
    found = result.diagnostics.set_index("diagnostic")
    fitted = result.estimates.set_index("area").query("sampled")
    assert_allclose(
        [found.loc["wald[meals]", "value"], *found.loc["shapiro_residuals", ["value", "p_value"]]],
        reference[["wald", "shapiro", "shapiro_p"]],
        rtol=1e-5,
    )
    graph = build_weights(geopandas.read_file(example / "counties.geojson").set_index("county")).subgraph(fitted.index)
    moran = Moran(fitted["effect"], graph.to_W(), transformation="o", permutations=0)
    assert_allclose(found.loc["moran_effects", ["value", "p_value"]].astype(float), [moran.I, moran.p_norm])
    areas = ready_made.loc[fitted.index]
    brown = ((areas["y"] - fitted["estimate"]) ** 2 / (areas["psi"] + fitted["mse"])).sum()
    assert_allclose(
        found.loc["brown_goodness_of_fit", ["value", "p_value"]].astype(float),
        [brown, stats.chi2.sf(brown, len(areas))],
    )
    assert found.loc["direct_on_model_slope", "value"] == pytest.approx(
        stats.linregress(fitted["estimate"], areas["y"]).slope
    )
    assert found.loc["error_reduction", "value"] == pytest.approx(
        (100 * areas["psi"] ** 0.5 / areas["y"] / fitted["cv_percent"]).mean()
    )


def test_likelihood_ratio_is_twice_the_gain_over_independent_effects(finished):
    logliks = (
        read(finished / "output/2000/parameters.csv")
        .query("parameter == 'loglik' and indicator == 'score'")
        .set_index("model")["value"]
    )
    test = (
        read(finished / "output/2000/diagnostics.csv")
        .query("diagnostic == 'rho_is_zero' and indicator == 'score'")
        .iloc[0]
    )
    gain = 2 * (logliks["spatial"] - logliks["plain"])
    assert (test["value"], test["p_value"]) == pytest.approx((gain, stats.chi2.sf(gain, 1)))


def test_missing_variance_gets_the_gvf_with_n_and_counts_as_unsampled_without(example, ready_made):
    ready_made.assign(psi=ready_made["psi"].mask(ready_made.index == "06001", 0)).to_csv(example / "counties.csv")
    without = run_locally(example)
    assert not without.estimates["sampled"][0] and any("unsampled: 06001" in text for text in without.warnings)
    append(example / "smallarea.toml", 'n = "n"\n[release]\nbenchmark = "all"')
    result = run_locally(example)
    assert result.direct["variance_method"][0] == "gvf" and result.direct["variance"][0] == pytest.approx(
        ready_made["psi"].iloc[0]
    )
    assert_allclose(
        result.estimates["mse"],
        fit_area_model(ready_made, "meals", estimate="y", variance="psi").estimates["mse"],
        rtol=1e-6,
    )
    weights = ready_made["schools"] * ready_made["y"].notna()
    assert np.average(result.release["estimate"], weights=weights) == pytest.approx(
        np.average(ready_made["y"].fillna(0), weights=weights)
    )


def test_weights_far_from_the_population_get_a_warning(example):
    edit(example / "smallarea.toml", 'population = "schools"', 'population = "ell"')
    assert "the weights add up to" in command("check", example).out


def test_explain_keeps_its_benchmark_for_an_area_without_a_region(example, ready_made):
    ready_made.assign(side=np.where(ready_made.index == "06001", "", "west")).to_csv(example / "counties.csv")
    append(example / "smallarea.toml", 'n = "n"\n[release]\nbenchmark = "side"')
    run_locally(example)
    found = command("explain", example, "--area", "06001", "--json").json["benchmark"]
    assert found["adjustment"] == 0 and not found["region"]
    assert "Benchmarking to the region" not in command("explain", example, "--area", "06001").out
    assert "Benchmarking to the region west" in command("explain", example, "--area", "06005").out
