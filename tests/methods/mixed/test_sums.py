"""The errors that areas share, against dense covariances."""

import numpy as np
import pandas as pd
import pytest
from dense import World, inv
from dense_waves import Panel
from numpy.testing import assert_allclose
from scipy import stats

from smallarea.methods import fit_area_model, fit_unit_model
from smallarea.methods.api import area_model, unit_model
from smallarea.methods.census.pooled import pooled, statistic_of
from smallarea.methods.mixed.sums import region_sums, with_interval
from smallarea.methods.release.regions import Regions


@pytest.fixture
def fitted(monkeypatch):
    """Makes the public functions return their model, its fit, the areas' estimates and the parameters."""

    def kept(model, settled, *_):
        fits, predictions = model.fit_and_predict(settled.model.spec, 0.95)
        parameters = {name: value for name, (value, _) in next(iter(predictions.values())).parameters.items()}
        return model, fits, pd.DataFrame(model.columns(predictions)), parameters

    for module in (area_model, unit_model):
        monkeypatch.setattr(module, "fitted", kept)


def weights_for(m, size=None):
    """Of all the areas, of three regions, and of each area alone."""
    regions = Regions.of(pd.DataFrame({"third": np.arange(m) % 3, "own": range(m)}), ["all", "third", "own"])
    return regions.weights(np.arange(m) + 1.0 if size is None else size, total=False)


def error_covariance(target, crossed, v, x_target, x):
    """Of the BLUP of targets with the covariance `target`, and `crossed` with the observations."""
    left = x_target - crossed @ inv(v) @ x
    return target - crossed @ inv(v) @ crossed.T + left @ inv(x.T @ inv(v) @ x) @ left.T


def assert_sums(found, covariance):
    """What an area's se has beyond the BLUP's error is its own."""
    model, fits, areas, _ = found
    weights, whole = weights_for(len(areas)), covariance + 0.1 * np.eye(len(areas))
    se, a = region_sums(model, fits, areas.assign(se=np.sqrt(whole.diagonal())), weights, 0.95)["se"], weights.toarray()
    assert_allclose(se**2, (a @ whole * a).sum(axis=1), rtol=1e-6)
    assert se[0] ** 2 > 1.1 * a[0] ** 2 @ whole.diagonal()
    alone = pd.DataFrame(region_sums(model, fits, areas, weights, 0.95))[4:]
    assert_allclose(alone, areas[list(alone)])


@pytest.mark.parametrize("effects, m", [("iid", 40), ("sar", 40), ("car", 160), ("exponential", 40)])
def test_an_area_level_sum_has_the_dense_error(fitted, effects, m):
    world = World(3, m, effects, 30.0 if effects == "exponential" else 0.7, sigma2=1.0, scaled=True)
    found = fit_area_model(world.areas, "x", **world.arguments)
    g, s = world.g(found[3]["sigma2_u"], found[3].get("rho", found[3].get("range"))), world.s
    assert_sums(found, error_covariance(g, g[:, s], g[s][:, s] + np.diag(world.psi[s]), world.x, world.x[s]))


def test_a_sum_of_the_last_wave_has_the_dense_error(fitted):
    panel = Panel(1, correlation=0.3)
    found = fit_area_model(panel.table, "x", **panel.arguments)
    g, s, last = (
        panel.g([found[3][name] for name in ("sigma2_u", "rho", "sigma2_t", "rho_t")]),
        panel.s,
        slice(-25, None),
    )
    assert_sums(
        found, error_covariance(g[last, last], g[last][:, s], (g + panel.r)[s][:, s], panel.x[last], panel.x[s])
    )


def register(world, rng, size=30):
    m = len(world.truth)
    units = pd.DataFrame({"area": np.repeat(world.areas.index, size), "u": rng.normal(size=size * m)})
    y = units["u"] + np.repeat(world.truth - world.x @ [30, 2], size) + 2 * rng.normal(size=size * m)
    return units, y, (np.arange(size * m) % size < 4) & np.repeat(world.s, size)


def test_a_unit_level_sum_has_the_dense_error(fitted):
    units, y, s = register(world := World(2, 20, "sar", 0.6, sigma2=1.5), np.random.default_rng(0))
    keys = {"variable": "y", "area": "area", "population": units, "areas": world.areas}
    found = fit_unit_model(units.assign(y=y)[s], "u", effects="sar", weights=world.arguments["weights"], **keys)
    v = np.kron(world.g(found[3]["sigma2_u"], found[3]["rho"]), np.ones((30, 30))) + found[3]["sigma2_e"] * np.eye(600)
    means, x = np.kron(np.eye(20), np.full(30, 1 / 30)), np.column_stack([np.ones(600), units["u"]])
    assert_sums(found, error_covariance(means @ v @ means.T, means @ v[:, s], v[s][:, s], means @ x, x[s]))


