"""The likelihoods against SciPy's distributions, and what a survey's records are worth to them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from smallarea.methods.families.binomial import Binomial
from smallarea.methods.families.gamma import Gamma
from smallarea.methods.families.observed import observed_of
from smallarea.methods.survey.variances import survey_variances
from smallarea.schemas.indicators import Indicator
from smallarea.schemas.inputs import Design
from smallarea.schemas.models import Model
from smallarea.schemas.variance import Variance

IDS = list("abcdefgh")


def test_a_shares_probabilities_are_the_binomials():
    counts, exact = np.arange(13.0), stats.binom(12, 0.3)
    assert_allclose(Binomial().below(counts / 12, 12, 0.3), exact.cdf([counts - 1, counts]), atol=1e-12)
    assert_allclose(Binomial().at_bounds(12, 0.3), exact.pmf([0, 12]))


@pytest.mark.parametrize("size", [0.5, 3])
def test_an_amount_that_can_be_0_has_the_zeros_and_the_moments_of_a_poisson_number_of_exponentials(size):
    """At the power 1.5 and the mean 4, there are 4 × size of them, each with the mean 1 / size."""
    y = np.linspace(0, 80, 8001)
    less, at_most = Gamma(1.5).below(y, size, np.array(4.0))
    assert_allclose([less[0], at_most[0]], [0, stats.poisson.pmf(0, 4 * size)])
    assert_allclose(np.trapezoid([1 - at_most, 2 * y * (1 - at_most)], y), [4, 4**2 + 8 / size], rtol=1e-4)


@pytest.mark.parametrize(
    ("likelihood", "mean", "of_200"),
    [(Binomial(), 0.3, stats.beta(59.7, 139.3)), (Gamma(2.0), 5.0, stats.gamma(200, scale=5 / 200))],
)
def test_on_the_straightened_scale_a_mean_has_the_stated_variance(likelihood, mean, of_200):
    low, high = likelihood.straightened(of_200.ppf(stats.norm.cdf([-1, 1])))
    assert 200 * ((high - low) / 2) ** 2 == pytest.approx(likelihood.straightened_variance(np.array(mean)), rel=0.01)


def test_a_straightened_gamma_has_the_stated_median():
    gamma, median = Gamma(2.0), stats.gamma(50, scale=5 / 50).median()
    gap = gamma.straightened(median) - gamma.straightened(5.0)
    assert 50 * gap == pytest.approx(gamma.straightened_bias(5.0), rel=0.01)


def observed(copies, **keys):
    """Each area has four PSUs, whose records are all alike. It has a quarter of its PSUs in the sample."""
    psus = pd.DataFrame({"area": np.repeat(IDS, 4), "psu": range(32), "y": np.outer(range(1, 9), [1, 2, 3, 6]).ravel()})
    records, units = psus.loc[psus.index.repeat(copies)].assign(w=40 / copies, f=0.25), np.full(8, 160.0)
    design, options = Design(weight="w", psu="psu", fpc="f"), Variance(methods=["taylor"])
    evidence = survey_variances(records, "area", IDS, Indicator(variable="y"), design, options, 0, units).evidence
    return observed_of(IDS, evidence, units, Model.of({"family": "gamma"} | keys), "mean")


@pytest.mark.parametrize("copies", [1, 5])
def test_an_amounts_size_is_its_psus_over_their_squared_cv_however_often_they_repeat(copies):
    assert_allclose(observed(copies).size, 4 / stats.variation([1, 2, 3, 6], ddof=1) ** 2)


def test_a_population_of_such_clusters_is_worth_their_number():
    own = observed(5, finite_population=True)
    assert_allclose(own.sampled_share, 4 / 16)
    assert_allclose(own.rest, 12 / 4 * own.size)
