import numpy as np
import pandas as pd
import pytest
from dense import World, delta_of, inv
from libpysal.graph import Graph
from numpy.testing import assert_allclose
from projects import EXAMPLE, ROOT, read
from scipy import integrate, sparse, special, stats

from smallarea.methods import InputError, fit_area_model
from smallarea.methods.families.gaussian import outcome_of
from smallarea.methods.mixed.backends import choice
from smallarea.methods.mixed.covariance.base import Covariance
from smallarea.methods.simulation.worlds import random_map
from smallarea.methods.survey.variances import survey_variances
from smallarea.report import diagnostics as report
from smallarea.schemas.indicators import Indicator
from smallarea.schemas.inputs import Design
from smallarea.schemas.models import Model
from smallarea.schemas.variance import Variance

STRUCTURES = [
    ("iid", 0, "row"), ("sar", 0.6, "row"), ("sar", -0.6, "row"), ("sar", 0.1, "binary"), ("car", 0.8, "row"),
    ("car", 0.12, "binary"), ("exponential", 20, "row"), ("gaussian", 15, "row"), ("spherical", 45, "row"),
    ("leroux", 0.7, "row"), ("leroux", 0.5, "binary"),
]  # fmt: skip


def fitted(world, areas=None, **more):
    return fit_area_model(world.areas if areas is None else areas, "x", **(world.arguments | more))


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize(("effects", "shape", "style"), STRUCTURES)
def test_estimates_and_mse_equal_the_dense_formulas(effects, shape, style, method):
    world = World(3, 110, effects, shape, style, sigma2=9, scaled=True)
    fit = fitted(world, method=method)
    assert not fit.warnings
    expected, errors = world.mse(*delta_of(fit), method)
    for name, values in expected.items():
        assert_allclose(fit.estimates[name], values, rtol=1e-6, atol=2e-6, err_msg=name)
    assert_allclose(fit.parameters["se"].iloc[: len(errors)], errors, rtol=1e-6)
    assert fit.parameters.loc["loglik", "value"] == pytest.approx(world.loglik(*delta_of(fit), method), abs=1e-7)


@pytest.mark.parametrize("seed", range(30))
def test_any_small_map_ends_at_the_highest_maximum_with_a_sane_mse(seed):
    rng = np.random.default_rng(seed)
    effects = ["sar", "car", "spherical"][seed % 3]
    method = ["reml", "ml"][seed % 2]
    shape = rng.uniform(5, 80) if effects == "spherical" else rng.uniform(-0.95, 0.95)
    world = World(seed, int(rng.integers(10, 30)), effects, shape, sigma2=10 ** rng.uniform(-2, 1))
    fit = fitted(world, method=method)
    shapes = np.geomspace(3, 500, 60) if effects == "spherical" else np.linspace(-0.995, 0.995, 41)
    assert fit.parameters.loc["loglik", "value"] >= world.best_loglik(shapes, method) - 1e-6
    table = fit.estimates
    assert (table["mse"] >= (table["g1"] + table["g2"]) / 2).all()
    assert (table["mse"][world.s] < 6 * world.psi[world.s]).all()
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()


@pytest.mark.parametrize("effects", ["iid", "sar", "exponential"])
@pytest.mark.parametrize(("outcome", "covariate"), [(1e-6, 1e9), (1e9, 1e-6)])
def test_results_depend_on_neither_row_order_nor_units(effects, outcome, covariate):
    world = World(1, effects=effects, shape=0.5 if effects == "sar" else 20)
    areas = world.areas.assign(y=world.y * outcome, psi=world.psi * outcome**2, x=(world.areas["x"] + 100) * covariate)
    before = fitted(world).estimates
    after = fitted(world, areas.sample(frac=1, random_state=1)).estimates.loc[areas.index]
    for name, power in {"estimate": 1, "mse": 2, "lower": 1}.items():
        assert_allclose(after[name], before[name] * outcome**power, rtol=1e-5)


