from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from dense import World
from numpy.testing import assert_allclose
from scipy import stats

from smallarea.methods import fit_area_model
from smallarea.methods.area.intervals import last, widening
from smallarea.methods.families.gaussian import Outcome
from smallarea.methods.families.transforms import Transform
from smallarea.methods.mapped_model import DirectData, MappedModel
from smallarea.methods.release.suppression import from_direct
from smallarea.methods.space.layout import Layout
from smallarea.methods.survey.variances import survey_variances
from smallarea.schemas.errors import collected_warnings
from smallarea.schemas.indicators import Indicator
from smallarea.schemas.inputs import Design
from smallarea.schemas.models import Model
from smallarea.schemas.variance import Variance


def test_with_many_areas_the_interval_is_the_plain_one():
    world = World(1, 400)
    table = fit_area_model(world.areas, "x", level=0.9, **world.arguments).estimates
    assert_allclose(table["upper"] - table["estimate"], stats.norm.ppf(0.95) * np.sqrt(table["mse"]))


@pytest.mark.parametrize("level", [0.8, 0.95, 0.99])
def test_with_few_areas_the_interval_holds_its_share_of_the_posterior(level):
    world = World(3, 14, "iid", sigma2=0.3)
    table = fit_area_model(world.areas, "x", level=level, **world.arguments).estimates
    variances = np.arange(0.005, 15, 0.01) ** 2
    weights = np.exp([world.loglik(variance, 0) for variance in variances])
    means, g1, g2 = np.array([world.blup(variance, 0) for variance in variances]).transpose(1, 0, 2)
    below = [stats.norm.cdf(table[end], means, np.sqrt(g1 + g2)) for end in ("lower", "upper")]
    assert_allclose(np.average(below[1] - below[0], weights=weights, axis=0), level, atol=min(0.003, (1 - level) / 10))


@pytest.mark.parametrize("level", [0.8, 0.95, 0.99])
@pytest.mark.parametrize("method", ["reml", "hb"])
def test_an_area_that_is_all_its_own_sample_gets_the_t_interval_of_its_variance(method, level):
    world = World(1, 30, "iid", sigma2=1e8, gaps=0)
    table = fit_area_model(world.areas.assign(n=4), "x", n="n", method=method, level=level, **world.arguments).estimates
    assert_allclose(table["upper"] - table["estimate"], stats.t.ppf((1 + level) / 2, 3) * world.psi**0.5, rtol=1e-3)
    assert_allclose(table["se"], stats.t.ppf(0.975, 3) / stats.norm.ppf(0.975) * world.psi**0.5, rtol=1e-3)


def outcome_of(y, psi, size, missed):
    ones = np.ones(len(y))
    return Outcome(
        np.array(y), psi * ones, 0 * ones, np.inf * ones, size * ones, missed * ones, ones, Transform(), None,
        smoothed=True, exact=np.nan * ones,
    )  # fmt: skip


def test_guards_widen_for_missed_clusters_without_a_sample_and_toward_a_disagreeing_one():
    outcome, zeros = outcome_of([0, 0, np.nan, 2, -2], 1, 5, np.array([0, 0.25, 0, 0, 0])), np.zeros(5)
    factors = last(widening(outcome, zeros, zeros + 0.5, 0.95))
    assert_allclose(factors**2, [[1, 1.75, 1.25, 1, 5], [1, 1.75, 1.25, 5, 1]])
    assert_allclose(last(widening(replace(outcome, smoothed=False), zeros, zeros + 0.5, 0.95)), 1)


def test_missed_clusters_take_an_error_no_further_than_the_direct_estimates():
    variance = np.array([0.1, 0.5, 0.9])
    assert_allclose(variance * last(widening(outcome_of([0.0] * 3, 1, 500, 20), 0 * variance, variance, 0.95)) ** 2, 1)


def test_a_large_area_is_guarded_more_than_its_share_of_the_estimate_says():
    ones = np.ones(10)
    upper = last(widening(outcome_of(ones, 100, np.array([27.0, *[3 / 9] * 9]), 0), 0 * ones, ones, 0.95))[1]
    assert upper[0] ** 2 == pytest.approx(1 + 2 * 0.75**2) and upper[1] < 1.01


