"""Changes between separate fits, and benchmarking, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from smallarea.methods.release.benchmarking import benchmark_adjustment
from smallarea.methods.release.changes import difference


def test_two_blups_share_their_sampling_errors_as_far_as_each_rests_on_its_sample():
    """A BLUP's error is γe − (1 − γ)u, and its MSE is γψ."""
    gamma, psi = np.array([[0.9, 0.2], [0.6, 0.3]]), np.array([[1.0, 4.0], [2.0, 3.0]])
    fitted = [pd.DataFrame({"estimate": 0.0, "mse": mse, "se": np.sqrt(mse)}) for mse in gamma * psi]
    found = difference([pd.DataFrame({"model_variance": own}) for own in psi], fitted, 0.5, 0.95)
    assert_allclose(found["se"] ** 2, (gamma * psi).sum(axis=0) - 2 * 0.5 * (gamma * np.sqrt(psi)).prod(axis=0))


def test_benchmarking_pushes_no_share_past_its_ceiling():
    direct = pd.DataFrame({"area": ["a", "b"], "estimate": [1.0, 0.7], "weight_sum": 1.0, "variance": 0.1})
    estimates = np.array([0.98, 0.52])
    moved = estimates + benchmark_adjustment(estimates, direct, np.zeros(2, int), ["all"], np.ones(2), 1.0)[0]
    assert moved.mean() == pytest.approx(0.85) and moved.max() < 1


def test_areas_weighted_by_their_population_are_brought_to_the_mean_under_the_surveys_weights():
    direct = pd.DataFrame({"area": ["a", "b"], "estimate": [10.0, 20], "weight_sum": [3.0, 1], "variance": 0.1})
    estimates = np.array([12.0, 18])
    moved = estimates + benchmark_adjustment(estimates, direct, np.zeros(2, int), ["all"], np.ones(2), None)[0]
    assert_allclose(moved, estimates * 12.5 / 15)