@pytest.mark.parametrize(
    ("effects", "shape", "style"),
    [*STRUCTURES[1:6], ("sar", 0.99, "row"), ("car", 0.99, "row"), ("leroux", 0.7, "row"), ("leroux", 0.99, "row")],
)
@pytest.mark.parametrize("options", [{}, {"method": "ml", "unsampled": "synthetic"}, {"method": "hb"}])
def test_sparse_and_dense_agree(effects, shape, style, options, monkeypatch):
    world, fits = World(5, 140, effects, shape, style, scaled=True), []
    for threshold in (1, 10**6):
        monkeypatch.setattr(choice, "SMALL_MAP", threshold)
        fits.append(fitted(world, **options))
    for name in ("estimate", "mse"):
        assert_allclose(fits[0].estimates[name], fits[1].estimates[name], rtol=1e-6)
    assert_allclose(delta_of(fits[0]), delta_of(fits[1]), rtol=1e-6)


def test_fay_herriot_equals_metafor():
    reference = pd.read_csv(ROOT / "tests/reference/metafor.csv", index_col=0)["value"]
    sample = read(ROOT / "examples/studies/population.csv").iloc[::12].groupby("county")["api00"]
    areas = read(EXAMPLE / "counties.csv").set_index("county").assign(y=sample.mean(), psi=9000 / sample.size())
    reml, ml = (
        fit_area_model(areas, "meals", estimate="y", variance="psi", method=m).parameters for m in ("reml", "ml")
    )
    found = [
        reml.loc["sigma2_u", "value"],
        *reml.loc["beta[meals]"],
        *ml.loc["sigma2_u"],
        *ml.loc[["loglik", "aic"], "value"],
    ]
    assert_allclose(found, reference.iloc[:7], rtol=1e-6)


def test_zero_variance_is_a_result_and_its_intervals_do_not_collapse():
    world = World(2, 25)
    fit = fitted(
        world, world.areas.assign(y=(30 + 2 * world.areas["x"] + 0.01 * world.areas["east"] % 0.1).where(world.s))
    )
    assert fit.parameters.loc["sigma2_u", "value"] == 0 and np.isnan(fit.parameters.loc["rho", "value"])
    assert "estimated as 0" in fit.warnings[0] and "unidentified" in fit.warnings[0]
    assert_allclose(fit.estimates["estimate"], fit.estimates["synthetic"])
    unsampled = fit.estimates[~world.s]
    assert (unsampled["se"] ** 2 > 1.3 * unsampled["mse"]).all()


def test_rho_on_its_bound_is_reported():
    world = World(2, 30, gaps=0)
    signs = np.linalg.eig(world.links / np.maximum(world.links.sum(axis=1, keepdims=True), 1))
    pattern = signs[1][:, np.argmin(signs[0].real)].real
    fit = fitted(world, world.areas.assign(y=30 + 40 * pattern))
    assert fit.parameters.loc["rho", "value"] == pytest.approx(-0.999, abs=1e-4)
    assert any("boundary" in text for text in fit.warnings)


@pytest.mark.parametrize("effects", ["sar", "car"])
@pytest.mark.slow
def test_mse_stays_sane_where_the_data_say_next_to_nothing_about_rho(effects):
    """On a map where half of all pairs are neighbours, ρ̂ often lies just inside its bound."""
    rng = np.random.default_rng(0)
    graph, psi = Graph.from_sparse(random_map(25, "dense", rng).links).transform("r"), 5 / rng.integers(2, 11, 25)
    for _ in range(150):
        areas = pd.DataFrame({"y": rng.normal(10, np.sqrt(1 + psi)), "psi": psi})
        fit = fit_area_model(areas, estimate="y", variance="psi", effects=effects, weights=graph)
        assert (fit.estimates["mse"] < 1.6 * psi).all()


def test_synthetic_predictor_has_its_own_mse():
    world = World(4, 50)
    fit, s = fitted(world, unsampled="synthetic"), world.s
    g = world.g(*delta_of(fit))
    v = g[s][:, s] + np.diag(world.psi[s])
    weights = world.x @ inv(world.x[s].T @ inv(v) @ world.x[s]) @ world.x[s].T @ inv(v)
    assert_allclose(fit.estimates["estimate"][~s], (weights @ world.y[s])[~s])
    assert_allclose(fit.estimates["mse"][~s], np.diag(weights @ v @ weights.T - 2 * weights @ g[s] + g)[~s])
    assert (abs(fitted(world).estimates["effect"][~s & world.links.any(axis=1)]) > 1e-6).all()


