"""Which family an outcome gets, and what becomes of data that no family likes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from smallarea.methods import fit_area_model
from smallarea.methods.families.advice import advise_a_family
from smallarea.methods.mapped_model import DirectData, MappedModel
from smallarea.methods.space.layout import Layout
from smallarea.methods.survey.variances import survey_variances
from smallarea.schemas.errors import InputError, collected_warnings
from smallarea.schemas.indicators import Indicator
from smallarea.schemas.inputs import Design
from smallarea.schemas.models import Model
from smallarea.schemas.variance import Variance

IDS = [f"{i:02}" for i in range(40)]
X = np.linspace(-2, 2, 40)
LEVEL = np.repeat(X / 2, 20)
OUTCOMES = {
    "normal": lambda rng: 50 + 5 * LEVEL + 8 * rng.normal(size=800),
    "signed": lambda rng: LEVEL + rng.normal(size=800),
    "noisy": lambda rng: 3 + 3 * rng.normal(size=800),
    "income": lambda rng: np.exp(LEVEL + rng.normal(size=800)),
    "zeros": lambda rng: np.exp(LEVEL + rng.normal(size=800)) * (rng.random(800) < 0.3),
    "common": lambda rng: 1.0 * (rng.random(800) < 0.4),
    "rare": lambda rng: 1.0 * (rng.random(800) < 0.03),
}


def outcome(name):
    return OUTCOMES[name](np.random.default_rng(2))


def variances_of(y, statistic="mean"):
    records, indicator = (
        pd.DataFrame({"area": np.repeat(IDS, 20), "y": y}),
        Indicator(variable="y", statistic=statistic),
    )
    return survey_variances(records, "area", IDS, indicator, Design(), Variance(methods=["taylor", "gvf"]), 0)


def fitted(y, family="auto", statistic="mean"):
    spec = Model.of({"family": family, "formula": "x"})
    with collected_warnings() as notes:
        direct = variances_of(y, statistic)
        data = DirectData(direct.columns, None, statistic, True, direct.evidence)
        model = MappedModel(spec, pd.DataFrame({"x": X}), IDS, Layout(40)).of_areas(data, 0)
        predictions = model.fit_and_predict(spec, 0.95)[1]
    return pd.DataFrame(model.columns(predictions)), predictions[""].parameters, " ".join(notes)


@pytest.mark.parametrize(
    ("name", "family"),
    [("normal", "gaussian"), ("signed", "gaussian"), ("income", "gamma"), ("zeros", "gamma"), ("rare", "binomial")],
)
def test_auto_reads_the_family_off_the_outcome(name, family):
    table, parameters, _ = fitted(outcome(name))
    assert f"family[{family}]" in parameters and (table["lower"] < table["upper"]).all()
    assert family == "gaussian" or (table["lower"] >= 0).all()


@pytest.mark.parametrize("name", OUTCOMES)
def test_only_a_rare_share_or_a_skewed_amount_is_advised_a_family(name):
    with collected_warnings():
        evidence = variances_of(outcome(name)).evidence
    with collected_warnings() as notes:
        advise_a_family(evidence, "mean")
    assert ('family = "auto"' in " ".join(notes)) == (name in ("income", "zeros", "rare"))


@pytest.mark.parametrize("name", ["income", "normal"])
def test_one_wild_record_leaves_the_other_areas_alone(name):
    clean = fitted(y := outcome(name))[0]
    y[210] = 1e9
    table, _, notes = fitted(y)
    assert (abs(table["estimate"] - clean["estimate"]) / clean["se"]).drop(10).max() < 0.5
    assert_allclose(table["se"].drop(10), clean["se"].drop(10), rtol=0.3)
    assert "1 area: 10" in notes


@pytest.mark.parametrize(("family", "value", "remedy"), [("gamma", -9, "under missing"), ("binomial", 2, "percent")])
def test_a_value_outside_the_familys_range_is_refused_with_its_area(family, value, remedy):
    y = outcome("common")
    y[65] = value
    with pytest.raises(InputError, match=f"1 area: 03.*{remedy}"):
        fitted(y, family)


@pytest.mark.parametrize("answer", [0.0, 1.0])
def test_a_share_that_is_the_same_in_every_record_gets_an_estimate_near_its_bound(answer):
    table, _, notes = fitted(np.full(800, answer), statistic="proportion")
    assert abs(table[["estimate", "lower", "upper"]] - answer).max(axis=None) < 0.02 and "same answer" in notes


def test_amounts_that_are_all_zero_are_refused():
    with pytest.raises(InputError, match="every amount is 0"):
        fitted(np.zeros(800), "gamma")


def test_a_covariate_that_separates_the_outcome_gives_finite_estimates_on_the_right_sides():
    table = fitted(1.0 * (LEVEL > 0))[0]
    assert np.isfinite(table[["estimate", "mse", "lower", "upper"]]).all(axis=None)
    assert (table["estimate"][:20] < 0.2).all() and (table["estimate"][20:] > 0.8).all()


def test_leave_one_out_coverage_is_nominal_for_a_right_model_and_falls_for_a_wrong_one():
    rng, found = np.random.default_rng(4), []
    ids = [f"{i:03}" for i in range(400)]
    y = rng.binomial(1, np.repeat(rng.beta(4, 12, 400), 40))
    records, indicator = pd.DataFrame({"area": np.repeat(ids, 40), "y": y}), Indicator(variable="y")
    with collected_warnings():
        direct = survey_variances(records, "area", ids, indicator, Design(), Variance(methods=["taylor", "gvf"]), 0)
        for effects in ("iid", "none"):
            mapped = MappedModel(
                Model.of({"family": "auto", "effects": effects}), pd.DataFrame(index=ids), ids, Layout(400)
            )
            model = mapped.of_areas(DirectData({}, None, "mean", True, direct.evidence), 0)
            found.append(model.regions[0].diagnose(model.fit()[""]))
    right, wrong = (diagnostics.results for diagnostics in found)
    assert_allclose(*found[0].curves["calibration", "covered"], atol=0.06)
    assert right["loo_coverage"][1] > 0.05 and wrong["loo_coverage"][1] < 1e-6
    assert right["loo_score"][0] > wrong["loo_score"][0]


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "reml"}, {"transform": "log"}, {"sampler": "gibbs"}, {"prior": {"shape": 1, "rate": 1}},
        {"link": "logit"}, {"mse": "bootstrap"}, {"unsampled": "synthetic"},
    ],
)  # fmt: skip
def test_what_a_family_cannot_do_is_refused(keys):
    areas = pd.DataFrame({"y": [1.0, 2, 3, 4], "psi": 1.0})
    with pytest.raises(InputError, match=next(iter(keys))):
        fit_area_model(areas, estimate="y", variance="psi", family="gamma", **keys)


def amounts(seed=0, m=60, have=1.0):
    """Ready-made means of exponential amounts, which this share of the units have."""
    rng = np.random.default_rng(seed)
    x, n = rng.normal(size=m), rng.integers(3, 30, m)
    mu = np.exp(3 + 0.4 * x + 0.2 * rng.normal(size=m))
    samples = [rng.exponential(mean, size) * (rng.random(size) < have) for mean, size in zip(mu, n, strict=True)]
    columns = {"y": [own.mean() for own in samples], "psi": [own.var(ddof=1) / len(own) for own in samples]}
    return pd.DataFrame({"x": x, "n": n, "truth": have * mu} | columns)


def auto(table, **options):
    return fit_area_model(table, "x", estimate="y", variance="psi", **{"family": "auto", "n": "n"} | options)


@pytest.mark.parametrize(
    ("y", "psi", "told"),
    [(20, 1e6, "far larger"), (0.1, 20, "far larger"), (0, 0, "whole sample is 0"), (-3, 30, "negative direct")],
)
def test_one_odd_area_is_named_and_spares_the_others(y, psi, told):
    table = amounts()
    odd = table["n"].idxmax()
    fit = auto(table.assign(y=table["y"].mask(table.index == odd, y), psi=table["psi"].mask(table.index == odd, psi)))
    expected = auto(table.assign(y=table["y"].mask(table.index == odd))).estimates.drop(odd)
    assert_allclose(fit.estimates.drop(odd)[["estimate", "se"]], expected[["estimate", "se"]], rtol=0.05)
    assert any(told in text and str(odd) in text for text in fit.warnings)


def test_an_amount_that_most_units_lack_keeps_its_level():
    table = amounts(1, 200, have=0.1)
    found = auto(table).estimates
    assert found["estimate"].sum() == pytest.approx(table["y"].sum(), rel=0.15)
    assert table["truth"].between(found["lower"], found["upper"]).mean() > 0.88


def test_shares_of_zero_without_n_stay_in_the_fit():
    rng, table = np.random.default_rng(2), amounts(2, 200)
    y = rng.binomial(table["n"], 0.04) / table["n"]
    fit = auto(table.assign(y=y, psi=y * (1 - y) / (table["n"] - 1)), n=None, statistic="proportion")
    assert fit.estimates["sampled"].all() and any("Give n" in text for text in fit.warnings)
    assert fit.estimates["estimate"].mean() == pytest.approx(np.average(y, weights=table["n"]), rel=0.15)


def test_a_ready_made_full_count_is_exact():
    table = amounts().eval("units = 50 * n")
    table.loc[0, "units"] = table.loc[0, "n"]
    found = auto(table, population="units", finite_population=True).estimates.loc[0]
    assert (found["estimate"], found["se"]) == (pytest.approx(table.loc[0, "y"]), 0)
