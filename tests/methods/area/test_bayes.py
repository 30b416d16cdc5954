import numpy as np
import pytest
from dense import World
from numpy.testing import assert_allclose
from scipy import stats

from smallarea.methods import InputError, fit_area_model
from smallarea.methods.area.priors import empirical_prior


def bayes(world, areas=None, **more):
    return fit_area_model(world.areas if areas is None else areas, "x", method="hb", **(world.arguments | more))


def brute_force(world, sigmas, shapes, log_prior):
    """The midpoint rule on a fine grid of σ and the shape."""
    nodes = [(sigma**2, shape) for sigma in sigmas for shape in shapes]
    logs = np.array([world.loglik(*node) + log_prior(*node) for node in nodes])
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    means, g1, g2 = np.array([world.blup(*node) for node in nodes]).transpose(1, 0, 2)
    return weights, np.array(nodes), means, g1 + g2


@pytest.mark.parametrize(
    ("effects", "shape", "sigma2"),
    [("iid", 0, 1e-6), ("iid", 0, 4), ("sar", 0.4, 1e-6), ("sar", 0.97, 2), ("sar", -0.5, 3)],
)
def test_quadrature_equals_a_fine_grid_also_at_the_edges(effects, shape, sigma2):
    world = World(4, 24, effects, shape, sigma2=sigma2)
    angles = np.pi * (np.arange(80) + 0.5) / 80  # closer together near ±1
    shapes = [0] if effects == "iid" else np.cos(angles)
    sigmas = np.sinh(np.arange(0.5, 85) / 12) / 50
    weights, nodes, means, variances = brute_force(
        world, sigmas, shapes, lambda v, rho: np.log((1 + 2500 * v) * (1 - rho**2)) / 2
    )
    fit, mean = bayes(world), weights @ means
    assert_allclose(fit.estimates["estimate"], mean, rtol=2e-5)
    assert_allclose(fit.estimates["mse"], weights @ (variances + (means - mean) ** 2), rtol=1e-3)
    assert_allclose(weights @ stats.norm.cdf(fit.estimates["upper"], means, np.sqrt(variances)), 0.975, atol=1e-4)
    assert fit.parameters.loc["sigma2_u", "value"] == pytest.approx(weights @ nodes[:, 0], rel=2e-3)
    assert fit.parameters["value"].get("rho", 0) == pytest.approx(weights @ nodes[:, 1], abs=1e-3)


def test_unsampled_island_has_no_finite_variance_under_sar_and_is_published_by_its_interval():
    fit = bayes(World(2, 24, "sar", 0.4, sigma2=1e-6))
    island = fit.estimates.loc["a0"]
    assert not island["sampled"] and "heavy a tail" in fit.warnings[0]
    assert island["se"] == pytest.approx((island["upper"] - island["lower"]) / 3.92, rel=1e-3)


def test_gamma_prior_with_rho_at_its_reml_value():
    world = World(3, 30)
    rho = fit_area_model(world.areas, "x", **world.arguments).parameters.loc["rho", "value"]
    fit = bayes(world, rho="reml", prior={"shape": 3, "rate": 5})
    weights, nodes, means, _ = brute_force(
        world, np.arange(0.01, 9, 0.02), [rho], lambda v, _: stats.gamma.logpdf(1 / v, 3, scale=1 / 5) - 1.5 * np.log(v)
    )
    assert fit.parameters.loc["rho", "value"] == pytest.approx(rho)
    assert_allclose(fit.estimates["estimate"], weights @ means, rtol=1e-6)
    assert fit.parameters.loc["sigma2_u", "se"] == pytest.approx(
        np.sqrt(weights @ nodes[:, 0] ** 2 - (weights @ nodes[:, 0]) ** 2), rel=1e-4
    )


@pytest.mark.parametrize(
    ("effects", "shape", "m"), [("iid", 0, 40), ("sar", 0.5, 40), ("car", 0.7, 160), ("exponential", 15, 40)]
)
@pytest.mark.slow
def test_the_two_samplers_agree(effects, shape, m):
    world = World(1, m, effects, shape, sigma2=6)
    prior = {"shape": 3, "rate": 12}
    exact = bayes(world, prior=prior)
    drawn = bayes(world, prior=prior, sampler="gibbs", draws=1500)
    assert (
        abs(drawn.estimates["estimate"] - exact.estimates["estimate"]) < 0.03 * np.sqrt(exact.estimates["mse"])
    ).all()
    assert_allclose(drawn.estimates["mse"], exact.estimates["mse"], rtol=0.04)
    assert (abs(drawn.parameters["value"] - exact.parameters["value"]) / exact.parameters["se"]).max() < 0.2


def test_short_chains_get_a_warning():
    assert "mix poorly" in bayes(World(1, 30, sigma2=0.05), sampler="gibbs", draws=100).warnings[0]


@pytest.mark.slow
def test_intervals_cover_data_drawn_from_the_prior():
    """Each interval counts by its chance of holding the truth, given the data and the parameters that made them."""
    rng, hits = np.random.default_rng(0), []
    for seed in range(30):
        rho, sigma2 = rng.uniform(-1, 1), 1 / rng.gamma(3, 1 / 2)
        world = World(seed, 16, "sar", rho, sigma2=sigma2)
        table, (mean, g1, g2) = (
            bayes(world, prior={"shape": 3, "rate": 2}, level=0.9).estimates,
            world.blup(sigma2, rho),
        )
        hits.append(np.diff(stats.norm.cdf(table[["lower", "upper"]].T, mean, np.sqrt(g1 + g2)), axis=0).mean())
    assert np.mean(hits) == pytest.approx(0.9, abs=3 * stats.sem(hits))


def test_posterior_mean_under_the_log_is_that_of_the_back_transformed_draws():
    world = World(4, 30, "iid")
    fit = bayes(
        world, world.areas.assign(y=np.exp(world.y / 10), psi=np.exp(world.y / 5) * world.psi / 100), transform="log"
    )
    weights, _, means, variances = brute_force(world, np.arange(0.01, 9, 0.02), [0], lambda *_: 0)
    assert_allclose(fit.estimates["estimate"], weights @ np.exp(means / 10 + variances / 200), rtol=1e-5)


def test_improper_posterior_is_refused():
    world = World(1, effects="iid", gaps=0)
    with pytest.raises(InputError, match="improper"):
        bayes(world, world.areas.head(3))


def test_empirical_prior_is_the_gamma_of_highest_likelihood():
    variances = [0, 1.0, 2.5, 0.7, 4.0, 1.9]
    shape, _, scale = stats.gamma.fit(1 / np.array(variances[1:]), floc=0)
    prior = empirical_prior(variances)
    assert (prior.shape, prior.rate) == pytest.approx((shape, 1 / scale))
    with pytest.raises(InputError, match="at least 3"):
        empirical_prior([0, 1.0, 2.0])
