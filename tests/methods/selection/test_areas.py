"""`select`, a list of matrices and `exclude` at area level."""

import numpy as np
import pandas as pd
import pytest
from dense import World, by_rows, correlation, random_map
from libpysal.graph import Graph
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit

from smallarea.methods import fit_area_model
from smallarea.schemas.errors import InputError


def country(m=80, useless=10, seed=0):
    rng = np.random.default_rng(seed)
    areas = pd.DataFrame(rng.normal(size=(m, useless + 2)), columns=["a", "b", *(f"z{k}" for k in range(useless))])
    truth = 10 + 2 * areas["a"] - 1.5 * areas["b"] + 0.7 * rng.normal(size=m)
    return areas.assign(y=truth + rng.normal(size=m), psi=1.0), truth


def selected(areas, formula=".", **keys):
    return fit_area_model(areas, formula, estimate="y", variance="psi", select=True, **keys)


def test_of_more_candidates_than_areas_the_true_ones_are_kept_and_the_errors_grow():
    areas = country(40, 70)[0]
    fit, known = selected(areas), fit_area_model(areas, "a + b", estimate="y", variance="psi")
    assert fit.formula == "a + b" and list(fit.selection.index[fit.selection["kept"]]) == ["a", "b"]
    assert len(fit.selection) == 72 and fit.selection["score"].iloc[1] > 0.9 > fit.selection["score"].iloc[2]
    assert_allclose(fit.estimates["estimate"], known.estimates["estimate"])
    ratio = fit.estimates["mse"] / known.estimates["mse"]
    assert ratio.min() > 1 - 1e-9 and ratio.mean() > 1.02
    lengths = [own.estimates["upper"] - own.estimates["lower"] for own in (fit, known)]
    assert_allclose([lengths[0] / lengths[1], fit.estimates["se"] / known.estimates["se"]], [np.sqrt(ratio)] * 2)


def test_neither_order_nor_units_matter():
    areas = country()[0]
    other = areas.assign(a=areas["a"] * 1e6, y=areas["y"] * 100, psi=1e4).sample(frac=1, random_state=0).iloc[:, ::-1]
    ours, theirs = selected(areas), selected(other)
    assert_allclose(theirs.selection["score"], ours.selection["score"], atol=1e-6)
    assert_allclose(theirs.estimates.sort_index()["se"], 100 * ours.estimates["se"], rtol=1e-5)


def test_of_duplicates_and_of_shares_that_add_up_only_enough_are_kept():
    areas, rng = country(120)[0], np.random.default_rng(1)
    shares = pd.DataFrame(rng.dirichlet([2, 2, 2], 120), columns=["s0", "s1", "s2"])
    areas = areas.join(shares).assign(same=3 * areas["a"], near=areas["a"] + 1e-3 * rng.normal(size=120))
    kept = set(selected(areas.assign(y=areas["y"] + 8 * shares["s0"] - 8 * shares["s1"])).formula.split(" + "))
    assert len(kept & {"a", "same", "near"}) == 1 and len(kept & set(shares)) == 2 and len(kept) == 4


def test_a_category_goes_in_whole_an_interaction_brings_its_parts_and_keep_holds():
    areas = country(150)[0].assign(kind=list("pqr") * 50, code=[1, 2] * 75)
    areas["y"] += 3 * (areas["kind"] == "q") + 1.5 * areas["z1"] * areas["z2"]
    fit = selected(areas, "keep(z0) + a + b + kind + C(code) + z1 * z2 + z3")
    assert fit.formula == "z0 + a + b + kind + z1 + z2 + z1:z2"
    assert fit.selection.loc["z0", "note"] == "always kept" and "beta[kind[T.r]]" in fit.parameters.index


@pytest.mark.parametrize(
    "name, values, reason",
    [
        ("row", lambda areas: np.arange(80), "an id or a name"),
        ("tract_id", lambda areas: areas["a"].rank() ** 2, "an id or a name"),
        ("town", lambda areas: [f"Town {k}" for k in range(80)], "an id or a name"),
        ("per_cent", lambda areas: (100 * areas["y"]).round(), "the outcome under another name"),
        ("logged", lambda areas: np.exp(areas["y"]), "the outcome under another name"),
        ("year", lambda areas: 2020, "the same in every sampled area"),
        ("wild", lambda areas: 1 / (areas["a"] - areas["a"].min()), "infinite somewhere"),
        ("rare", lambda areas: areas["a"].where(areas.index < 20), "mostly empty"),
    ],
)
def test_an_unusable_candidate_is_left_out_with_its_reason(name, values, reason):
    areas = country(useless=1)[0]
    fit = selected(areas.assign(**{name: values}))
    assert fit.selection.loc[name, "note"] == reason and fit.formula == "a + b"
    assert f"left out of the candidates, as {reason}: {name}." in fit.warnings


def test_labelled_codes_are_categories_and_what_no_formula_takes_is_told():
    areas = country(90, 1)[0].assign(edu=[1, 2, 3] * 30, mixed=[1.5, "a"] * 45)
    areas = areas.assign(y=areas["y"] + 3 * (areas["edu"] == 2), **{"_label:edu": ["low", "high", "middle"] * 30})
    fit = selected(areas)
    assert fit.formula == "a + b + C(edu)" and "no formula takes: mixed." in fit.warnings[0]


def test_a_term_that_cannot_be_fitted_says_so():
    areas = country(60, 1)[0].assign(side=["east", "west"] * 30)
    fit = selected(areas.assign(coast=areas["z0"] * (areas["side"] == "east")), by="side")
    assert fit.selection.loc["coast", "note"] == "impossible to fit in some region"
    few = country(12, 5)[0]
    fit = selected(few.assign(y=few["y"] + 3 * few.filter(like="z").sum(axis=1), psi=0.01))
    assert fit.formula.count("+") == 4 and any("likely to belong, but" in text for text in fit.warnings)