@pytest.mark.parametrize("keys", [{"family": "gamma", "link": "log", "n": "n"}, {"transform": "log", "method": "hb"}])
def test_a_link_or_a_transform_that_is_nearly_straight_changes_little(fitted, keys):
    world = World(4, 60, "sar", 0.6, sigma2=1.0)
    areas = world.areas.assign(y=world.y + 200, n=1000)
    errors = [
        region_sums(*fit_area_model(areas, "x", **world.arguments | own)[:3], weights_for(60), 0.95)["se"][:4]
        for own in (keys, {"method": "hb"})
    ]
    assert_allclose(*errors, rtol=0.15)


def test_a_mean_of_16_areas_is_a_quarter_as_lopsided_as_each():
    areas = pd.DataFrame({"estimate": 0.0, "se": 3.0, "lower": -0.8 * 3 * 1.96, "upper": 1.4 * 3 * 1.96}, range(16))
    found = with_interval(np.zeros(1), np.ones(1), areas, weights_for(16, np.ones(16))[:1], 0.95)
    assert_allclose([*found["lower"], *found["upper"]], [-0.95 * 1.96, 1.1 * 1.96], rtol=1e-4)


def test_the_unknown_effects_of_unsampled_areas_add_to_their_regions_gini(fitted):
    rng, area = np.random.default_rng(0), np.repeat(np.arange(40), 20)
    units = pd.DataFrame({"area": area, "y": np.exp(0.4 * rng.normal(size=40)[area] + 0.4 * rng.normal(size=800))})
    keys = {"estimator": "ebp", "transform": "log", "statistic": "gini"}
    model, fits, areas, found = fit_unit_model(units[:400:2], variable="y", area="area", population=units, **keys)
    gini = pooled(model, fits, areas, weights_for(40, 1.0 * (np.arange(40) >= 20))[:1], 0.95)["estimate"]
    deviation = np.sqrt(found["sigma2_e"] + found["sigma2_u"] * 19 / 20)
    assert_allclose(gini, 2 * stats.norm.cdf(deviation / np.sqrt(2)) - 1, rtol=0.01)


@pytest.mark.parametrize("statistic", ["quantile", "gini", "quintile_share"])
def test_a_lognormal_has_its_closed_forms_and_the_gradient_follows_them(statistic):
    def exact(mu, sigma):
        bottom, top = stats.norm.cdf(stats.norm.ppf(0.2) - sigma), stats.norm.sf(stats.norm.ppf(0.8) - sigma)
        gini = 2 * stats.norm.cdf(sigma / np.sqrt(2)) - 1
        return {"quantile": np.exp(mu + sigma * stats.norm.ppf(0.3)), "gini": gini, "quintile_share": top / bottom}[
            statistic
        ]

    y = np.exp(np.linspace(-5, 5, 1500))
    below, moved = (stats.norm.cdf(np.log(y), *own) for own in ((0, 0.7), (0.002, 0.701)))
    value, gradient = statistic_of(y, below, statistic, 0.3)
    assert_allclose(value, exact(0, 0.7), rtol=2e-4)
    assert_allclose(gradient @ (moved - below), exact(0.002, 0.701) - exact(0, 0.7), rtol=0.02)


@pytest.mark.parametrize("statistic", ["median", "gini"])
def test_the_ebp_pools_its_areas_persons(fitted, statistic):
    units, t, s = register(world := World(5, 24, "iid", sigma2=3.0), np.random.default_rng(1), 300)
    y, keys = np.exp(t / 4), {"estimator": "ebp", "transform": "log", "statistic": statistic}
    s = np.arange(len(y)) % 300 < 25
    model, fits, areas, _ = fit_unit_model(
        units.assign(y=y)[s], "u", variable="y", area="area", population=units, **keys
    )
    own = pd.DataFrame(pooled(model, fits, areas, weights_for(len(world.s), np.ones(24)), 0.95))
    ranked = np.sort(y)
    truth = np.median(y) if statistic == "median" else (2 * np.arange(len(y)) + 1 - len(y)) @ ranked / len(y) / y.sum()
    assert own["lower"][0] < truth < own["upper"][0] and own["se"][0] < 0.04 * truth
    assert statistic == "median" or own["lower"][0] > areas["estimate"].mean()  # the areas differ, too
    assert_allclose(own[4:][["estimate", "se"]], areas[["estimate", "se"]], rtol=0.03)