def test_fixed_rho_is_held_and_leaves_the_expansion():
    world = World(6, 60)
    fit = fitted(world, rho=0.3)
    assert delta_of(fit)[1] == 0.3
    assert_allclose(fit.estimates["mse"], world.mse(*delta_of(fit), fixed=True)[0]["mse"], rtol=1e-7)
    with pytest.raises(InputError, match="-1 < rho < 1"):
        fitted(world, rho=1.0)


def test_prasad_rao_leaves_out_g4():
    world = World(6, 60)
    full = fitted(world).estimates
    short = fitted(world, mse="prasad_rao").estimates
    assert_allclose(short["mse"], full["mse"] + full["g4"])


def test_no_effects_is_weighted_least_squares():
    world = World(1, effects="iid")
    root, s = world.psi[world.s] ** -0.5, world.s
    beta = np.linalg.lstsq(root[:, None] * world.x[s], root * world.y[s])[0]
    assert_allclose(fitted(world, effects="none").estimates["estimate"], world.x @ beta)


def test_coordinates_maximise_their_own_likelihood_and_admit_optimism():
    world = World(1, effects="iid", sigma2=0.01)
    world.y += 0.05 * world.points[:, 0] - 0.08 * world.points[:, 1]
    fit = fitted(world, world.areas.assign(y=world.y), effects="coordinates", coordinates=["east", "north"])
    world.g = lambda a, b: a * np.outer(*[world.points[:, 0]] * 2) + b * np.outer(*[world.points[:, 1]] * 2)
    a, b = fit.parameters.loc[["sigma2_x", "sigma2_y"], "value"]
    assert all(world.loglik(a, b) > world.loglik(a * i, b * j) for i, j in [(1.01, 1), (0.99, 1), (1, 1.01), (1, 0.99)])
    assert_allclose(fit.estimates["estimate"], world.blup(a, b)[0], rtol=1e-8)
    assert "optimistic" in fit.warnings[0]


def test_each_region_is_fitted_on_its_own_sub_map():
    world = World(7, 90)
    west = world.points[:, 0] < 50
    fit = fitted(world, world.areas.assign(side=np.where(west, "west", "east")), by="side")
    world.links = world.links[west][:, west]
    world.points = world.points[west]
    world.x, world.y, world.psi, world.s, world.scale = (
        v[west] for v in (world.x, world.y, world.psi, world.s, world.scale)
    )
    delta = fit.parameters.loc["west"].loc[["sigma2_u", "rho"], "value"]
    assert_allclose(fit.estimates["estimate"][west], world.blup(*delta)[0])


def test_area_without_a_covariate_keeps_its_place_on_the_map():
    world = World(8, 50, gaps=0)
    lacking = fitted(world, world.areas.assign(x=world.areas["x"].drop("a9")))
    unsampled = fitted(world, world.areas.assign(y=world.areas["y"].drop("a9")))
    assert np.isnan(lacking.estimates.loc["a9", "estimate"]) and "a9" in lacking.warnings[0]
    assert_allclose(lacking.estimates["mse"].drop("a9"), unsampled.estimates["mse"].drop("a9"), rtol=1e-6)


