"""Models over waves against dense matrices, closed forms, invariances and the truth."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from dense_waves import Panel, targets_of, theta_of
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from smallarea.methods import fit_area_model
from smallarea.methods.mixed.backends import choice
from smallarea.schemas.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::smallarea.methods.SmallAreaWarning")
TIMES = ["ar1", "random_walk", "iid"]


def fit(panel, table=None, **options):
    return fit_area_model(panel.table if table is None else table, "x", **panel.arguments | options)


@settings(max_examples=25)
@given(
    st.integers(0, 999), st.integers(3, 5), st.sampled_from(["iid", "sar", "car", "leroux", "exponential", "none"]),
    st.sampled_from(TIMES), st.booleans(), st.sampled_from([0.0, 0.4]), st.sampled_from(["reml", "ml"]), st.booleans(),
)  # fmt: skip
def test_the_fit_is_the_dense_one_with_gaps_on_either_back_end(
    seed, waves, effects, time, common, correlation, method, sparse
):
    theta = (2.0 * (effects != "none"), 30.0 if effects == "exponential" else 0.5, 1.0, 0.5)
    panel = Panel(seed, 20, waves, effects, time, theta, common, correlation)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choice, "SMALL_MAP", 0 if sparse else 150)
        found = fit(panel, method=method)
    theta = theta_of(found) + np.array([0, 1e-9, 0, 0])
    mean, g1, g2 = panel.blup(theta)
    assert_allclose(targets_of(found)[0], mean, atol=1e-5)
    assert_allclose(found.estimates[["g1", "g2"]][-20:].T, [g1[:20], g2[:20]], atol=1e-5)
    assert found.parameters.loc["loglik", "value"] == pytest.approx(panel.loglik(theta, method), abs=1e-4)


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize("seed", range(4))
def test_no_other_optimiser_finds_a_higher_likelihood(seed, method):
    panel = Panel(seed, 20, theta=(1.0, 0.6, 0.4, 0.3 * seed))
    assert fit(panel, method=method).parameters.loc["loglik", "value"] > panel.best_loglik(method) - 1e-4


@pytest.mark.parametrize(("method", "m", "waves"), [("reml", 100, 5), ("ml", 40, 4)])
def test_the_mse_is_the_second_order_one_by_dense_differences(method, m, waves):
    """ML's θ̂ lies below REML's, whose bias is of a lower order."""
    panel = Panel(1, m, waves, "iid", theta=(2.0, 0, 1.5, 0.3), correlation=0.3)
    found = fit(panel, method=method)
    theta, steps = theta_of(found), 1e-3 * np.eye(4)[[0, 2, 3]]
    loglik, blup = cache(lambda *at: panel.loglik(at, method)), cache(lambda *at: np.array(panel.blup(at)))

    def first(function):
        return np.array([function(*theta + step) - function(*theta - step) for step in steps]) / 2e-3

    def second(function):
        corners = [(i, j) for i in (1, -1) for j in (1, -1)]
        sums = [[sum(i * j * function(*theta + (i * a + j * b)) for i, j in corners) for a in steps] for b in steps]
        return np.array(sums) / 4e-6

    j, (slopes, of_g1, _) = np.linalg.inv(-second(loglik)), first(blup).swapaxes(0, 1)
    g3, bend = np.einsum("kl,ki,li->i", j, slopes, slopes), np.einsum("kl,kli->i", j, second(blup)[:, :, 1])
    bias = j @ first(lambda *at: loglik(*at) - panel.loglik(at)) if method == "ml" else np.zeros(3)
    mse = blup(*theta)[1:].sum(axis=0) + g3 - bend / 2 - bias @ of_g1
    assert_allclose(found.estimates["mse"][-m:], mse[:m], rtol=1e-4)
    assert method == "ml" or np.allclose(targets_of(found)[1] ** 2, mse, rtol=1e-4, atol=0)
    assert_allclose(found.estimates["g3"][-m:], g3[:m], rtol=1e-2, atol=1e-6)
    assert_allclose(found.parameters["se"][["sigma2_u", "sigma2_t", "rho_t"]], np.sqrt(j.diagonal()), rtol=1e-3)


def test_the_posterior_is_that_of_a_dense_grid():
    panel = Panel(2, 14, 3, "iid", theta=(2.0, 0, 1.0, 0.4))
    axes = np.arange(0.125, 4.5, 0.25), np.arange(0.125, 3.5, 0.25), np.arange(-0.9, 1, 0.2)
    thetas = [(u**2, 0, v**2 * (1 - rho**2), rho) for u, v, rho in np.stack(np.meshgrid(*axes), -1).reshape(-1, 3)]
    weights = np.exp([panel.loglik(theta) for theta in thetas])
    means, g1, g2 = np.array([panel.blup(theta) for theta in thetas]).transpose(1, 0, 2)
    mean = np.average(means, axis=0, weights=weights)
    deviation = np.sqrt(np.average(g1 + g2 + (means - mean) ** 2, axis=0, weights=weights))
    estimate, se = targets_of(fit(panel, method="hb"))
    assert abs((estimate - mean) / deviation).max() < 0.05
    assert_allclose(se, deviation, rtol=0.03)

    estimate, se = targets_of(fit(panel))  # the EBLUP's interval holds its share of that posterior
    below = [stats.norm.cdf(estimate + side * 1.96 * se, means, np.sqrt(g1 + g2)) for side in (-1, 1)]
    assert_allclose(np.average(below[1] - below[0], axis=0, weights=weights), 0.95, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"method": "hb"}, {"family": "auto"}], ids=str)
def test_intervals_cover_nearly_as_often_as_those_that_know_the_parameters(options):
    """Each interval counts by its chance of holding the truth, given the data and those parameters."""
    hits, theta = [], (2.0, 0, 0.3, 0.6)
    for seed in range(15):
        panel = Panel(seed, 30, 4, "iid", theta=theta, correlation=0.4)
        (best, g1, g2), (mean, se) = panel.blup(theta), targets_of(fit(panel, **options))
        hits.append(np.diff(stats.norm.cdf([mean - 1.96 * se, mean + 1.96 * se], best, np.sqrt(g1 + g2)), axis=0))
    assert_allclose(np.reshape(hits, (-1, 2, 30)).mean(axis=(0, 2)), 0.95, atol=0.025)  # of the levels and the changes


@pytest.mark.parametrize("family", ["binomial", "gamma"])
@pytest.mark.parametrize("time", TIMES)
def test_a_family_over_waves_covers_the_truth_and_beats_one_wave(family, time):
    panel, rng = Panel(3, 100, 4, time=time, theta=(3.0, 0.5, 0.3, 0.6)), np.random.default_rng(1)
    eta, n = (panel.truth - 30) / 4, rng.integers(10, 50, 400)
    mu = expit(eta - 2) if family == "binomial" else np.exp(eta)
    y = rng.binomial(n, mu) / n if family == "binomial" else mu * rng.gamma(n, 1 / n)
    table = panel.table.assign(y=np.where(panel.s, y, np.nan), psi=y * (1 - y if family == "binomial" else y) / n, n=n)
    options = {"family": family, "n": "n", "statistic": "proportion" if family == "binomial" else "mean"}
    estimate, se = targets_of(fit(panel, table, **options))
    errors = (estimate - panel.targets @ mu).reshape(2, -1)
    alone = fit_area_model(table.xs(2004, level=1), "x", **panel.world.arguments, **options).estimates["estimate"]
    assert ((abs(errors) < 1.96 * se.reshape(2, -1)).mean(axis=1) > 0.88).all()
    assert np.mean(errors[0] ** 2) < np.mean((alone - mu[-100:]) ** 2)


def test_areas_that_are_all_their_own_samples_change_by_the_two_sample_t_interval():
    panel = Panel(1, 12, 3, "iid", "iid", gaps=0)
    changes = fit(panel, panel.table.assign(psi=1e-6, n=4), n="n").changes
    assert_allclose(changes["upper"] - changes["change"], stats.t.ppf(0.975, 6) * np.sqrt(2e-6), rtol=2e-3)


def test_the_units_of_an_unsampled_finite_population_add_their_noise_in_both_waves_to_its_change():
    panel = Panel(1, 12, 2, "iid", "iid", gaps=0)
    y = np.where(np.arange(24) % 12, expit((panel.y - 30) / 4), np.nan)
    table, keys = panel.table.assign(y=y, psi=y * (1 - y) / 20, n=20, units=50), {"n": "n", "population": "units"}
    mu, own = (fit(panel, table, family="binomial", finite_population=finite, **keys) for finite in (False, True))
    noise = mu.estimates.loc["a0"].eval("estimate * (1 - estimate) - mse").sum() / 50
    assert own.changes.loc["a0", "se"] ** 2 == pytest.approx(mu.changes.loc["a0", "se"] ** 2 + noise)


def test_order_units_and_waves_before_the_window_change_nothing():
    panel = Panel(4, waves=5)
    table = panel.table.drop(2001, level=1)
    other = panel.table.assign(y=1e5 * panel.table["y"], psi=1e10 * panel.table["psi"]).sample(frac=1, random_state=0)
    found, expected = fit(panel, other, window=4), fit(panel, table)
    assert_allclose(
        found.estimates.loc[table.index, ["estimate", "se"]] / 1e5, expected.estimates[["estimate", "se"]], rtol=1e-4
    )
    assert found.estimates.xs(2001, level=1)["estimate"].isna().all()


def test_a_total_changes_with_its_population():
    panel = Panel(5)
    units = np.repeat([100.0, 100, 100, 110], 25)
    totals = panel.table.assign(y=panel.y * units, psi=panel.table["psi"] * units**2, units=units)
    means, found = (
        fit(panel).estimates["estimate"].to_numpy(),
        fit(panel, totals, statistic="total", population="units"),
    )
    assert_allclose(found.changes["change"], 110 * means[-25:] - 100 * means[-50:-25], rtol=1e-5)


def test_a_new_area_has_no_change_and_one_that_has_gone_is_named():
    panel = Panel(6, effects="iid")
    table = panel.table.drop([("a3", 2001), ("a3", 2002), ("a3", 2003), ("a7", 2004)])
    found = fit(panel, table)
    assert found.changes["change"].isna().loc[lambda lacking: lacking].index.tolist() == ["a3"]
    assert found.estimates.loc[("a3", 2004), "se"] > 0 and "a7" not in found.changes.index
    assert any("this one lacks: a7" in text for text in found.warnings)


def test_a_wave_that_the_model_cannot_take_is_a_gap_in_the_window():
    panel = Panel(7, waves=5)
    wave = panel.table.index.get_level_values(1) == 2004
    empty = fit(panel, panel.table.assign(y=np.where(wave, np.nan, panel.y)), transform="log")
    for table in (
        panel.table.assign(y=np.where(wave, -panel.y, panel.y)),
        panel.table.assign(x=panel.table["x"] * ~wave),
    ):
        found = fit(panel, table, transform="log")
        assert_allclose(targets_of(found), targets_of(empty))
        assert set(found.changes["previous_wave"]) == {"2003"} and any(
            "2004 is left out" in text for text in found.warnings
        )


def test_too_few_waves_get_the_simpler_model_and_are_told():
    panel = Panel(8, waves=2)
    two, one = fit(panel), fit(panel, panel.table.drop(2001, level=1))
    assert_allclose(targets_of(two), targets_of(fit(panel, time="iid")))
    alone = fit_area_model(panel.table.xs(2002, level=1), "x", **panel.world.arguments)
    assert_allclose(one.estimates["estimate"], alone.estimates["estimate"])
    assert "rho_t" in two.warnings[0] and "without time" in one.warnings[0] and one.changes is None


def test_each_region_is_fitted_as_if_alone():
    panel = Panel(9, 40, effects="iid")
    table = panel.table.assign(side=np.where(panel.table["east"] < 50, "west", "east"))
    west = fit(panel, table.query("side == 'west'"))
    pd.testing.assert_frame_equal(fit(panel, table, by="side").changes.loc[west.changes.index], west.changes, rtol=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"mse": "bootstrap"}, {"unsampled": "synthetic"}, {"window": 1}, {"wave_correlation": 1.0},
        {"wave_correlation": "psu"},
        {"sampler": "gibbs", "method": "hb"}, {"rho": "reml", "method": "hb"},
    ],
    ids=str,
)  # fmt: skip
def test_what_time_cannot_do_is_refused(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        fit(Panel(0), **keys)


def test_an_ordered_category_orders_the_waves_and_uneven_years_are_told():
    panel, names = Panel(10, effects="iid"), ["Jan", "Feb", "Mar", "Apr"]
    area, year = (panel.table.index.get_level_values(level) for level in (0, 1))
    months = panel.table.set_axis(
        pd.MultiIndex.from_arrays([area, pd.Categorical.from_codes(year - 2001, names, True)])
    )
    assert_allclose(fit(panel, months).changes["change"], fit(panel).changes["change"])
    assert any("count as equal steps" in text for text in fit(panel, panel.table.rename({2001: 1990})).warnings)


def test_a_category_that_only_an_old_unsampled_area_has_stops_nothing():
    panel = Panel(11, effects="iid", common=True)
    table = panel.table.assign(kind=np.resize(["a", "b"], len(panel.table)))
    table.loc[("a0", 2001), ["kind", "y"]] = "gone", np.nan
    assert fit_area_model(table, "x + kind", **panel.arguments).changes["se"].gt(0).all()