@pytest.mark.parametrize("rate", [0.15, 0.5])
def test_ranks_know_the_rate_of_alike_areas_no_better_than_the_sample_does(fitted, rate):
    rng, area = np.random.default_rng(0), np.repeat(np.arange(30), 5000)
    units = pd.DataFrame({"area": area, "y": rng.random(len(area))})
    keys = {"estimator": "ebp", "statistic": "poverty_rate", "line": rate, "effects": "none", "transform": "rank"}
    model, fits, areas, _ = fit_unit_model(units[::100], "1", variable="y", area="area", population=units, **keys)
    se = region_sums(model, fits, areas, weights_for(30, np.ones(30)), 0.95)["se"][0]
    assert se == pytest.approx(np.sqrt(rate * (1 - rate) / 1500), rel=0.07)


def test_ranks_know_a_rate_with_a_strong_covariate_as_a_regression_estimator_does(fitted):
    """Given x, whether a unit is below the median has the variance arccos(R²) / 2π."""
    x, e = np.random.default_rng(0).normal(size=(2, 20_000))
    units = pd.DataFrame({"area": np.arange(len(x)) // 2000, "x": x, "y": np.exp(x + e / 2)})
    keys = {"estimator": "ebp", "statistic": "poverty_rate", "line": 1.0, "effects": "none", "context": False}
    model, fits, *_ = fit_unit_model(units[::2], "x", variable="y", area="area", population=units, **keys)
    shared = model.regions[0].shared_errors(fits[""]).of_sums(np.full((10, 1), 0.1))
    assert_allclose(shared, np.arccos(0.8) / (2 * np.pi) / 10_000, rtol=0.04)


def test_ranks_know_the_gini_of_alike_areas_as_a_regression_estimator_does(fitted):
    """Its variance is that of a unit's influence, given its covariate. A lognormal's influence has a closed form."""
    rng, area = np.random.default_rng(0), np.repeat(np.arange(10), 3000)
    x, e = (rng.permutation(np.resize(stats.norm.ppf((np.arange(3000) + 0.5) / 3000), len(area))) for _ in range(2))
    units = pd.DataFrame({"area": area, "x": x, "y": np.exp(0.4 * x + 0.3 * e)})
    keys = {"estimator": "ebp", "statistic": "gini", "effects": "none", "context": False}
    model, fits, areas, _ = fit_unit_model(units[::2], "x", variable="y", area="area", population=units, **keys)
    z = stats.norm.ppf((np.arange(500) + 0.5) / 500)
    t, gini = np.add.outer(0.8 * z, 0.6 * z), 2 * stats.norm.cdf(0.5 / np.sqrt(2)) - 1
    influence = np.exp(t / 2 - 1 / 8) * (2 * stats.norm.cdf(t) - 1 - gini) - 2 * stats.norm.cdf(t - 0.5)
    shared = pooled(model, fits, areas.assign(se=0.0), weights_for(10, np.ones(10))[:1], 0.95)["se"][0]
    assert shared == pytest.approx(np.sqrt(influence.var(axis=1).mean() / 15_000), rel=0.04)


@pytest.mark.parametrize("statistic, summed", [("mean", region_sums), ("median", pooled)])
def test_what_selection_adds_to_every_area_it_adds_to_their_region(fitted, statistic, summed):
    units, t, s = register(World(5, 12, "iid"), np.random.default_rng(1))
    keys = {"variable": "y", "area": "area", "population": units, "estimator": "ebp", "statistic": statistic}
    model, fits, areas, _ = fit_unit_model(units.assign(y=np.exp(t / 4))[s], "u", **keys)
    plain, model.inflation = summed(model, fits, areas, weights_for(12), 0.95)["se"], np.full(12, 4.0)
    assert_allclose(summed(model, fits, areas.assign(se=2 * areas["se"]), weights_for(12), 0.95)["se"], 2 * plain)


@pytest.mark.slow
def test_the_intervals_of_regions_cover_at_their_rate(fitted):
    covered, weights = [], weights_for(50)[:4]
    for seed in range(120):
        world = World(seed, 50, "sar", 0.6, sigma2=0.5)
        own = region_sums(*fit_area_model(world.areas, "x", **world.arguments)[:3], weights, 0.95)
        covered.append((own["lower"] < weights @ world.truth) & (weights @ world.truth < own["upper"]))
    assert 0.92 < np.mean(covered) < 0.98
