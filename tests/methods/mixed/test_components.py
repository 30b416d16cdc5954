"""A component that the product does not have, to show that the core takes any sum of them."""

import numpy as np
import pytest
from dense import World, inv
from numpy.testing import assert_allclose
from scipy import optimize, sparse

from smallarea.methods.area.blup import blup_at
from smallarea.methods.area.maximum import find_maximum, loglik_at
from smallarea.methods.area.model import AreaModel
from smallarea.methods.area.priors import Prior
from smallarea.methods.area.quadrature import area_posterior, integrate
from smallarea.methods.families.sites import Sites
from smallarea.methods.mixed.backends.choice import backend_for
from smallarea.methods.mixed.components import Axis, WithinArea
from smallarea.methods.mixed.covariance.choice import covariance_of
from smallarea.methods.mixed.fits import Maximum, Posterior
from smallarea.methods.space.layout import Layout
from smallarea.schemas.models import Model


class Scatter(WithinArea):
    names, axes = ("sigma2_own",), (Axis(),)

    def variance(self, theta):
        return theta["sigma2_own"]


class Sum:
    """SAR effects plus independent ones, with the dense formulas."""

    def __init__(self, size, fixed=None):
        self.world = world = World(4, size, "sar", 0.85, sigma2=3)
        world.y += 2 * np.random.default_rng(1).normal(size=size)
        backend = backend_for(covariance_of(Model(effects="sar"), Layout(size, sparse.csr_array(world.links))))
        sites = Sites(world.y, world.psi)
        self.model = AreaModel(
            sites, world.x, ["a", "b"], backend, scale=np.ones(size), within=[Scatter()], fixed=fixed
        )

    def dense(self, sigma2, own, rho):
        """The restricted log-likelihood without its 2π, the BLUP, and its error variance."""
        world, s = self.world, self.world.s
        g, x, y = world.g(sigma2, rho) + own * np.eye(len(s)), world.x[s], world.y[s]
        vi = inv(g[s][:, s] + np.diag(world.psi[s]))
        c = inv(x.T @ vi @ x)
        beta, gain = c @ x.T @ vi @ y, g[:, s] @ vi
        loglik = (np.linalg.slogdet(vi)[1] + np.linalg.slogdet(c)[1] - (y - x @ beta) @ vi @ (y - x @ beta)) / 2
        left = world.x - gain @ x
        return loglik, world.x @ beta + gain @ (y - x @ beta), np.diag(g - gain @ g[s] + left @ c @ left.T)


@pytest.mark.parametrize("size", [90, 160])
def test_maximum_and_blup_of_a_sum_of_components_equal_the_dense_ones(size):
    case = Sum(size)
    theta = find_maximum(case.model).theta
    assert theta.names == ("sigma2_u", "sigma2_own", "rho")
    values = theta.sigma2 * case.model.unit**2, theta["sigma2_own"], theta["rho"]
    loglik, mean, variance = case.dense(*values)
    best = optimize.minimize(lambda v: -case.dense(*v)[0], values, bounds=[(1e-6, 50), (1e-6, 50), (-0.99, 0.99)])
    assert loglik > -best.fun - 1e-6 and min(values) > 0.1
    assert loglik_at(case.model, theta) + case.model.loglik_shift == pytest.approx(loglik)
    blup = blup_at(case.model, theta)
    assert_allclose([blup.mean, blup.g1 + blup.g2], [mean, variance], rtol=1e-8)


def test_posterior_of_a_sum_of_components_equals_a_dense_grid():
    case = Sum(30, fixed=0.85)
    deviations = np.arange(0.1, 7, 0.2)
    logliks, means, _ = zip(*(case.dense(a**2, b**2, 0.85) for a in deviations for b in deviations), strict=True)
    posterior = area_posterior(case.model, integrate(case.model, Prior()))
    assert_allclose(posterior.areas.mean, np.average(means, axis=0, weights=np.exp(logliks)), rtol=1e-4)


def test_fits_come_back_from_their_tables():
    model = Sum(30).model
    best, nodes = find_maximum(model), integrate(model.with_shape(0.5), Prior())
    back = Maximum.of(model.stored_theta(best.table["value"].to_numpy()), best.table)
    assert (back.theta.values == best.theta.values).all() and (back.state, back.held) == (best.state, False)
    back = Posterior.of(model.stored_theta(nodes.table["value"].to_numpy()), nodes.table, {})
    assert (back.theta["sigma2_own"] == nodes.theta["sigma2_own"]).all() and (back.weight == nodes.weight).all()
    assert back.held and model.as_fitted(back).fixed == 0.5


def test_other_sites_give_the_model_that_was_built_with_them():
    case = Sum(40)
    world, theta = case.world, case.model.theta([0.7, 1.5], 0.6)
    world.y, world.psi = world.y[::-1].copy(), 3 * world.psi
    world.y = np.where(world.s, np.nan_to_num(world.y, nan=30), np.nan)
    moved = case.model.with_sites(Sites(world.y, world.psi))
    loglik, mean, _ = case.dense(0.7 * moved.unit**2, 1.5, 0.6)
    assert_allclose(blup_at(moved, theta).mean, mean)
    assert loglik_at(moved, theta) + moved.loglik_shift == pytest.approx(loglik)
