import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from projects import EXAMPLE, ROOT, read

from smallarea.methods import InputError, direct_estimates
from smallarea.methods.survey.brr import balanced_signs
from smallarea.methods.survey.variances import survey_variances
from smallarea.schemas.indicators import Indicator
from smallarea.schemas.inputs import Design
from smallarea.schemas.variance import Variance

DESIGN = {"area": "county", "weight": "weight", "stratum": "stratum", "psu": "psu"}
WAVE = read(EXAMPLE / "waves/2000.csv").assign(psus=lambda t: np.where(t["stratum"] == "rest", 2000, 10))


def direct(records=WAVE, variable="api", **options):
    return direct_estimates(records, variable, **(DESIGN | options))


def paired(seed=0, strata=11, areas=6, size=600):
    rng = np.random.default_rng(seed)
    codes = {
        "county": rng.integers(areas, size=size),
        "stratum": rng.integers(strata, size=size),
        "psu": rng.integers(2, size=size),
    }
    return pd.DataFrame(codes | {"weight": rng.uniform(1, 5, size), "api": rng.gamma(3, 10, size), "psus": 4})


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("mean", {}),
        ("total", {"variable": "api >= 650", "statistic": "total"}),
        ("ratio", {"variable": "api >= 650", "statistic": "ratio", "denominator": "api"}),
        ("fpc", {"fpc": "psus"}),
        ("where", {"where": "api < 750"}),
        ("jackknife", {"methods": ["jackknife"]}),
        (
            "lonely",
            {
                "records": WAVE.assign(
                    stratum=WAVE["stratum"].mask(
                        (WAVE["stratum"] == "rest") & (WAVE["psu"] <= 5), "alone" + WAVE["psu"].astype(str)
                    )
                )
            },
        ),
    ],
)
def test_estimates_and_variances_equal_r_survey(case, options):
    reference = read(ROOT / "tests/reference/survey.csv").query("case == @case").set_index("area")
    found = direct(**({"methods": ["taylor"]} | options)).estimates.loc[reference.index]
    assert_allclose(found["estimate"], reference["estimate"], rtol=1e-12)
    valid = found["variance"].notna()
    assert valid.sum() > 25 and ((reference["variance"] < 1e-20) | (found["df"] == 0))[~valid].all()
    assert_allclose(found["variance"][valid], reference["variance"][valid], rtol=1e-9)


def test_example_uses_each_method_and_keeps_the_reasons():
    table = direct(areas=read(EXAMPLE / "counties.csv")["county"]).estimates
    assert set(table["variance_method"].dropna()) == {"brr", "bootstrap", "gvf"} and (table["n"] == 0).any()
    assert (
        table.query("variance_method == 'gvf'")["passed_over"]
        .str.fullmatch("brr: a stratum.*; bootstrap: records in one PSU only")
        .all()
    )


@pytest.mark.parametrize("strata", [*range(0, 110), 251, 1000])
def test_signs_are_fully_balanced_for_any_number_of_strata(strata):
    signs = balanced_signs(strata).astype(int)
    assert (signs @ signs.T == signs.shape[1] * np.eye(strata)).all() and not signs.sum(axis=1).any()
    assert strata < signs.shape[1] <= 1.1 * strata + 8


@pytest.mark.parametrize(
    "options", [{"methods": ["brr"], "fay": 0.0}, {"methods": ["brr"], "fay": 0.7}, {"methods": ["jackknife"]}]
)
@pytest.mark.parametrize("fpc", [None, "psus"])
def test_replicates_of_a_total_equal_taylor_exactly(options, fpc):
    records = paired(strata=300, size=9000)
    taylor = direct(records, statistic="total", methods=["taylor"], fpc=fpc).estimates["variance"]
    assert_allclose(direct(records, statistic="total", fpc=fpc, **options).estimates["variance"], taylor, rtol=1e-10)


@pytest.mark.parametrize("design", [{"fpc": "psus"}, {"psu": None, "stratum": None}, {"psu": None}])
def test_bootstrap_of_a_total_tends_to_taylor(design):
    records = paired(size=2000)
    found, taylor = (
        direct(records, statistic="total", methods=[m], bootstrap_replicates=6000, **design).estimates
        for m in ("bootstrap", "taylor")
    )
    assert_allclose(found["variance"], taylor["variance"], rtol=0.06)


