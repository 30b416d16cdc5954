"""Weights, replicates and stages as files really have them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from smallarea.methods import InputError, direct_estimates, fit_area_model, fit_unit_model

RNG = np.random.default_rng(4)
RECORDS = pd.DataFrame({"area": np.arange(240) % 6, "w": RNG.uniform(10, 60, 240), "y": RNG.gamma(4, 10, 240)})
FACTORS = pd.DataFrame(RNG.permuted(np.tile([0.5, 1.5], (240, 8)), axis=1), columns=[f"r{k + 1}" for k in range(16)])
REPLICATES = FACTORS.mul(RECORDS["w"], axis=0)


def supplied(records, statistic="total", **keys):
    replicates = {"columns": "r*", "kind": "brr", "fay": 0.5, "factors": keys.pop("factors", None)}
    return direct_estimates(records, "y", area="area", weight="w", statistic=statistic, replicates=replicates, **keys)


def by_fays_formula(weight=RECORDS["w"]):
    moved = (FACTORS - 1).mul(weight * RECORDS["y"], axis=0).groupby(RECORDS["area"]).sum()
    return 4 * (moved**2).mean(axis=1)


@pytest.mark.parametrize(
    ("name", "values"), [("r", 1), ("r_flag", np.arange(240) % 2), ("r17", 9), ("r0", RECORDS["w"]), ("rent", "x")]
)
def test_column_that_is_no_replicate_is_left_out_and_named(name, values):
    found = supplied(RECORDS.join(REPLICATES).assign(**{name: values}))
    assert_allclose(found.estimates["variance"], by_fays_formula())
    assert any(f": {name}." in text for text in found.warnings)


def test_spare_replicate_that_repeats_the_weight_counts():
    found = supplied(RECORDS.join(REPLICATES).assign(r17=RECORDS["w"]))
    assert_allclose(found.estimates["variance"], by_fays_formula() * 16 / 17)
    assert not found.warnings


@pytest.mark.parametrize(
    "weight", [RECORDS["w"], RECORDS["w"] / RECORDS["w"].mean(), 0 * RECORDS["w"] + 30, 0 * RECORDS["w"] + 1.25]
)
@pytest.mark.parametrize("factors", [False, True])
def test_factors_are_told_from_weights_even_beside_normalised_weights(weight, factors):
    records = RECORDS.assign(w=weight).join(FACTORS if factors else FACTORS.mul(weight, axis=0))
    guessed, stated = supplied(records), supplied(records, factors=factors)
    for found in (guessed, stated):
        assert_allclose(found.estimates["variance"], by_fays_formula(weight))
    assert any("taken as factors" in text for text in guessed.warnings) == factors
    assert not any("replicate" in text for text in stated.warnings)


def test_replicates_with_implied_decimals_are_brought_to_the_weights_scale():
    found = supplied(RECORDS.join(REPLICATES * 10_000))
    assert_allclose(found.estimates["variance"], by_fays_formula())
    assert "1e+04 times" in found.warnings[0]


def test_replicates_of_another_weight_get_a_warning():
    others = FACTORS.mul(RECORDS["w"].to_numpy()[::-1] ** 3 / 1700, axis=0)
    assert any("do not seem to belong" in text for text in supplied(RECORDS.join(others), "mean").warnings)


@pytest.mark.parametrize("factors", [False, True])
def test_weight_scale_multiplies_the_replicates_too(factors):
    found = supplied(RECORDS.join(FACTORS if factors else REPLICATES), weight_scale=3).estimates
    assert_allclose(found["estimate"], 3 * (RECORDS["w"] * RECORDS["y"]).groupby(RECORDS["area"]).sum())
    assert_allclose(found["variance"], 9 * by_fays_formula())


def test_weights_scaled_to_the_population_give_the_regression_estimator_its_true_error():
    cells = pd.DataFrame({"area": range(6), "units": RECORDS["w"].sum() / 6})
    keys = {"variable": "y", "area": "area", "population": cells, "count": "units", "estimator": "regression"}
    right = fit_unit_model(RECORDS, weight="w", **keys)
    normalised = RECORDS.assign(w=RECORDS["w"] / RECORDS["w"].mean())
    assert not right.warnings and '"weights" fails' in fit_unit_model(normalised, weight="w", **keys).warnings[0]
    scaled = fit_unit_model(normalised, weight="w", weight_scale="population", **keys)
    assert_allclose(scaled.estimates[["estimate", "se"]], right.estimates[["estimate", "se"]])
    with pytest.raises(InputError, match="no population here"):
        direct_estimates(RECORDS, "y", area="area", weight_scale="population")


def two_stages(weight):
    """Each area is a stratum of 4 PSUs with 10 records. Only in area 0 are those all the PSUs."""
    return RECORDS.assign(psu=np.arange(240) // 60, psus=np.where(RECORDS["area"] == 0, 4, 80)).assign(
        w=lambda t: np.where(t["area"] == 0, weight, 100.0)
    )


def certain(records, **keys):
    design = {"area": "area", "weight": "w", "stratum": "area", "psu": "psu", "fpc": "psus"}
    return direct_estimates(records, "y", **design | {"methods": ["taylor"]} | keys)


@pytest.mark.parametrize(
    ("methods", "tolerance"), [(["taylor"], 1e-12), (["jackknife"], 1e-12), (["brr", "bootstrap"], 0.15)]
)
def test_certainty_psus_get_the_variance_of_their_second_stage(methods, tolerance):
    """Stratified sampling of 10 of 50 in each of four PSUs (Cochran 1977, theorem 5.3)."""
    records = two_stages(5.0)
    found = certain(records, methods=methods)
    within = records.query("area == 0").groupby("psu")["y"].var()
    assert found.estimates.loc[0, "variance"] == pytest.approx((0.8 * within / 10).sum() / 16, rel=tolerance)
    assert "all the PSUs were taken in the strata 0" in found.warnings[0]
    assert found.estimates.equals(certain(records.sample(frac=1, random_state=1), methods=methods).estimates)


@pytest.mark.parametrize("everywhere", [False, True])
def test_normalised_weights_do_not_make_certainty_psus_a_full_count(everywhere):
    records = two_stages(98.0 if everywhere else 5.0).assign(w=lambda t: t["w"] / t["w"].mean())
    records["psus"] = 4 if everywhere else records["psus"]
    within = records.query("area == 0").groupby("psu")["y"].var()
    assert certain(records).estimates.loc[0, "variance"] == pytest.approx((within / 10).sum() / 16)


def test_full_count_has_no_error_unless_some_of_its_units_did_not_answer():
    records = two_stages(1.0)
    assert certain(records).estimates.loc[0, "variance"] == 0
    records.loc[records.query("area == 0").index[::2], "y"] = np.nan
    answers = records.query("area == 0")["y"].dropna()
    found = certain(records.assign(psus=np.where(records["area"] == 0, 40, 4000)), psu=None)
    assert found.estimates.loc[0, "variance"] == pytest.approx(0.5 * answers.var() / 20, rel=0.05)


def test_large_first_stage_fraction_over_a_second_stage_gets_a_warning():
    assert "the errors are too small" in certain(two_stages(5.0).assign(psus=5)).warnings[0]


@pytest.mark.parametrize("variance", [1e-35, 0, np.nan])
def test_variance_that_gives_way_to_the_gvf_is_named(variance):
    areas = pd.DataFrame({"y": np.arange(50.0, 60), "v": [variance, *np.linspace(1, 2, 9)], "n": 9}, list("abcdefghij"))
    warnings = fit_area_model(areas, estimate="y", variance="v", n="n").warnings
    assert any(text.endswith("the GVF's is taken: a.") for text in warnings)


def test_survey_variance_that_gives_way_to_the_gvf_is_named():
    found = direct_estimates(RECORDS.assign(y=RECORDS["y"].where(RECORDS["area"] > 0, 0.1)), "y", area="area")
    assert any(text.endswith("the GVF's is taken: 0.") for text in found.warnings)


@pytest.mark.parametrize(("estimator", "warned"), [("eblup", True), ("pseudo_eblup", True), ("regression", False)])
def test_unit_model_says_that_it_ignores_the_psus(estimator, warned):
    records = two_stages(100.0).assign(own=range(240))
    cells = pd.DataFrame({"area": range(6), "units": 4000})
    keys = {"variable": "y", "area": "area", "population": cells, "count": "units", "weight": "w"}
    for psu, expected in (("psu", warned), ("own", False)):
        warnings = fit_unit_model(records, psu=psu, estimator=estimator, **keys).warnings
        assert any("ignores psu" in text for text in warnings) == expected


def test_ebp_that_is_told_to_ignore_the_psus_names_the_key_that_allows_for_them():
    keys = {"variable": "y", "area": "area", "population": pd.DataFrame({"area": range(6), "units": 4000})}
    fit = fit_unit_model(two_stages(100.0), count="units", psu="psu", estimator="ebp", psu_effects=False, **keys)
    assert any(text.endswith("psu_effects = true allows for that.") for text in fit.warnings)


def test_total_from_normalised_weights_gets_a_warning():
    records = RECORDS.assign(w=RECORDS["w"] / 35)
    assert "normalised" in direct_estimates(records, "y", area="area", weight="w", statistic="total").warnings[0]