@pytest.mark.parametrize("method", ["reml", "hb"])
def test_se_has_no_jump_as_the_variance_between_areas_becomes_well_known(method):
    ids, rng = [f"{i:02}" for i in range(60)], np.random.default_rng(1)
    noise, effects = rng.normal(size=590), rng.normal(size=59).repeat(10)
    mapped, ses, known = MappedModel(Model(method=method), pd.DataFrame(index=ids), ids, Layout(60)), [], []
    for deviation in np.geomspace(0.35, 1.4, 30):
        records = pd.DataFrame({"area": np.repeat(ids[1:], 10), "y": deviation * effects + noise})
        direct = survey_variances(
            records, "area", ids, Indicator(variable="y"), Design(), Variance(methods=["taylor"]), 0
        )
        model = mapped.of_areas(DirectData(direct.columns, None, "mean", True), 0)
        prediction = model.fit_and_predict(mapped.spec, 0.95)[1][""]
        ses.append(prediction.columns["se"] / np.sqrt(prediction.columns["mse"]))
        known.append(prediction.parameters["sigma2_u"][1] / prediction.parameters["sigma2_u"][0])
    assert min(known) < 0.22 and max(known) > 0.3 and abs(np.diff(ses, axis=0)).max() < 0.05  # as the effects' steps


@pytest.mark.slow
def test_the_guards_cost_little_where_the_model_is_right():
    """Sixty records in each of 40 areas that differ little: each direct estimate is far from the model's."""
    ids, rng = [f"{i:02}" for i in range(40)], np.random.default_rng(5)
    setting = MappedModel(Model(), pd.DataFrame(index=ids), ids, Layout(40))
    arguments = Indicator(variable="y"), Design(), Variance(methods=["taylor"], smooth="blend"), 0
    hits, lengths = [], []
    for _ in range(100):
        truth = 0.1 * rng.normal(size=40)
        records = pd.DataFrame({"area": np.repeat(ids, 60), "y": truth.repeat(60) + rng.normal(size=2400)})
        direct, found = survey_variances(records, "area", ids, *arguments).columns, []
        for smoothed in (False, True):
            problem = setting.of_areas(DirectData(direct, None, "mean", smoothed), 0)
            found.append(problem.columns(problem.fit_and_predict(setting.spec, 0.95)[1]))
        hits.append((found[1]["lower"] < truth) & (truth < found[1]["upper"]))
        lengths.append([np.mean(table["upper"] - table["lower"]) for table in found])
    plain, guarded = np.mean(lengths, axis=0)
    assert 0.93 < np.mean(hits) < 0.97 and plain < guarded < 1.15 * plain


@pytest.mark.parametrize("method", ["reml", "hb"])
def test_an_interval_leans_toward_the_direct_estimate(method):
    ids, rng = [f"{i:02}" for i in range(20)], np.random.default_rng(1)
    records = pd.DataFrame({"area": np.repeat(ids, 10), "y": rng.normal(size=200)})
    direct = survey_variances(records, "area", ids, Indicator(variable="y"), Design(), Variance(methods=["taylor"]), 0)
    setting = MappedModel(Model(method=method), pd.DataFrame(index=ids), ids, Layout(20))
    plain, guarded = (
        setting.of_areas(DirectData(direct.columns, None, "mean", smoothed), 0) for smoothed in (False, True)
    )
    plain, guarded = (problem.columns(problem.fit_and_predict(setting.spec, 0.95)[1]) for problem in (plain, guarded))
    above = direct.columns["estimate"] > plain["estimate"]
    assert ((guarded["upper"] > plain["upper"]) == above).all() and ((guarded["lower"] < plain["lower"]) != above).all()


def test_a_direct_estimate_gets_students_interval_unless_its_variance_is_the_gvfs():
    direct = pd.DataFrame({"estimate": 0.0, "variance": 4.0, "df": 3.0, "variance_method": ["taylor", "gvf"]})
    assert_allclose(from_direct(direct, 0.9)["upper"], [2 * stats.t.ppf(0.95, 3), 2 * stats.norm.ppf(0.95)])


def test_missed_clusters_are_the_share_that_the_weights_leave_out_times_the_variance_between_psus():
    """Records are equal within each PSU, so the correlation is 1 and the effective size is the 4 PSUs."""
    psus = pd.DataFrame({"area": np.repeat(list("abcd"), 4), "psu": range(16), "y": np.sin(range(16)), "w": 10.0})
    records, population = psus.loc[psus.index.repeat(3)], np.array([240.0, 120, 60, 60])
    arguments = Indicator(variable="y"), Design(weight="w", psu="psu"), Variance(methods=["taylor"], smooth="none"), 0
    for unit in (1, 3):  # the weights' overall level says nothing of one area
        with collected_warnings():
            found = survey_variances(records, "area", list("abcd"), *arguments, unit * population)
        assert_allclose(found.columns["model_missed"], [0.5 * 4, 0, 0, 0], atol=1e-12)
