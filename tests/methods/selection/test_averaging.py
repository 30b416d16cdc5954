"""The algebra of the selection, against dense formulas."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from dense import correlation, random_map
from numpy.testing import assert_allclose
from scipy import linalg, sparse, special, stats

from smallarea.methods.mixed.backends.choice import backend_for
from smallarea.methods.mixed.covariance.choice import covariance_of
from smallarea.methods.selection import averaging
from smallarea.methods.selection.candidates import Candidates
from smallarea.methods.selection.choice import nearest_model
from smallarea.methods.selection.nested import Nested
from smallarea.methods.selection.working import ALWAYS, FLAT, Working, independent_effects
from smallarea.methods.space.layout import Layout
from smallarea.schemas.formulas import Formula, parse_formula
from smallarea.schemas.models import Model


@pytest.mark.parametrize("effects", ["iid", "sar"])
def test_the_chain_gives_the_probabilities_and_errors_of_all_the_models_written_out(effects):
    rng, m, owner = np.random.default_rng(5), 30, np.array([ALWAYS, 0, 1, 2, 2, 3])
    points, links = random_map(rng, m)
    f, noise = correlation(effects, "row", links, points, 0.6), rng.uniform(0.1, 0.6, m)
    x = np.column_stack([np.ones(m), rng.normal(size=(m, 5))])
    x[:, 2] = x[:, 1] + 0.3 * x[:, 2]
    y = x @ [0, 0.5, 0, 0.25, 0.2, 0] + rng.multivariate_normal(np.zeros(m), 0.15 * f + np.diag(noise))
    y[-3:], seen = np.nan, slice(-3)
    backend = backend_for(covariance_of(Model(effects=effects), Layout(m, sparse.csr_array(links), True)))
    working = Working(y, noise, np.ones(m), x, x, owner, backend, 0.6 * (effects == "sar"))
    average = averaging.averaged(working, np.zeros(4, bool), 2500)

    logs, models, errors, guess = [], [], [], x @ average.beta
    for inside, slab, sigma in itertools.product(
        itertools.product([0, 1], repeat=4), averaging._SLABS, np.arange(0.02, 1.3, 0.04)
    ):
        variances = np.where(owner == ALWAYS, 1 / FLAT, slab * np.append(inside, 0)[owner])
        prior = x * variances @ x.T + sigma**2 * f
        v = prior[seen, seen] + np.diag(noise[seen])
        gain = np.linalg.solve(v, prior[seen]).T
        density = -(np.linalg.slogdet(v)[1] + y[seen] @ np.linalg.solve(v, y[seen])) / 2
        logs.append(density + stats.betabinom.logpmf(sum(inside), 4, 1, 1) - np.log(special.comb(4, sum(inside))))
        models.append(inside)
        errors.append((prior - gain @ prior[seen]).diagonal() + (gain @ y[seen] - guess) ** 2)
    weight = special.softmax(logs)
    assert 0.2 < (weight @ models)[1] < 0.8  # or the test would be easy
    assert_allclose(average.probability, weight @ models, atol=0.04)
    assert_allclose(average.squared_error(guess), weight @ errors, rtol=0.08)


def test_a_candidate_is_kept_if_it_brings_the_fit_nearer_to_the_average_by_the_1_that_it_costs():
    """For orthogonal ones that is (2p − 1)z² > 1, so at z = 2 the probability must be above 5/8."""
    x, terms = linalg.hadamard(16)[:, :3] * 1.0, parse_formula("a + b").terms
    working = Working(x @ [0, 1, 1], np.ones(16), np.ones(16), x, x, np.array([ALWAYS, 0, 1]), independent_effects(16))
    working = replace(working, y=2 * working.y * np.sqrt((1 + working.sigma2(0)) / 16))
    fit, probability = working.flat(np.arange(3), 0), np.array([0.6, 0.65])
    average = averaging.ModelAverage(working, probability, [(0, replace(fit, mean=fit.mean * [1, *probability]))])
    candidates = Candidates(Formula(True, terms), list(terms), {})
    assert nearest_model(average, candidates, lambda _: True).tolist() == [False, True]


@pytest.mark.parametrize("clustered", [False, True])
def test_the_records_reduce_to_their_generalised_least_squares(clustered):
    rng = np.random.default_rng(2)
    psu = np.sort(rng.integers(0, 40, 160))
    area, weight = psu // 4, rng.uniform(0.5, 1.5, 160)
    x = np.column_stack([np.ones(160), rng.normal(size=160), rng.normal(size=10)[area]])
    y = x @ [1, 2, -1] + rng.normal(size=10)[area] + rng.normal(size=40)[psu] + rng.normal(size=160)
    nested, residual = Nested(y, weight, area, psu if clustered else None, np.full(11, 100.0)), y - x @ [1, 2, -1]
    within, between = nested.variances(residual)
    working = nested.working(x, np.zeros((11, 3)), np.full(3, ALWAYS), residual)
    v = np.diag(within / weight) + between * (psu == psu[:, None]) + working.sigma2(3) * (area == area[:, None])
    covariance, fit = np.linalg.inv(x.T @ np.linalg.solve(v, x)), working.flat(np.arange(3), 3)
    assert (between > 0.3) == clustered
    assert_allclose(fit.covariance, covariance, rtol=1e-4, atol=1e-8)
    assert_allclose(fit.mean, covariance @ x.T @ np.linalg.solve(v, y), rtol=1e-4)
