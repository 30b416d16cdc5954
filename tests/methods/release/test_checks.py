"""The checks before a release, on a made-up survey of twelve areas that is spoilt in one way at a time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from projects import append, command, edit, project, read, release_of, run_here

RNG = np.random.default_rng(11)
CENSUS = pd.DataFrame({"area": np.repeat(np.arange(1, 13), 1000), "age": RNG.integers(18, 80, 12_000)}).assign(
    town=lambda t: np.where(RNG.random(len(t)) < 0.2, "yes sir", "rural"),
    owner=lambda t: 1 * (RNG.random(len(t)) < 0.75),
    y=lambda t: 20 + 0.5 * t["age"] + 3 * np.sin(t["area"]) + RNG.normal(0, 6, len(t)),
)
SURVEY = CENSUS.iloc[::25].assign(w=25.0, psu=np.arange(480) // 4)
AREAS = pd.DataFrame({"area": np.arange(1, 13), "units": 1000, "x": np.sin(np.arange(1, 13))})
BASE = """
areas = { path = "areas.csv", id = "area", population = "units" }
survey = { path = "survey.csv", area = "area", weight = "w", psu = "psu" }
population = { path = "census.csv", area = "area" }
variance.methods = ["taylor", "gvf"]
"""
# The CV suppresses nothing, so that whatever is missing was withheld by a check.
BASE += "release.cv_percent = [100, 100]\n"
MEAN = 'indicators.y = { variable = "y" }\n'
COUNT = 'indicators.y = { variable = "y > 32", statistic = "total" }\n'
AREA_MODEL = 'models.m = { formula = "x" }\n'


def unit_model(estimator="eblup"):
    return f'models.m = {{ level = "unit", formula = "age + town + owner", estimator = "{estimator}" }}\n'


@pytest.fixture
def made(tmp_path):
    def make(text, survey=SURVEY, areas=AREAS, census=CENSUS):
        return project(tmp_path, BASE + text, survey=survey, areas=areas, census=census.drop(columns="y"))

    return make


def failed(result):
    assert result.failure is None
    return {text.split('"')[1] for text in result.warnings if "and withholds" in text}


def withheld(result):
    return result.release.loc[result.release["estimate"].isna(), "area"].astype(int).tolist()


@pytest.mark.parametrize("indicator", [MEAN, COUNT])
@pytest.mark.parametrize("model", ["", AREA_MODEL, unit_model(), unit_model("regression")])
def test_sound_survey_passes(made, indicator, model):
    result = release_of(made(indicator + model))
    assert not failed(result) and not withheld(result)


@pytest.mark.parametrize("times", [1 / 25, 3, 1e6])
@pytest.mark.parametrize(
    "text",
    [
        COUNT,
        COUNT + AREA_MODEL + 'release.benchmark = "all"',
        *(MEAN + unit_model(estimator) for estimator in ("regression", "dampened", "direct")),
    ],
)
def test_scaled_weights_withhold_what_rests_on_them_until_they_are_scaled_back(made, text, times):
    right = release_of(made(text)).release
    folder = made(text, SURVEY.assign(w=25 * times))
    result = release_of(folder)
    assert "weights" in failed(result) and len(withheld(result)) == 12
    edit(folder / "smallarea.toml", 'weight = "w"', 'weight = "w", weight_scale = "population"')
    assert_allclose(release_of(folder).release[["estimate", "se"]], right[["estimate", "se"]], rtol=1e-6)


@pytest.mark.parametrize("times", [1 / 25, 100, 1e6])
@pytest.mark.parametrize("model", ["", AREA_MODEL, unit_model(), unit_model("pseudo_eblup")])
def test_scaled_weights_are_harmless_to_a_mean_and_nothing_is_said(made, model, times):
    right, scaled = (release_of(made(MEAN + model, SURVEY.assign(w=25 * factor))) for factor in (1, times))
    assert_allclose(scaled.release[["estimate", "se"]], right.release[["estimate", "se"]], rtol=1e-5)
    assert scaled.warnings == right.warnings


def test_survey_without_weights_can_be_scaled_to_the_census(made):
    right = release_of(made(MEAN + unit_model("regression"))).release
    folder = made(MEAN + unit_model("regression"))
    edit(folder / "smallarea.toml", 'weight = "w"', 'weight_scale = "population"')
    edit(folder / "smallarea.toml", ', population = "units"', "")
    assert_allclose(release_of(folder).release[["estimate", "se"]], right[["estimate", "se"]])


def test_modelled_totals_fail_on_a_population_of_other_units_and_not_on_normalised_weights(made):
    assert failed(release_of(made(COUNT + AREA_MODEL, areas=AREAS.assign(units=2500)))) == {"weights"}
    result = release_of(made(COUNT + AREA_MODEL, SURVEY.assign(w=1.0)))
    assert not failed(result) and any("the direct ones are wrong" in text for text in result.warnings)


@pytest.mark.parametrize("mean", [1, 0.9, 1.2, 9e5])
def test_total_from_normalised_weights_fails_without_any_population(made, mean):
    folder = made(COUNT, SURVEY.assign(w=mean * np.tile([0.5, 1.5], 240)))
    edit(folder / "smallarea.toml", ', population = "units"', "")
    assert failed(release_of(folder)) == {"weights"}


@pytest.mark.parametrize("survey", [SURVEY.assign(y=SURVEY["y"].where(np.arange(480) % 4 > 0)), SURVEY.assign(w=21.0)])
def test_horvitz_thompson_mean_fails_when_its_records_weigh_a_sixth_too_little(made, survey):
    assert failed(release_of(made(MEAN + unit_model("direct"), survey))) == {"weights"}


def test_survey_of_some_of_the_areas_is_not_taken_for_one_with_scaled_weights(made):
    assert not failed(release_of(made(COUNT, SURVEY.query("area <= 5"))))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("age", CENSUS["age"] // 20),
        ("age", CENSUS["age"] * 12),
        ("age", 48.5 + (CENSUS["age"] - 48.5) / 10),
        ("age", CENSUS["age"].mask(CENSUS.index % 20 == 0, 999)),
        ("owner", 1 - CENSUS["owner"]),
        ("owner", 2 - CENSUS["owner"]),
        ("town", CENSUS["town"].map({"rural": "yes sir", "yes sir": "rural"})),
    ],
)
def test_covariate_that_is_coded_otherwise_in_the_census_is_named(made, name, values):
    result = release_of(made(MEAN + unit_model(), census=CENSUS.assign(**{name: values})))
    assert "covariates" in failed(result) and len(withheld(result)) == 12
    message = next(text for text in result.warnings if 'check "covariates"' in text)
    assert [other for other in ("age", "owner", "town") if f'"{other}"' in message] == [name]


def test_difference_that_is_significant_but_small_passes(made):
    survey = CENSUS.iloc[::2].assign(w=2.0, psu=range(6000))
    assert not failed(release_of(made(MEAN + unit_model(), survey, census=CENSUS.assign(age=CENSUS["age"] + 2))))


@pytest.mark.parametrize("statistic", ["proportion", "total"])
def test_model_that_ignores_an_informative_design_fails_against_the_surveys_own_figure(made, statistic):
    """Owners, three in four, are one record in two. No covariate says so, and the EBLUP takes no weights."""
    survey = pd.concat([CENSUS.query("owner == 1").iloc[::30].assign(w=30), CENSUS.query("owner == 0").iloc[::10]])
    text = f'indicators.y = {{ variable = "owner", statistic = "{statistic}" }}\nmodels.m = {{ level = "unit" }}\n'
    result = release_of(made(text + 'release.benchmark = "all"', survey.fillna({"w": 10}).assign(psu=survey.index)))
    assert failed(result) == {"model_sum"} and len(withheld(result)) == 12


@pytest.mark.parametrize(("high", "verdict"), [(0.1, set()), (0.9, {"model_sum"})])
def test_bias_of_an_area_level_model_is_told_and_fails_if_it_is_gross(tmp_path, high, verdict):
    """A few areas of a high share are too noisy to count for much, but not too small."""
    areas = pd.DataFrame({"area": range(200), "y": np.where(np.arange(200) % 8, 0.01, high)})
    areas["v"] = np.where(areas["y"] == high, (high / 2) ** 2, 1e-5)
    text = (
        'areas = { path = "areas.csv", id = "area" }\ndirect = { path = "areas.csv", area = "area" }\nmodels.m = {}\n'
    )
    text += 'indicators.y = { estimate = "y", variance = "v", statistic = "proportion" }'
    result = release_of(project(tmp_path, text, areas=areas))
    assert failed(result) == verdict and f"the survey says {areas['y'].mean():.5g}" in result.warnings[-1]


def test_sample_above_its_population_withholds_that_area_alone_and_only_where_that_matters(made):
    areas = AREAS.assign(units=[39] + [1000] * 11)
    result = release_of(made(MEAN + AREA_MODEL, areas=areas))
    assert failed(result) == {"sample_size"} and withheld(result) == [1]
    assert result.estimates["se"][0] > 0.5 * result.estimates["se"].median()
    result = release_of(made(MEAN, areas=areas))
    assert not failed(result) and "1 (40 of 39)" in result.warnings[0]


def test_count_above_its_population_is_withheld_unless_chance_explains_it(made):
    everyone = COUNT.replace("y > 32", "y > 25")
    folder = made(everyone, SURVEY.assign(w=np.where(SURVEY["area"] == 3, 35, 25) + np.arange(480) % 2))
    result = release_of(folder)
    assert (
        not failed(result) and "higher than is possible, though within its error, in 1 area: 3" in result.warnings[-1]
    )
    edit(folder / "smallarea.toml", 'psu = "psu"', 'stratum = "area"')
    result = release_of(folder)
    assert failed(result) == {"range"} and withheld(result) == [3]


def test_ready_made_count_above_its_population_is_withheld(tmp_path):
    text = 'areas = { path = "a.csv", id = "area", population = "units" }\ndirect = { path = "a.csv", area = "area" }\n'
    text += 'indicators.y = { estimate = "y", se = "se", statistic = "total" }'
    assert withheld(release_of(project(tmp_path, text, a=AREAS.assign(y=[400] * 11 + [40_000], se=30)))) == [12]
    assert not withheld(release_of(project(tmp_path, text, a=AREAS.assign(y=40_000, se=30))))


@pytest.mark.parametrize("text", [COUNT, MEAN + unit_model("regression")])
def test_weights_that_are_normalised_in_some_areas_withhold_those(made, text):
    result = release_of(made(text, SURVEY.assign(w=np.where(SURVEY["area"] <= 2, 1.5, 25))))
    assert failed(result) == {"weights"} and withheld(result) == [1, 2]


def test_survey_of_some_areas_that_is_raised_to_them_all_is_withheld_and_told(made):
    folder = made(COUNT, SURVEY.query("area <= 4").assign(psu=range(160)))
    edit(folder / "smallarea.toml", 'weight = "w"', 'weight_scale = "population"')
    result = release_of(folder)
    assert "weights" in failed(result) and len(withheld(result)) == 12 and "67% of the population" in result.warnings[0]


def test_regression_estimator_fails_when_most_records_lack_a_covariate(made):
    result = release_of(made(MEAN + unit_model("regression"), SURVEY.assign(age=SURVEY["age"].where(SURVEY["y"] < 40))))
    assert any('"weights" fails' in text and "adjusted for the missing records" in text for text in result.warnings)


def test_covariates_that_the_formula_makes_alike_pass(made):
    model = 'models.m = { level = "unit", formula = "min(age, 40) + I(age >= 30)" }'
    assert not failed(release_of(made(MEAN + model, census=CENSUS.assign(age=CENSUS["age"].clip(upper=40)))))


def test_covariate_that_is_recoded_in_an_unsampled_area_withholds_that_area(made):
    census = CENSUS.assign(age=CENSUS["age"].where(CENSUS["area"] > 1, CENSUS["age"] // 10))
    result = release_of(made(MEAN + unit_model(), SURVEY.query("area > 1"), census=census))
    assert failed(result) == {"covariates"} and withheld(result) == [1]


def test_wild_covariate_of_an_unsampled_area_is_not_published(made):
    survey = SURVEY.query("area > 1").assign(y=lambda t: t["y"] + 10 * np.sin(t["area"]))
    result = release_of(made(MEAN + AREA_MODEL, survey, AREAS.assign(x=[9999, *AREAS["x"][1:]])))
    assert failed(result) == {"range"} and withheld(result) == [1]


def test_fpc_that_claims_a_full_count_of_a_larger_population_is_withheld(made):
    folder = made(MEAN, SURVEY.assign(w=np.where(SURVEY["area"] == 2, 1, 25), psus=lambda t: 10 * t["w"]))
    edit(folder / "smallarea.toml", 'psu = "psu"', 'psu = "psu", stratum = "area", fpc = "psus"')
    result = release_of(folder)
    assert failed(result) == {"zero_error"} and withheld(result) == [2]


def test_given_variance_of_next_to_nothing_is_withheld(tmp_path):
    areas = AREAS.assign(y=50 + AREAS["x"], v=[1, 1e-16, *[2] * 10])
    text = 'areas = { path = "areas.csv", id = "area" }\ndirect = { path = "areas.csv", area = "area" }\n'
    result = release_of(project(tmp_path, text + 'indicators.y = { estimate = "y", variance = "v" }', areas=areas))
    assert failed(result) == {"zero_error"} and withheld(result) == [2]


@pytest.mark.parametrize("statistic", ["mean", "total"])
@pytest.mark.parametrize(
    "model",
    [
        AREA_MODEL + 'release.benchmark = "all"',
        'models.m = { transform = "log", method = "hb" }',
        'models.m = { finite_population = false, mse = "bootstrap", bootstrap_replicates = 9 }',
        *map(unit_model, ["eblup", "pseudo_eblup", "synthetic", "regression"]),
    ],
)
def test_area_counted_in_full_gets_its_own_value_from_every_estimator(made, model, statistic):
    own = SURVEY.query("area == 1")
    survey = SURVEY.assign(w=np.where(SURVEY["area"] == 1, 1, 25))
    census = pd.concat([own[list(CENSUS)], CENSUS.query("area > 1")])
    text = f'indicators.y = {{ variable = "y", statistic = "{statistic}" }}\n{model}'
    result = release_of(made(text, survey, AREAS.assign(units=[40] + [1000] * 11), census))
    value = own["y"].sum() if statistic == "total" else own["y"].mean()
    assert not failed(result) and (result.release["se"][1:] > 0).all()
    assert result.release.loc[0, ["estimate", "se", "lower", "upper"]].tolist() == pytest.approx(
        [value, 0, value, value]
    )


def test_failure_is_told_everywhere_and_its_acceptance_is_recorded(made, prefect):
    folder = made(COUNT, SURVEY.assign(w=10.0))
    cause = "the weights add up to 0.4 times the population"
    checked = command("check", folder)
    assert checked.status == 2 and cause in checked.err and not (folder / "warehouse.duckdb").exists()
    ran = command("run", folder)
    assert ran.status == 0 and cause in ran.out.split("Failed checks")[1]
    assert cause in (folder / "output/default/report.html").read_text().split('class="gate failed"')[1]
    assert 'Suppressed: it fails the check "weights"' in (told := command("explain", folder, "--area", 1).out)
    assert cause in told and read(folder / "output/default/release.csv")["estimate"].isna().all()

    append(folder / "smallarea.toml", 'release.accept = "weights"')
    assert command("check", folder).status == 0
    verdicts = {row["check"]: row["verdict"] for row in command("run", folder, "--json").json["checks"]}
    assert verdicts == {"weights": "accepted", "sample_size": "passed", "range": "passed", "zero_error": "passed"}
    assert read(folder / "output/default/release.csv")["estimate"].notna().all()
    assert "which [release] accepts" in command("explain", folder, "--area", 1).out
    assert "Suppressed" in command("explain", folder, "--area", 1, "--run", 1).out
    assert command("verify", folder).status == 0
    edit(folder / "smallarea.toml", '"weights"', '"weight_sum"')
    assert "release.accept" in command("check", folder).err


def test_diagnostics_of_a_total_are_those_of_its_mean(made):
    survey = SURVEY.assign(w=np.where(SURVEY["area"] % 2, 20.0, 30.0))
    text = MEAN + 'indicators.sum = { variable = "y", statistic = "total" }\nmodels.m = { finite_population = false }'
    tests = run_here(made(text, survey)).diagnostics.query("diagnostic == 'brown_goodness_of_fit'")
    assert tests["value"].iloc[1] == pytest.approx(tests["value"].iloc[0]) and tests["p_value"].min() > 0.05


@pytest.mark.parametrize(("gaps", "compared"), [(0, True), (30, False)])
def test_aic_is_shown_only_for_models_of_the_same_records(made, gaps, compared):
    survey = SURVEY.assign(owner=SURVEY["owner"].mask(np.arange(480) % 16 < gaps / 30))
    models = "".join(
        f'models.{name} = {{ level = "unit", method = "ml", formula = "{formula}" }}\n'
        for name, formula in (("a", "age"), ("b", "age + owner"))
    )
    run_here(folder := made(MEAN + models, survey))
    assert (">AIC<" in (folder / "output/default/report.html").read_text()) == compared