@pytest.mark.parametrize("transform", ["log", "logit", "arcsine"])
def test_transforms_fit_on_their_scale_and_come_back_as_a_mean(transform):
    world = World(9, 60)
    p, psi = world.y / 60, world.psi / 3600
    forward, back, slope = {
        "log": (np.log, np.exp, 1 / p),
        "logit": (special.logit, special.expit, 1 / (p * (1 - p))),
        "arcsine": (lambda v: np.arcsin(np.sqrt(v)), lambda z: np.sin(z) ** 2, 0.5 / np.sqrt(p * (1 - p))),
    }[transform]
    inner = fitted(world, world.areas.assign(y=forward(p), psi=psi * slope**2)).estimates
    outer = (
        fitted(world, world.areas.assign(y=100 * p, psi=1e4 * psi), transform=transform, statistic="percent").estimates
        / 100
    )
    means = [
        integrate.quad(lambda z, r=r: back(r.estimate + z * r.g1**0.5) * stats.norm.pdf(z), -9, 9)[0]
        for r in inner.itertuples()
    ]
    assert_allclose(outer["estimate"], means, rtol=1e-6)
    assert_allclose(outer[["lower", "upper"]], back(inner[["lower", "upper"]]), rtol=1e-5)
    derivative = (back(inner["estimate"] + 1e-6) - back(inner["estimate"])) / 1e-6
    assert_allclose(outer["mse"] / 100, derivative**2 * inner["mse"], rtol=0.04)


@pytest.mark.parametrize("fpc", [None, "N"])
@pytest.mark.parametrize("smooth", ["none", "blend"])
def test_arcsine_of_half_a_finite_population_is_corrected_once(fpc, smooth):
    ids, units = [f"{i:02}" for i in range(30)], np.full(30, 200.0)
    y = np.random.default_rng(0).integers(0, 2, 3000) * 1.0
    records = pd.DataFrame({"a": np.repeat(ids, 100), "y": y, "w": 2.0, "N": 200.0})
    share, design = Indicator(variable="y", statistic="proportion"), Design(weight="w", stratum="a", fpc=fpc)
    direct = survey_variances(records, "a", ids, share, design, Variance(methods=["taylor"], smooth=smooth), 0, units)
    spec = Model(transform="arcsine", finite_population=True)
    assert_allclose(outcome_of(ids, direct.columns, units, spec, "proportion", True).psi, 0.5 / 400, rtol=0.02)


def test_log_refuses_a_zero_and_names_the_arcsine():
    world = World(1, effects="iid", gaps=0)
    with pytest.raises(InputError, match=r"a0.*arcsine"):
        fitted(world, world.areas.assign(y=np.append(0, world.y[1:])), transform="log")


def test_proportions_and_their_intervals_stay_in_range():
    world = World(1, effects="iid")
    areas = world.areas.assign(y=np.clip((world.y - 30) / 10, 0, 1), psi=world.psi / 50)
    assert fitted(world, areas).estimates["lower"].min() < 0
    assert fitted(world, areas, statistic="proportion").estimates[["estimate", "lower"]].min().min() == 0


def test_finite_population_adds_its_variance_to_the_model_and_takes_it_from_the_sampling():
    world = World(2, 60, "iid", gaps=0)
    n = np.full(60, 5.0)
    size = np.random.default_rng(0).integers(6, 40, 60)
    fit = fitted(world, world.areas.assign(n=n, size=size), n="n", population="size", finite_population=True)
    unit = world.psi * n
    world.psi = unit * (1 / n - 1 / size)
    world.g = lambda sigma2, _: np.diag(sigma2 + unit / size)
    for name, values in zip(("estimate", "g1", "g2"), world.blup(delta_of(fit)[0], 0), strict=True):
        assert_allclose(fit.estimates[name], values, rtol=1e-8)


def test_totals_are_means_times_population():
    world, size = World(2, 40), np.arange(100.0, 140)
    totals = fitted(
        world,
        world.areas.assign(y=world.y * size, psi=world.psi * size**2, size=size),
        statistic="total",
        population="size",
    )
    assert_allclose(totals.estimates["mse"], fitted(world).estimates["mse"] * size**2, rtol=1e-6)
    assert "upward" in fitted(world, statistic="total").warnings[0]


@pytest.mark.parametrize("kind", ["bootstrap", "nonparametric_bootstrap"])
@pytest.mark.slow
def test_bootstrap_agrees_with_the_analytic_mse_on_average(kind):
    world = World(3, 160, sigma2=2)
    first, again = (fitted(world, mse=kind, bootstrap_replicates=n).estimates["mse"] for n in (150, 150))
    assert first.equals(again)
    assert (first / fitted(world).estimates["mse"]).mean() == pytest.approx(1, abs=0.05)


