"""Direct estimates of poverty, quantiles and inequality, against R's survey and laeken and against plain loops."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from projects import ROOT

from smallarea.methods import direct_estimates, fit_area_model
from smallarea.schemas.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::smallarea.methods.SmallAreaWarning")
SURVEY = pd.read_csv(ROOT / "examples/poverty/survey.csv").eval("stratum = village % 3")
SURVEY["zone"] = SURVEY["district"].str[:2]
R = pd.read_csv(ROOT / "tests/reference/poverty.csv").set_index(["case", "name"])
RELATIVE = {"statistic": "poverty_rate", "line": {"median": 0.6}}


def direct(records=SURVEY, area="zone", methods=("taylor",), **options):
    design = {"weight": "weight", "stratum": "stratum", "psu": "village", "methods": list(methods)}
    return direct_estimates(records, "income", area=area, **design | options).estimates


def quantile(y, w, at=0.5):
    order = np.argsort(y)
    return y[order][np.argmax(w[order].cumsum() >= at * w.sum())]


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("median", {"statistic": "median"}),
        ("decile", {"statistic": "quantile", "at": 0.3}),
        ("gini_jackknife", {"statistic": "gini", "methods": ["jackknife"]}),
        ("gap", {"statistic": "poverty_gap", "line": 500, "size": "persons"}),
    ],
)
def test_estimates_and_variances_are_those_of_survey(case, options):
    assert_allclose(direct(**options)[["estimate", "variance"]], R.loc[case], rtol=1e-8)


@pytest.mark.parametrize("statistic", ["gini", "quintile_share"])
def test_inequality_of_persons_is_that_of_laeken(statistic):
    expected = R.loc[statistic, "value"].loc[lambda value: np.isfinite(value) & (value > 0)]
    found = direct(area="district", statistic=statistic, size="persons")["estimate"].dropna()
    pd.testing.assert_series_equal(found, expected, check_names=False, rtol=1e-9)


@pytest.mark.parametrize("options", [RELATIVE, {"statistic": "median"}], ids=str)
def test_each_supplied_replicate_finds_its_own_line_or_quantile(options):
    rng, y, inside = np.random.default_rng(0), SURVEY["income"].to_numpy(), (SURVEY["zone"] == "D3").to_numpy()
    weights = SURVEY["weight"].to_numpy() * np.vstack([np.ones(len(y)), rng.gamma(2, 0.5, (20, len(y)))])
    records = SURVEY.assign(**{f"r{k}": weights[k] for k in range(1, 21)})
    replicates = {"columns": "r*", "kind": "bootstrap", "scale": 1 / 20}
    found = direct(records.drop(columns="roof"), methods=["replicates"], replicates=replicates, **options).loc["D3"]
    rates = [np.average(y[inside] < 0.6 * quantile(y, w), weights=w[inside]) for w in weights]
    values = np.array(rates if options is RELATIVE else [quantile(y[inside], w[inside]) for w in weights])
    assert_allclose([found["estimate"], found["variance"]], [values[0], np.mean((values[1:] - values[0]) ** 2)])


@pytest.mark.parametrize(
    "options", [RELATIVE, {"statistic": "gini"}, {"statistic": "quintile_share"}, {"statistic": "median"}], ids=str
)
def test_every_method_finds_the_variance_of_repeated_samples(options):
    def drawn(seed):
        rng = np.random.default_rng(seed)
        income = np.exp(0.5 * rng.normal(size=800) + 0.2 * rng.normal(size=200).repeat(4))
        return pd.DataFrame({"income": income, "village": np.arange(800) // 4, "zone": "all", "weight": 1.0}).eval(
            "stratum = village // 2"
        )

    found = pd.concat(direct(drawn(seed), **options) for seed in range(150))
    assert found["variance"].mean() == pytest.approx(found["estimate"].var(), rel=0.3)
    for method in ("bootstrap", "brr"):
        own = [direct(drawn(seed), methods=[method], **options)["variance"].item() for seed in range(15)]
        assert np.mean(own) == pytest.approx(found["variance"].mean(), rel=0.25)


@pytest.mark.parametrize("options", [RELATIVE, {"statistic": "median"}, {"statistic": "quintile_share"}], ids=str)
def test_the_jackknife_is_passed_over_where_the_statistic_moves_in_steps(options):
    found = direct(methods=["jackknife", "taylor"], **options)
    assert set(found["variance_method"]) == {"taylor"} and found["passed_over"].str.contains("jackknife: .*steps").all()


def test_supplied_jackknife_weights_say_that_they_know_a_relative_line_only_roughly():
    groups = np.arange(len(SURVEY)) % 8
    records = SURVEY.assign(w=1.0, **{f"r{k}": (groups != k) * 8 / 7 for k in range(8)})
    design = {"area": "district", "weight": "w", "replicates": {"columns": "r?", "kind": "jackknife", "scale": 7 / 8}}
    for options, warned in ((RELATIVE, True), ({"statistic": "poverty_rate", "line": 500}, False)):
        assert ("only roughly" in str(direct_estimates(records, "income", **design, **options).warnings)) == warned


def test_a_column_of_lines_is_each_records_own():
    records = SURVEY.assign(line=400 + 20 * SURVEY["persons"])
    own = direct(records, statistic="poverty_severity", line="line")
    expected = direct(records.assign(income=np.maximum(1 - records["income"] / records["line"], 0) ** 2))
    assert_allclose(own[["estimate", "variance"]], expected[["estimate", "variance"]])


@pytest.mark.parametrize("statistic", ["median", "gini", "quintile_share"])
def test_an_area_level_model_takes_them_and_beats_them(statistic):
    table = direct(area="district", statistic=statistic, methods=["taylor", "gvf"])
    fit = fit_area_model(
        table, estimate="estimate", variance="model_variance", statistic=statistic, family="auto", n="n"
    )
    assert (fit.estimates["se"] < np.sqrt(table["model_variance"])).mean() > 0.7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "poverty_rate", "line": 1e7}, "leaves everyone poor.*runs from 0 to"),
        ({"statistic": "poverty_rate", "line": "works"}, 'the line "works" is not a positive number'),
        ({"statistic": "poverty_gap"}, "needs line"),
        ({"statistic": "poverty_gap", "line": -5}, "line: give a positive number"),
        ({"statistic": "quantile"}, "needs at"),
        ({"statistic": "median", "at": 0.3}, "at cannot be used"),
        ({"line": 500}, "line cannot be used"),
        ({"size": "works"}, 'the size "works" is not a positive number'),
    ],
)
def test_wrong_keys_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        direct(**options)
