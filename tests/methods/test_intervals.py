import numpy as np
import pandas as pd
import pytest
from dense import World
from numpy.testing import assert_allclose
from scipy import stats

from smallarea.methods import fit_area_model
from smallarea.methods.models.intervals import widening
from smallarea.methods.models.outcome import Outcome
from smallarea.methods.models.transforms import Transform
from smallarea.methods.publication import benchmark_adjustment


def test_with_many_areas_the_interval_is_the_plain_one():
    world = World(1, 400)
    table = fit_area_model(world.areas, "x", level=0.9, **world.arguments).estimates
    assert_allclose(table["upper"] - table["estimate"], stats.norm.ppf(0.95) * np.sqrt(table["mse"]))


def test_with_few_areas_the_interval_holds_95_percent_of_the_posterior():
    world = World(3, 14, "iid", sigma2=0.3)
    table = fit_area_model(world.areas, "x", **world.arguments).estimates
    variances = np.arange(0.005, 15, 0.01) ** 2
    weights = np.exp([world.loglik(variance, 0) for variance in variances])
    means, g1, g2 = np.array([world.blup(variance, 0) for variance in variances]).transpose(1, 0, 2)
    below = [stats.norm.cdf(table[end], means, np.sqrt(g1 + g2)) for end in ("lower", "upper")]
    assert_allclose(np.average(below[1] - below[0], weights=weights, axis=0), 0.95, atol=0.003)


def test_an_area_that_is_all_its_own_sample_gets_the_t_interval_of_its_variance():
    world = World(1, 30, "iid", sigma2=1e8, gaps=0)
    table = fit_area_model(world.areas.assign(n=4), "x", n="n", **world.arguments).estimates
    assert_allclose(table["upper"] - table["estimate"], stats.t.ppf(0.975, 3) * np.sqrt(world.psi), rtol=1e-3)


@pytest.mark.parametrize(("few_areas", "factors"), [(True, [1, 1.5, 2.5, 1, 1]), (False, [1] * 5)])
def test_guards_widen_for_a_large_unit_variance_and_for_a_disagreeing_sample(few_areas, factors):
    ones = np.ones(5)
    outcome = Outcome(
        np.array([0, 1.0, 0, 0, 0]), ones, 0 * ones, np.inf * ones, np.array([1, 1, 9, 1, 0.1]), ones, Transform(), None
    )
    assert_allclose(widening(outcome, 0 * ones, 0.5 * ones, few_areas) ** 2, factors)


def test_benchmarking_pushes_no_share_past_its_ceiling():
    direct = pd.DataFrame({"area": ["a", "b"], "estimate": [1.0, 0.7], "weight_sum": 1.0})
    estimates = np.array([0.98, 0.52])
    moved = estimates + benchmark_adjustment(estimates, direct, np.zeros(2, int), ["all"], np.ones(2), 1.0)
    assert moved.mean() == pytest.approx(0.85) and moved.max() < 1