def test_distance_beyond_its_limit_is_refused_with_the_alternatives():
    areas = pd.DataFrame(np.random.default_rng(0).random((5001, 4)), columns=["y", "psi", "east", "north"])
    with pytest.raises(InputError, match=r"5,000.*sar"):
        fit_area_model(areas, estimate="y", variance="psi", effects="distance", coordinates=["east", "north"])


@pytest.mark.parametrize(
    ("formula", "rows", "message"),
    [
        ("x + I(2 * x)", 40, r"collinear.*I\(2 \* x\) follows from x"),
        ("x + east + north", 4, "4 coefficients"),
        ("log(x)", 40, "undefined"),
    ],
)
def test_a_model_that_cannot_be_fitted_says_why(formula, rows, message):
    with pytest.raises(InputError, match=message):
        fit_area_model(World(1, effects="iid", gaps=0).areas.head(rows), formula, estimate="y", variance="psi")


def test_bootstrap_of_a_finite_population_agrees_with_the_analytic_mse():
    world = World(2, 150, "iid", sigma2=1.0, gaps=0)
    areas = world.areas.assign(n=2, units=3)
    options = {"n": "n", "population": "units", "finite_population": True, **world.arguments}
    analytic, drawn = (fit_area_model(areas, "x", mse=kind, **options).estimates for kind in ("analytic", "bootstrap"))
    assert drawn["mse"].mean() == pytest.approx(analytic["mse"].mean(), rel=0.04)


@pytest.mark.parametrize("size", [40, 200])
def test_leroux_at_zero_gives_the_estimates_of_independent_effects(size):
    world = World(2, size, "leroux", 0.0)
    held, plain = fitted(world, rho=0), fit_area_model(world.areas, "x", estimate="y", variance="psi")
    assert_allclose(held.estimates[["estimate", "g1", "g2"]], plain.estimates[["estimate", "g1", "g2"]], rtol=1e-6)
    assert_allclose(held.estimates["mse"], world.mse(*delta_of(held), fixed=True)[0]["mse"], rtol=1e-5)


def test_leroux_stops_at_zero_where_neighbours_differ_and_refuses_what_it_cannot_be():
    world = World(2, 80, "sar", -0.9, sigma2=9)
    fit = fitted(world, effects="leroux")
    assert 0 <= delta_of(fit)[1] < 1e-5 and "rho is on the boundary" in fit.warnings[0]
    for rho in (-0.1, 1):
        with pytest.raises(InputError, match="Keep 0 <= rho < 1"):
            fitted(world, effects="leroux", rho=rho)
    one_way = Graph.from_sparse(sparse.csr_array(np.triu(world.links)), ids=list(world.areas.index))
    with pytest.raises(InputError, match="symmetric"):
        fitted(world, effects="leroux", weights=one_way)


@pytest.mark.parametrize("factor", [1e-7, 1e6])
def test_leroux_finds_the_same_fit_whatever_the_unit_of_the_weights(factor):
    world = World(3, 80, "leroux", 0.5, "binary", sigma2=9)
    scaled = Graph.from_sparse(sparse.csr_array(factor * world.links), ids=list(world.areas.index))
    before, after = fitted(world), fitted(world, weights=scaled)
    assert_allclose(after.estimates["estimate"], before.estimates["estimate"], rtol=1e-6)
    assert special.logit(delta_of(after)[1]) == pytest.approx(special.logit(delta_of(before)[1]) - np.log(factor), 1e-3)


def test_a_new_covariance_keeps_to_its_bounds_and_is_not_taken_for_the_identity():
    class Doubled(Covariance):
        bounds = (-1.0, 1.0)

        def correlation(self, shape):
            return 2 * np.eye(self.size)

    with pytest.raises(NotImplementedError, match="must name its parameter"):
        choice.backend_for(Doubled(3))
    Doubled.parameter = "phi"
    with pytest.raises(InputError, match="phi = 50 is not possible"):
        Doubled(3).check(50)
    diagnostics = pd.DataFrame({"group": [None], "diagnostic": "phi_is_zero", "value": 4.0, "p_value": 0.05})
    assert report.test_rows(diagnostics, {})[0]["title"] == "Likelihood ratio test, phi = 0"