@pytest.mark.parametrize("fay", [0.0, 0.5])
def test_brr_of_a_mean_equals_the_replicates_written_out_and_skips_those_where_an_area_vanishes(fay):
    records = paired(strata=7, areas=40, size=140)
    signs = balanced_signs(7)[records["stratum"]] * (1 - 2 * records[["psu"]].to_numpy())
    weights = pd.DataFrame(records[["weight"]].to_numpy() * (1 + (1 - fay) * signs))
    means = (
        weights.mul(records["api"], axis=0).groupby(records["county"]).sum() / weights.groupby(records["county"]).sum()
    )
    found = direct(records, methods=["brr"], fay=fay).estimates.dropna(subset="variance")
    assert means.loc[found.index].isna().any().any() == (fay == 0)
    assert_allclose(
        found["variance"], (means.loc[found.index].sub(found["estimate"], axis=0) ** 2).mean(axis=1) / (1 - fay) ** 2
    )


def test_halves_stand_in_for_psus():
    records = paired().assign(side=lambda t: t["psu"], unit=range(600))
    assert_allclose(
        direct(records, psu="unit", half="side").estimates["variance"],
        direct(records).estimates["variance"],
        rtol=1e-12,
    )


@pytest.mark.parametrize(
    ("replicates", "scale"),
    [
        ({"kind": "sdr"}, 4 / 8),
        ({"kind": "brr", "fay": 0.5}, 4 / 8),
        ({"kind": "brr"}, 1 / 8),
        ({"kind": "jackknife", "scale": 0.9}, 0.9),
    ],
)
def test_supplied_replicates_may_be_negative_and_never_take_the_weight(replicates, scale):
    records = paired()
    weights = pd.DataFrame(
        records[["weight"]].to_numpy() * np.random.default_rng(1).normal(1, 0.6, (600, 8))
    ).add_prefix("weight")
    found = direct(records.join(weights), replicates=replicates | {"columns": "weight*"}).estimates
    means = (
        weights.mul(records["api"], axis=0).groupby(records["county"]).sum() / weights.groupby(records["county"]).sum()
    )
    assert (weights < 0).any().any()
    assert_allclose(found["variance"], scale * (means.sub(found["estimate"], axis=0) ** 2).sum(axis=1))


@pytest.mark.parametrize("design", [{}, {"psu": None}])
def test_row_order_changes_no_digit_even_of_the_bootstrap(design):
    assert direct(WAVE.sample(frac=1, random_state=3), **design).estimates.equals(direct(**design).estimates)


@pytest.mark.parametrize("method", ["taylor", "bootstrap", "jackknife"])
def test_lonely_stratum_adds_the_same_under_every_method_and_is_named(method):
    records = pd.DataFrame({"county": 1, "stratum": list("abc"), "psu": 1, "weight": 1.0, "api": [1.0, 2, 6]})
    found = direct(records, methods=[method], statistic="total")
    assert found.estimates["variance"].item() == pytest.approx(4 + 1 + 9) and "a, b, c" in found.warnings[0]


def test_zero_to_rounding_and_extreme_proportions_go_to_the_gvf():
    records = paired(areas=12).assign(yes=lambda t: (t["api"] > 30) & (t["county"] != 0) | (t["county"] == 1))
    constant = direct(
        records.assign(api=records["api"].where(records["county"] > 0, 0.1)), methods=["taylor", "gvf"]
    ).estimates
    assert constant.loc[0, "variance_method"] == "gvf" and "zero" in constant.loc[0, "passed_over"]
    shares = direct(records, "yes", statistic="proportion").estimates
    assert shares.loc[[0, 1], "estimate"].tolist() == [0, 1] and (shares.loc[[0, 1], "variance"] > 1e-5).all()


def test_missing_and_zero_values_have_their_stated_meaning():
    records = paired()
    options = {"methods": ["taylor"], "psu": None, "statistic": "total"}
    first = records.index < 50
    outside = direct(records.assign(county=records["county"].mask(first, 99)), **options).estimates.drop(99)
    for column, value in (("county", np.nan), ("api", np.nan), ("weight", 0)):
        found = direct(records.assign(**{column: records[column].mask(first, value)}), **options).estimates
        assert_allclose(found[["n", "estimate", "variance"]], outside[["n", "estimate", "variance"]])
    dropped = direct(records.assign(weight=records["weight"].mask(first)), **options)
    assert (
        dropped.estimates.equals(direct(records[~first], **options).estimates)
        and "50 records without a weight" in dropped.warnings[0]
    )


def test_ratio_over_zero_is_missing_and_named():
    found = direct(paired().assign(base=lambda t: 1.0 * (t["county"] != 2)), statistic="ratio", denominator="base")
    assert (
        found.estimates["estimate"].isna().tolist() == [False, False, True, False, False, False]
        and "zero: 2" in found.warnings[0]
    )


