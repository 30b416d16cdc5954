"""The families' posteriors against JAGS, closed forms and invariances."""

import numpy as np
import pandas as pd
import pytest
from dense import World
from libpysal.graph import Graph
from numpy.testing import assert_allclose
from projects import ROOT
from reference.make_jags import grid
from scipy import sparse, stats
from scipy.special import expit

from smallarea.methods import fit_area_model

pytestmark = pytest.mark.filterwarnings("ignore::smallarea.methods.SmallAreaWarning")
COLUMNS = {"estimate": "y", "variance": "psi", "n": "n", "population": "units"}
STATISTIC = {"binomial": "proportion", "gamma": "mean", "auto": "mean"}
ENDS = ["estimate", "lower", "upper"]


def fit(areas, family, formula="x", **options):
    return fit_area_model(areas, formula, **{"family": family, "statistic": STATISTIC[family]} | COLUMNS | options)


def drawn(family, seed=0, m=60, effects="iid", linear=False):
    """A world, with a share, an amount, or for "auto" a signed outcome. Its truth is in the column `mu`."""
    world, rng = World(seed, m, effects, 40.0 if effects == "exponential" else 0.5), np.random.default_rng(seed)
    eta, n = (world.truth - 30) / 4, rng.integers(5, 60, m)
    if family == "binomial":
        mu = expit(eta - 2)
        y = rng.binomial(n, mu) / n
        psi = y * (1 - y) / n
    elif family == "gamma":
        mu = np.maximum(4 + 1.6 * world.x[:, 1] + 0.1 * rng.normal(size=m), 0.3) if linear else np.exp(eta)
        y = mu * rng.gamma(n, 1 / n)
        psi = y**2 / n
    else:
        mu, psi = eta, 4 / n
        y = mu + rng.normal(size=m) * psi**0.5
    world.areas = world.areas.assign(y=y, psi=psi, n=1.0 * n, mu=mu, units=n * rng.integers(5, 500, m))
    world.areas.loc[~world.s, ["y", "psi", "n"]] = np.nan
    return world


@pytest.mark.parametrize("family", ["binomial", "gamma"])
def test_the_posterior_is_that_of_jags(family):
    table = pd.read_csv(ROOT / "tests/reference/jags.csv").query("family == @family").reset_index(drop=True)
    areas, jags = table.dropna(subset="x"), table.set_index("node")
    options = {"link": "logit", "effects": "sar", "weights": Graph.from_sparse(sparse.csr_array(grid()))}
    found = fit(areas, family, **options if family == "binomial" else {"link": "log"})
    ours = found.estimates
    assert abs((ours["estimate"] - areas["mean"]) / areas["sd"]).max() < 0.05
    assert_allclose(np.sqrt(ours["mse"]), areas["sd"], rtol=0.06)
    for end in ("lower", "upper"):
        assert abs((ours[end] - areas[end]) / areas["sd"]).max() < 0.2
    names = {"beta[x]": "b[2]", "sigma2_u": "sigma2", "h": "h"} | ({"rho": "rho"} if family == "binomial" else {})
    for name, node in names.items():
        assert found.parameters.loc[name, "value"] == pytest.approx(
            jags.loc[node, "mean"], abs=jags.loc[node, "sd"] / 10
        )


@pytest.mark.parametrize("m", [60, 3000])
def test_without_effects_and_covariates_a_share_has_the_beta_posterior(m):
    n = np.random.default_rng(m).integers(5, 60, m)
    y = np.random.default_rng(0).binomial(n, 0.1) / n
    areas = pd.DataFrame({"y": y, "psi": y * (1 - y) / n, "n": n, "units": 1000})
    events, n = (areas["y"] * areas["n"]).sum(), areas["n"].sum()
    row = fit(areas, "binomial", "1", effects="none", link="logit").estimates.iloc[0]
    beta = stats.beta(events, n - events)
    assert_allclose(row[ENDS].astype(float), [beta.mean(), *beta.interval(0.95)], atol=beta.std() / 10)
    assert row["mse"] == pytest.approx(beta.var(), rel=0.03)


def test_the_finite_populations_mean_adds_the_binomial_noise_of_its_other_units():
    areas = drawn("binomial").areas
    areas["units"] = 3 * areas["n"].fillna(10)
    mu, own = (fit(areas, "binomial", finite_population=finite).estimates for finite in (False, True))
    f = (areas["n"] / areas["units"]).fillna(0)
    noise = (mu["estimate"] * (1 - mu["estimate"]) - mu["mse"]) / ((1 - f) * areas["units"])
    assert_allclose(own["estimate"], f * areas["y"].fillna(0) + (1 - f) * mu["estimate"])
    assert_allclose(own["mse"], (1 - f) ** 2 * (mu["mse"] + noise))
    assert (mu["lower"] > 0).all() and (own["lower"] == 0).any()


