"""What the other areas predict for each one, against fits that lack it."""

import numpy as np
import pandas as pd
import pytest
from dense import World, inv
from numpy.testing import assert_allclose
from scipy import stats

from smallarea.methods import fit_area_model
from smallarea.methods.api import area_model
from smallarea.methods.diagnostics.comparison import ranked


@pytest.fixture
def diagnosed(monkeypatch):
    def fit(areas, **keys):
        with monkeypatch.context() as patch:
            patch.setattr(area_model, "fitted", lambda model, *_: model.regions[0])
            region = fit_area_model(areas, "x", **keys)
        return region.diagnose(region.fit(0))

    return fit


def test_the_eblups_is_the_dense_blup_without_that_area(diagnosed):
    world = World(1, 20, gaps=0)
    values = fit_area_model(world.areas, "x", **world.arguments).parameters["value"]
    found = diagnosed(world.areas, **world.arguments).left_out
    for area in range(20):
        world.s = np.arange(20) != area
        assert found[area] == pytest.approx(world.blup(values["sigma2_u"], values["rho"])[0][area])


def test_a_familys_is_the_posterior_without_that_area(diagnosed):
    """On a grid of σ. The outcome is signed, so its family is the normal, and a0 lies far out."""
    world = World(1, 16, "iid", gaps=0)
    y, psi, x = world.y - 30 + 6 * (np.arange(16) == 0), world.psi, world.x
    found = diagnosed(world.areas.assign(y=y), family="auto", **world.arguments)
    spread, sigmas = np.sqrt(y.var() + np.median(psi)), np.arange(0.05, 12, 0.1)
    logs, errors, variances = [], [], []
    for sigma in sigmas:
        vi = np.diag(1 / (sigma**2 + psi))
        p = vi - vi @ x @ inv(x.T @ vi @ x) @ x.T @ vi
        logs.append((np.log(vi.diagonal()).sum() - np.linalg.slogdet(x.T @ vi @ x)[1] - y @ p @ y) / 2)
        errors.append(p @ y / p.diagonal())
        variances.append(1 / p.diagonal())
    densities = stats.norm.pdf(errors, scale=np.sqrt(variances))
    whole = np.exp(logs) * stats.norm.pdf(sigmas, scale=2 * spread)
    without = whole[:, None] / densities
    error = np.average(errors, axis=0, weights=without)
    variance = np.average(variances + (errors - error) ** 2, axis=0, weights=without)
    assert_allclose(found.residual, error / np.sqrt(variance), atol=0.03)
    score = np.log(whole.sum() / without.sum(axis=0) * np.sqrt(2 * np.pi * psi)).sum()
    assert found.results["loo_score"][0] == pytest.approx(score, abs=0.2)


def test_models_are_ranked_with_weights_that_halve_at_the_median_variance():
    direct = pd.DataFrame({"model_estimate": 0.0, "model_variance": np.repeat([1e-9, 1, 3], 4)})
    table = ranked(pd.DataFrame({"even": np.ones(12), "uneven": np.repeat([0.0, 2, 2], 4)}), direct)
    assert table["uneven"]["loo_error"] == pytest.approx(np.sqrt(4 * 0.75 / 1.75))
    assert (table["even"]["loo_rank"], table["even"]["loo_gap"], table["uneven"]["loo_rank"]) == (1, 0, 2)