def test_too_few_areas_for_a_gvf_leaves_a_gap_and_says_so():
    found = direct(paired(areas=3).assign(county=lambda t: t["county"].mask(t.index == 0, 9)))
    assert np.isnan(found.estimates.loc[9, "variance"]) and any("GVF needs 5" in text for text in found.warnings)


def test_area_counted_in_full_has_variance_zero():
    records = paired().assign(county=lambda t: t["stratum"], psus=lambda t: np.where(t["stratum"] == 0, 2, 9))
    records["weight"] = records["weight"].where(records["stratum"] > 0, 1.0)
    table = direct(records, fpc="psus").estimates
    assert table.loc[0, ["variance", "model_variance"]].tolist() == [0, 0] and (table["variance"].iloc[1:] > 0).all()


@pytest.mark.parametrize("smooth", ["gvf", "pooled", "blend"])
def test_smoothing_is_unbiased_and_beats_the_raw_variances(smooth):
    rng = np.random.default_rng(5)
    records = pd.DataFrame({"county": np.repeat(np.arange(1500), rng.integers(1, 8, 1500))}).assign(
        api=lambda t: rng.normal(50, 3, len(t))
    )
    table = direct_estimates(records, "api", area="county", methods=["taylor", "gvf"], smooth=smooth).estimates
    ratios = table["model_variance"] * table["n"] / 9
    assert (
        ratios.mean() == pytest.approx(1, abs=0.06) and ratios.std() < 0.15 < (table["variance"] * table["n"] / 9).std()
    )


def test_gvf_finds_a_variance_that_grows_with_the_level_and_blend_keeps_a_well_known_one():
    rng = np.random.default_rng(1)
    level = np.repeat(np.geomspace(10, 1000, 200), 100)
    odd = np.repeat(np.where(np.arange(200) % 2, 1.6, 1), 100)
    records = pd.DataFrame({"county": np.repeat(np.arange(200), 100), "api": rng.normal(level, 0.2 * level * odd)})
    found = direct_estimates(records, "api", area="county", methods=["taylor"])
    assert found.gvf["log_level"] == pytest.approx(2, abs=0.1)
    assert_allclose(found.estimates["model_variance"], found.estimates["variance"], rtol=0.25)


def test_design_effect_sees_that_clusters_repeat_themselves():
    rng = np.random.default_rng(0)
    records = pd.DataFrame(
        {"county": 0, "psu": np.repeat(np.arange(200), 5), "api": np.repeat(rng.normal(size=200), 5)}
    )
    row = direct_estimates(records, "api", area="county", psu="psu", methods=["taylor"]).estimates.iloc[0]
    assert row[["deff", "n_effective", "df"]].tolist() == pytest.approx([5, 200, 199], rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "proportion"}, "from 0 to 1"),
        ({"fpc": "weight"}, "one number in each stratum"),
        ({"methods": ["gvf"]}, "last"),
    ],
)
def test_bad_design_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        direct(paired(), **options)


def model_columns(y, size):
    """What models are given, for areas of one size."""
    ids = [f"{i:04}" for i in range(len(y) // size)]
    records = pd.DataFrame({"area": np.repeat(ids, size), "y": y})
    options = Variance(methods=["jackknife"], smooth="blend")
    return survey_variances(records, "area", ids, Indicator(variable="y"), Design(), options, 0)


def test_blend_finds_the_degrees_of_freedom_of_the_variances_own_distribution():
    """With inverse-gamma variances, a squared CV of 2/ν is what the GVF is worth."""
    rng = np.random.default_rng(1)
    variances = 1 / rng.chisquare(24, 3000)
    found = model_columns(rng.normal(size=3000 * 4) * np.sqrt(variances).repeat(4), 4)
    assert found.gvf["nu"] == pytest.approx(24 - 4, rel=0.3)
    assert_allclose(found.columns["model_df"], 3 + found.gvf["nu"])


def test_heavy_tails_lower_the_degrees_of_freedom_to_those_of_the_variances_real_scatter():
    """Var s² / σ⁴ is 2/(n − 1) + 3/n for Laplace's. The areas are large, since a small sample understates its tails."""
    found = model_columns(np.random.default_rng(2).laplace(size=100 * 2000), 2000)
    assert_allclose(found.columns["model_df"] - found.gvf["nu"], 2 / (2 / 1999 + 3 / 2000), rtol=0.05)


def test_an_areas_luck_does_not_set_its_gvf_variance():
    """All areas are alike. In skewed data a sample's mean and variance rise together, which must not be learnt."""
    found = model_columns(np.random.default_rng(3).exponential(size=500 * 5), 5)
    assert np.ptp(np.log(found.columns["model_gvf_variance"])) < 0.3