def test_a_share_and_its_complement_mirror_each_other():
    areas = drawn("binomial").areas
    one, other = (fit(table, "binomial").estimates for table in (areas, areas.assign(y=1 - areas["y"])))
    assert_allclose(1 - other[["estimate", "upper", "lower"]], one[ENDS], atol=1e-5)


@pytest.mark.parametrize("family", ["binomial", "gamma", "auto"])
def test_units_order_and_the_coding_of_a_covariate_change_nothing(family):
    areas = drawn(family).areas
    unit = 100 if family == "binomial" else 1e6
    other = areas.assign(y=unit * areas["y"], psi=unit**2 * areas["psi"], x=-3 - 1e4 * areas["x"]).iloc[::-1]
    found = fit(other, family, statistic="percent" if family == "binomial" else "mean").estimates.loc[areas.index]
    assert_allclose(found[[*ENDS, "se"]] / unit, fit(areas, family).estimates[[*ENDS, "se"]], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("family", ["binomial", "gamma"])
def test_a_total_is_the_mean_times_the_population(family):
    areas = drawn(family).areas
    totals = areas.assign(y=areas["y"] * areas["units"], psi=areas["psi"] * areas["units"] ** 2)
    found = fit(totals, family, statistic="total").estimates[ENDS]
    assert_allclose(found.div(areas["units"], axis=0), fit(areas, family).estimates[ENDS], rtol=1e-5)


def test_each_region_is_fitted_as_if_alone():
    areas = drawn("binomial").areas
    areas["side"] = np.where(areas["east"] < 50, "west", "east")
    west = areas.query("side == 'west'")
    assert_allclose(
        fit(areas, "binomial", by="side").estimates.loc[west.index, ENDS], fit(west, "binomial").estimates[ENDS]
    )


def test_a_share_without_n_takes_the_size_that_its_variance_implies():
    areas = drawn("binomial").areas.query("not y == 0")
    assert_allclose(fit(areas, "binomial", n=None).estimates[ENDS], fit(areas, "binomial").estimates[ENDS], rtol=1e-5)


@pytest.mark.parametrize("effects", ["sar", "car", "leroux"])
def test_the_sparse_back_end_agrees_with_the_dense_one(effects, monkeypatch):
    world = drawn("binomial", effects=effects)
    dense = fit(world.areas, "binomial", **world.arguments)
    monkeypatch.setattr("smallarea.methods.mixed.backends.choice.SMALL_MAP", 0)
    found = fit(world.areas, "binomial", **world.arguments)
    gaps = (found.estimates[ENDS] - dense.estimates[ENDS]).div(dense.estimates["se"], axis=0)
    assert 0 < gaps.abs().max(axis=None) < 0.1


@pytest.mark.parametrize("family", ["binomial", "gamma", "auto"])
@pytest.mark.parametrize("effects", ["iid", "sar", "car", "leroux", "exponential"])
def test_intervals_cover_the_truth_and_beat_the_direct_estimates(family, effects):
    tables = []
    for seed in range(3):
        world = drawn(family, seed, 80, effects)
        tables.append(world.areas.join(fit(world.areas, family, **world.arguments).estimates))
    table = pd.concat(tables)
    assert 0.9 <= table["mu"].between(table["lower"], table["upper"]).mean() < 0.995
    assert table.dropna(subset="y").eval("(estimate - mu) ** 2 - (y - mu) ** 2").mean() < 0
    assert_allclose(table[["g1", "g2", "g3"]].sum(axis=1), table["mse"], rtol=1e-6)


def test_leave_one_out_finds_the_link_and_the_covariates_scale():
    def chosen(areas):
        return {name for name in fit(areas, "gamma").parameters.index if name.startswith(("link", "covariates"))}

    steep = drawn("gamma", m=200).areas
    assert chosen(steep) == {"link[log]", "covariates[as_given]"}
    assert chosen(steep.assign(x=np.exp(2 * steep["x"]))) == {"link[log]", "covariates[rescaled]"}
    assert chosen(drawn("gamma", m=200, linear=True).areas) == {"link[identity]", "covariates[as_given]"}


def test_h_is_high_where_small_areas_vary_more_and_low_where_they_do_not():
    rng, units = np.random.default_rng(3), np.geomspace(100, 1e6, 400)
    found = []
    for variance in ((1e4 / units) ** 0.5, np.ones(400)):
        y = rng.normal(size=400) * np.sqrt(variance + 0.01)
        areas = pd.DataFrame({"y": y, "psi": 0.01, "n": 50, "units": units})
        found.append(fit(areas, "auto", "1").parameters.loc["h", "value"])
    assert found[0] > 0.8 and found[1] < 0.1
