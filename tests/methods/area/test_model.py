"""The area-level model with a further term within the areas, as a family has, against dense matrices."""

import numpy as np
import pytest
from dense import World, inv
from numpy.testing import assert_allclose
from scipy import sparse

from smallarea.methods.area.blup import blup_at
from smallarea.methods.area.model import AreaModel
from smallarea.methods.families.sites import Sites
from smallarea.methods.mixed.backends.choice import backend_for
from smallarea.methods.mixed.components import WithinArea
from smallarea.methods.mixed.covariance.choice import covariance_of
from smallarea.methods.mixed.fits import Maximum, Posterior
from smallarea.methods.space.layout import Layout
from smallarea.schemas.models import Model


class Scatter(WithinArea):
    names = ("sigma2_own",)

    def variance(self, theta):
        return theta["sigma2_own"]


class Sum:
    """SAR effects plus independent ones, with the dense formulas."""

    def __init__(self, size):
        self.world = world = World(4, size, "sar", 0.85, sigma2=3)
        world.y += 2 * np.random.default_rng(1).normal(size=size)
        backend = backend_for(covariance_of(Model(effects="sar"), Layout(size, sparse.csr_array(world.links))))
        sites = Sites(world.y, world.psi)
        self.model = AreaModel(sites, world.x, ["a", "b"], backend, scale=np.ones(size), within=[Scatter()])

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
def test_the_blup_and_the_likelihood_equal_the_dense_ones(size):
    case = Sum(size)
    loglik, mean, variance = case.dense(0.7 * case.model.unit**2, 1.5, 0.6)
    blup = blup_at(case.model, case.model.theta([0.7, 1.5], 0.6))
    assert blup.loglik + case.model.loglik_shift == pytest.approx(loglik)
    assert_allclose([blup.mean, blup.g1 + blup.g2], [mean, variance], rtol=1e-8)


def test_fits_come_back_from_their_tables():
    model = Sum(30).model
    best = model.maximum([0.7, 1.5], 0.6, "bound")
    back = Maximum.of(model.stored_theta(best.table["value"].to_numpy()), best.table)
    assert (back.theta.values == best.theta.values).all() and (back.state, back.held) == ("bound", False)
    nodes = Posterior(model.theta(np.array([[0.7, 1.5], [0.9, 1.1]]), np.full(2, 0.5)), np.array([0.3, 0.7]), True)
    back = Posterior.of(model.stored_theta(nodes.table["value"].to_numpy()), nodes.table, {})
    assert back.theta["sigma2_own"].tolist() == [1.5, 1.1] and back.weight.tolist() == [0.3, 0.7]
    assert back.held and model.as_fitted(back).fixed == 0.5


def test_other_sites_give_the_model_that_was_built_with_them():
    case = Sum(40)
    world, theta = case.world, case.model.theta([0.7, 1.5], 0.6)
    world.y, world.psi = world.y[::-1].copy(), 3 * world.psi
    world.y = np.where(world.s, np.nan_to_num(world.y, nan=30), np.nan)
    moved = case.model.with_sites(Sites(world.y, world.psi))
    loglik, mean, _ = case.dense(0.7 * moved.unit**2, 1.5, 0.6)
    assert_allclose(blup_at(moved, theta).mean, mean)
    assert blup_at(moved, theta).loglik + moved.loglik_shift == pytest.approx(loglik)