def test_a_covariate_that_explains_nearly_everything_is_no_copy():
    areas = country(40, 1)[0]
    assert selected(areas.assign(y=areas["y"] + 500 * areas["a"])).formula.startswith("a")


def test_an_area_with_a_gap_is_estimated_with_an_error_that_allows_for_it():
    areas = country(200, 2)[0]
    areas.loc[:9, "a"], areas.loc[[0, 20], "y"] = np.nan, np.nan
    fit = selected(areas)
    assert fit.formula == "a + b" and any("in 10 areas, a gap in a" in text for text in fit.warnings)
    assert_allclose(fit.estimates.loc[[0, 20], "mse"], [2**2 + 0.7**2, 0.7**2], rtol=0.35)


@pytest.mark.parametrize("family", ["binomial", "gamma"])
def test_a_family_selects_on_its_own_scale(family):
    (areas, truth), rng = country(100), np.random.default_rng(3)
    eta, share = (truth - 10) / 3, family == "binomial"
    y = rng.binomial(25, expit(eta - 2)) / 25 if share else np.exp(eta) * rng.gamma(25, 1 / 25, 100)
    areas = areas.assign(y=y, psi=y * (1 - y if share else y) / 25, n=25)
    fit = selected(areas, n="n", family=family, statistic="proportion" if share else "mean")
    assert fit.formula == "a + b" and (fit.estimates["lower"] >= 0).all()


def test_the_matrix_that_made_the_data_is_chosen_and_the_others_shift_is_real():
    rng, graphs = np.random.default_rng(4), {}
    for name in ("wrong", "right"):
        points, links = random_map(rng, 150, islands=0)
        graphs[name] = Graph.from_sparse(sparse.csr_array(by_rows(links)))
    y = rng.multivariate_normal(np.zeros(150), correlation("sar", "row", links, points, 0.85) + np.eye(150))
    areas, keys = pd.DataFrame({"y": y, "psi": 1.0}), {"estimate": "y", "variance": "psi", "effects": "sar"}
    fit = fit_area_model(areas, weights=graphs, **keys)
    wrong, right = (fit_area_model(areas, weights=graph, **keys).estimates for graph in graphs.values())
    assert fit.selection["kept"].to_dict() == {"wrong": False, "right": True}
    assert_allclose(fit.estimates["estimate"], right["estimate"])
    shift = np.sqrt(((wrong["estimate"] - right["estimate"]) ** 2 / right["mse"]).mean())
    assert_allclose(fit.selection["shift"], [shift, 0], rtol=0.15)


def test_a_matrix_that_is_nearly_as_likely_adds_its_squared_shift_by_its_probability():
    world = World(1, 40, "sar", 0.5, sigma2=1.0)
    graphs = [world.arguments["weights"], World(2).arguments["weights"]]
    fit = fit_area_model(world.areas, "x", **world.arguments | {"weights": graphs})
    table = fit.selection.query("kind == 'weights'")
    best = fit_area_model(world.areas, "x", **world.arguments | {"weights": graphs[table["kept"].argmax()]})
    added = table["score"] @ table["shift"] ** 2
    assert added > 0.005 and (fit.estimates["mse"] / best.estimates["mse"]).mean() == pytest.approx(1 + added)


@pytest.mark.slow
def test_intervals_cover_where_the_selected_formula_taken_as_known_does_not():
    covered = []
    for seed in range(14):
        (areas, truth), rng = country(50, 40, seed), np.random.default_rng([1, seed])
        truth += areas.filter(like="z").iloc[:, :10] @ np.full(10, 0.3) - 0.7 * (
            truth - 10 - 2 * areas["a"] + 1.5 * areas["b"]
        )
        areas["y"] = (truth + rng.normal(size=50)).where(areas.index >= 10)
        fit = selected(areas, method="hb")
        fits = fit, fit_area_model(areas, fit.formula, estimate="y", variance="psi", method="hb")
        covered.append([truth.between(own.estimates["lower"], own.estimates["upper"]).mean() for own in fits])
    allowed, known = np.mean(covered, axis=0)
    assert known < allowed - 0.02 and 0.92 < allowed < 0.98


@pytest.mark.parametrize("family", ["gaussian", "auto"])
def test_an_excluded_area_is_as_one_without_a_sample(family):
    areas = country(40, 1)[0].assign(n=np.arange(40) + 2)
    keys = {"estimate": "y", "variance": "psi", "n": "n", "family": family}
    fit = fit_area_model(areas, "a + b", exclude="n < 6 or z0 > 1.5", **keys)
    blanked = areas.assign(y=areas["y"].mask((areas["n"] < 6) | (areas["z0"] > 1.5)))
    expected = fit_area_model(blanked, "a + b", **keys).estimates
    assert_allclose(fit.estimates[["estimate", "mse"]], expected[["estimate", "mse"]], rtol=2e-3)
    assert f"{blanked['y'].isna().sum()} areas stay out of the fit" in fit.warnings[0]


@pytest.mark.parametrize(
    "formula, keys, message",
    [
        ("keep(a) + b", {}, "Set select = true"),
        ("keep(a)", {"select": True}, "select needs candidates"),
        (". - c", {"select": True}, 'takes c from "."'),
        ("a", {"exclude": "a < 100"}, "turn it round"),
        ("a", {"exclude": "a + 1"}, "is no condition"),
        ("a", {"exclude": "n < 5"}, "no area has a value of n"),
    ],
)
def test_what_cannot_work_is_refused(formula, keys, message):
    with pytest.raises(InputError, match=message):
        fit_area_model(country(20, 1)[0], formula, estimate="y", variance="psi", **keys)
