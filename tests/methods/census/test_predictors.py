"""The census models against lme4, dense formulas, plain Monte Carlo, invariances and the truth."""

import numpy as np
import pandas as pd
import pytest
from dense import World, inv
from numpy.testing import assert_allclose
from projects import ROOT
from scipy.optimize import minimize
from scipy.special import expit, inv_boxcox, ndtr, roots_hermitenorm

from smallarea.methods import fit_unit_model
from smallarea.methods.census.transforms import Power
from smallarea.schemas.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::smallarea.methods.SmallAreaWarning")
R = pd.read_csv(ROOT / "tests/reference/poverty.csv").set_index(["case", "name"])["value"]
PLAIN = {"context": False, "weighted": False}
RATE = {"estimator": "ebp", "statistic": "poverty_rate", "line": 12.0}
OF_INCOMES = {
    "mean": lambda y: y.mean(axis=-1),
    "poverty_rate": lambda y: (y < 12).mean(axis=-1),
    "poverty_severity": lambda y: (np.maximum(1 - y / 12, 0) ** 2).mean(axis=-1),
    "median": lambda y: np.median(y, axis=-1),
    "gini": lambda y: np.sort(y) @ np.linspace(-1, 1, 2 * y.shape[-1] + 1)[1::2] / y.sum(axis=-1),
    "quintile_share": lambda y: np.divide(*(part.sum(axis=-1) for part in np.split(np.sort(y), 5, axis=-1)[::-4])),
}


class Country:
    """Each area has 30 PSUs of 10 units, and most have a sample of four units in each of three. t is in the log."""

    def __init__(self, seed, m=30, effects="iid", spreads=0.0):
        rng, self.world = (
            np.random.default_rng(seed),
            World(seed, m, effects, 30.0 if effects == "exponential" else 0.6),
        )
        self.g = self.world.g(0.06, 30.0 if effects == "exponential" else 0.6)
        area, psu = np.arange(300 * m) // 300, np.arange(300 * m) // 10
        x = rng.normal(size=len(area)) + 0.5 * rng.normal(size=m)[area]
        t = 3 + 0.4 * x + (np.linalg.cholesky(self.g) @ rng.normal(size=m))[area] + 0.2 * rng.normal(size=30 * m)[psu]
        t += 0.5 * np.exp(spreads * rng.normal(size=m))[area] * rng.normal(size=len(area))
        columns = {"area": self.world.areas.index[area], "psu": psu, "x": x, "t": t, "y": np.exp(t)}
        self.census = pd.DataFrame(columns).assign(w=rng.uniform(15, 35, 30 * m)[psu])
        self.sampled = (psu % 30 < 3) & (np.arange(len(area)) % 10 < 4) & (area % 10 > 0)
        self.survey, self.area = self.census[self.sampled], area[self.sampled]

    def fit(self, variable="y", survey=None, census=None, formula="x", **options):
        spatial = {key: value for key, value in self.world.arguments.items() if key not in ("estimate", "variance")}
        return fit_unit_model(
            self.survey if survey is None else survey, formula, variable=variable, area="area",
            population=(self.census if census is None else census).drop(columns=["t", "y"]),
            areas=self.world.areas[["east", "north"]], **{"psu": "psu", "weight": "w"} | spatial | options,
        )  # fmt: skip

    def effects(self, values):
        """The mean and variance of each area's effect, given the records and the fitted parameters."""
        g = self.world.g(values["sigma2_u"], values.get("rho", values.get("range", 0)))
        psu = self.survey["psu"].to_numpy()
        v = g[self.area][:, self.area] + values["sigma2_psu"] * (psu[:, None] == psu)
        gain = g[:, self.area] @ inv(v + values["sigma2_e"] * np.eye(len(psu)))
        residual = self.survey["t"] - values["beta[Intercept]"] - values["beta[x]"] * self.survey["x"]
        return gain @ residual, (g - gain @ g[self.area]).diagonal()

    def truth(self, statistic):
        return OF_INCOMES[statistic](self.census["y"].to_numpy().reshape(-1, 300))


def keys(statistic):
    return {"estimator": "ebp", "statistic": statistic} | ({"line": 12.0} if "poverty" in statistic else {})


@pytest.mark.parametrize(
    ("case", "tolerance", "variable", "options"),
    [
        ("twofold", 1e-5, "log(income + 100)", {"psu_effects": True}),
        ("twofold", 1e-5, "income", {"estimator": "ebp", "transform": "log", "shift": 100} | PLAIN),
        ("logit", 1e-2, "income < 500", {"family": "binomial", "psu_effects": False} | PLAIN),
    ],
)
def test_parameters_are_those_of_lme4(case, tolerance, variable, options):
    survey, census = pd.read_csv(ROOT / "examples/poverty/survey.csv"), ROOT / "examples/poverty/census.parquet"
    design = {"area": "district", "psu": "village", "population": pd.read_parquet(census)}
    found = fit_unit_model(survey, "schooling + works", variable=variable, **design, **options).parameters["value"]
    expected = R[case].drop("loglik") if "shift" in options else R[case]
    assert_allclose(found[expected.index], expected, rtol=tolerance)


@pytest.mark.parametrize("effects", ["iid", "sar", "car", "leroux", "exponential"])
def test_the_rate_is_the_closed_form_on_dense_matrices(effects):
    country = Country(1, effects=effects)
    fit = country.fit(**RATE, transform="log", **PLAIN)
    values = fit.parameters["value"].fillna(1)
    mean, variance = country.effects(values)
    eta = (values["beta[Intercept]"] + values["beta[x]"] * country.census["x"]).to_numpy().reshape(-1, 300)
    z = (np.log(12) - eta - mean[:, None]) / np.sqrt(variance + values["sigma2_e"] + values["sigma2_psu"])[:, None]
    assert_allclose(fit.estimates["estimate"], ndtr(z).mean(axis=1), rtol=5e-5)


@pytest.mark.parametrize("statistic", OF_INCOMES)
def test_each_predictor_is_the_mean_over_simulated_censuses(statistic):
    country, rng = Country(2), np.random.default_rng(0)
    fit = country.fit(**keys(statistic), transform="log", **PLAIN)
    values = fit.parameters["value"]
    mean, variance = country.effects(values)
    normal = np.quantile(rng.normal(size=200_000), (np.arange(200) + 0.5) / 200)[:, None]
    for area in (0, 7):
        eta = np.tile(values["beta[Intercept]"] + values["beta[x]"] * country.census["x"][300 * area :][:300], 20)
        t = eta + mean[area] + np.sqrt(variance[area]) * normal
        t += np.sqrt(values["sigma2_e"] + values["sigma2_psu"]) * rng.normal(size=t.shape)
        assert fit.estimates["estimate"].iloc[area] == pytest.approx(OF_INCOMES[statistic](np.exp(t)).mean(), rel=0.01)


def test_weights_in_the_fit_are_those_of_a_dense_weighted_likelihood():
    country = Country(3, 50)
    census = country.census.sample(frac=0.5, random_state=0)  # so that the areas differ in size
    fit = country.fit("t", census=census, psu_effects=True, weighted=True, context=True)
    values, survey, psu = fit.parameters["value"], country.survey, country.survey["psu"].to_numpy()
    w = survey.groupby("area")["w"].transform(lambda w: w * w.sum() / (w**2).sum()).to_numpy()
    x = np.column_stack([np.ones(len(w)), survey["x"], survey["area"].map(census.groupby("area")["x"].mean())])

    def fitted(u, e, p):
        vi = inv(u * (country.area[:, None] == country.area) + p * (psu[:, None] == psu) + np.diag(e / w))
        residual = survey["t"] - x @ (beta := np.linalg.solve(x.T @ vi @ x, x.T @ vi @ survey["t"]))
        logdet = np.linalg.slogdet(x.T @ vi @ x)[1] - np.linalg.slogdet(vi)[1] + (w.sum() - len(w)) * np.log(e)
        return logdet + residual @ vi @ residual, beta

    theta = values[["sigma2_u", "sigma2_e", "sigma2_psu"]].to_numpy()
    assert_allclose(values[["beta[Intercept]", "beta[x]", "beta[mean(x)]"]], fitted(*theta)[1], rtol=1e-6)
    assert all(fitted(*theta * (1 + step))[0] > fitted(*theta)[0] for step in 0.01 * np.vstack([np.eye(3), -np.eye(3)]))


def test_the_errors_of_a_plain_mean_are_the_dense_ones():
    """The sample has 81 of 900 PSUs, so an area has its sampled ones and a 30th of the other 819."""
    country = Country(1)
    country.survey = country.survey.eval("t = t + sin(psu)")
    survey, psu, rest = country.survey.assign(f=0.09), country.survey["psu"].to_numpy(), np.arange(30) % 10 > 0
    ebp = country.fit("t", survey, estimator="ebp", transform="none", fpc="f", **PLAIN)
    eblup, values = country.fit("t", survey, psu_effects=True, fpc="f").estimates, ebp.parameters["value"]
    u, e, p = values[["sigma2_u", "sigma2_e", "sigma2_psu"]]
    variance, clusters, rest = country.effects(values)[1], 3 * rest + 819 / 30, 1 - 12 / 300 * rest
    assert_allclose(eblup["g1"], rest**2 * (variance + p / clusters) + rest * e / 300, rtol=1e-5)
    of_psus = (ebp.estimates["g1"] - variance - (e + p) / 300) * clusters  # their variance, as its posterior has it
    assert np.ptp(of_psus) < 1e-4 * p and of_psus.mean() == pytest.approx(p, rel=0.1)

    vi = inv(u * (country.area[:, None] == country.area) + p * (psu[:, None] == psu) + e * np.eye(len(psu)))
    x, means = np.column_stack([np.ones(len(psu)), survey["x"]]), country.census["x"].to_numpy().reshape(30, -1).mean(1)
    left = np.column_stack([np.ones(30), means]) - u * np.eye(30)[:, country.area] @ vi @ x
    assert_allclose(ebp.estimates["g2"], (left @ inv(x.T @ vi @ x) * left).sum(axis=1), rtol=1e-3)
    assert 2 / 3 < ebp.estimates["g3"].mean() / eblup["g3"].mean() < 3 / 2  # a posterior's, and an expansion's


def test_a_share_with_psus_has_the_maximum_and_the_means_of_its_exact_likelihood():
    """By Gauss and Hermite's rule, over each area's effect and each of its PSUs'."""
    rng, (z, mass) = np.random.default_rng(0), roots_hermitenorm(15)
    x, mass = rng.normal(size=(40, 4, 6)), mass / mass.sum()
    y = rng.random(x.shape) < expit(x - 1 + 0.8 * rng.normal(size=(40, 1, 1)) + rng.normal(size=(40, 4, 1)))

    def chances(theta):
        return expit(theta[0] + theta[1] * x[..., None, None] + theta[2] * z[:, None] + theta[3] * z)

    def joint(theta):
        """Of each area's records and its effect."""
        return (abs(~y[..., None, None] - chances(theta)).prod(axis=2) @ mass).prod(axis=1) * mass

    best = minimize(lambda theta: -np.log(joint(theta).sum(axis=1)).sum(), [-1, 1, 0.8, 1], tol=1e-2).x
    survey = pd.DataFrame(
        {"area": np.arange(960) // 24, "psu": np.arange(960) // 6, "x": x.ravel(), "y": 1 * y.ravel()}
    )
    keys = {"variable": "y", "area": "area", "psu": "psu", "family": "binomial", "count": "units"} | PLAIN
    fit = fit_unit_model(survey, "x", population=survey.assign(units=1000), **keys)
    found = fit.parameters["value"][["beta[Intercept]", "beta[x]", "sigma2_u", "sigma2_psu"]]
    assert_allclose(found, best ** [1, 1, 2, 2], rtol=0.05)
    means = np.average((chances(best) @ mass).mean(axis=(1, 2)), axis=1, weights=joint(best))
    assert_allclose(fit.estimates["estimate"], means, atol=0.003)


def test_without_effects_a_share_has_the_noise_of_its_units():
    country = Country(1)
    fit = country.fit("y > 20", family="binomial", effects="none", psu_effects=False, **PLAIN)
    mu = expit(np.polyval(fit.parameters["value"][["beta[x]", "beta[Intercept]"]], country.census["x"])).reshape(30, -1)
    assert_allclose(fit.estimates["g1"], (mu * (1 - mu)).mean(axis=1) / 300, rtol=1e-3)


@pytest.mark.parametrize("options", [RATE | {"transform": "log"}, {"variable": "t", "psu_effects": True}], ids=str)
def test_the_quick_mse_is_near_the_bootstraps(options):
    country = Country(4, 60)
    quick, drawn = (
        country.fit(**options, **more).estimates for more in ({}, {"mse": "bootstrap", "bootstrap_replicates": 40})
    )
    assert_allclose(quick["estimate"], drawn["estimate"])
    assert quick["mse"].mean() == pytest.approx(drawn["mse"].mean(), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["poverty_rate", "median", "gini"])
def test_intervals_hold_though_the_areas_spread_unlike_the_model(statistic):
    hits, by_mse = [], []
    for seed in range(10):
        country = Country(seed, 50, spreads=0.3)
        found, truth = country.fit(**keys(statistic)).estimates, country.truth(statistic)
        hits.append((found["lower"] <= truth) & (truth <= found["upper"]))
        by_mse.append((found["estimate"] - truth) ** 2 < 3.84 * found["mse"])
    assert 0.91 < np.mean(hits) < 0.99 and (statistic != "gini" or np.mean(by_mse) < 0.7)


def test_under_rank_no_rising_function_of_the_incomes_moves_the_rate():
    country = Country(5)
    other = country.fit("max(y, 3) ** 0.5 - 3 ** 0.5", **RATE | {"line": 12**0.5 - 3**0.5})  # with zeros
    assert_allclose(country.fit("max(y, 3)", **RATE).estimates["estimate"], other.estimates["estimate"], rtol=1e-6)


@pytest.mark.parametrize(
    ("variable", "transform", "name", "value"),
    [("y - 5", "log_shift", "shift", 5), ("(t / 2 + 1) ** 2", "box_cox", "lambda", 0.5), ("y", "box_cox", "lambda", 0)],
)
def test_a_transform_finds_the_parameter_that_made_the_data(variable, transform, name, value):
    found = Country(6, 100).fit(variable, estimator="ebp", transform=transform).parameters.loc[name, "value"]
    assert found == pytest.approx(value, abs=0.15 + 0.15 * value)


@pytest.mark.parametrize("share", [0.1, 0.4])
def test_ranks_give_back_the_surveys_weighted_rate_though_a_category_splits_the_incomes_in_two(share):
    rng, rich = np.random.default_rng(0), np.arange(2000) % 5 == 0
    y = np.exp(4 * rich + rng.normal(size=2000))
    survey = pd.DataFrame({"area": np.arange(2000) // 200, "rich": 1.0 * rich, "y": y, "w": np.where(y < 1, 3, 1)})
    census = survey.loc[survey.index.repeat(survey["w"]), ["area", "rich"]]
    line = np.quantile(y.repeat(survey["w"]), 1 - share)
    keys = {"variable": "y", "area": "area", "weight": "w", "effects": "none", "context": False}
    rates = fit_unit_model(survey, "rich", population=census, **keys | RATE | {"line": line}).estimates["estimate"]
    assert np.average(rates, weights=census.groupby("area").size()) == pytest.approx(1 - share, abs=0.002)


@pytest.mark.parametrize("power", [0, 0.4])
def test_the_way_back_from_box_and_coxs_scale_is_scipys(power):
    t = np.linspace(-2, 3, 6)
    assert_allclose(Power(power, 5).inverse(t), inv_boxcox(t, power) - 5)


def test_a_column_of_lines_deflates_the_incomes_and_a_relative_line_is_the_surveys():
    country = Country(7)
    prices = np.where(country.survey["psu"] % 2, 1.0, 1.5)
    survey, plain = country.survey.assign(y=country.survey["y"] * prices, line=12 * prices), country.fit(**RATE)
    assert_allclose(
        country.fit(survey=survey, **RATE | {"line": "line"}).estimates["se"], plain.estimates["se"], rtol=1e-3
    )
    ordered = country.survey.sort_values("y")
    median = ordered["y"][ordered["w"].cumsum() >= ordered["w"].sum() / 2].iloc[0]
    relative = country.fit(**RATE | {"line": {"median": 12 / median}})
    assert_allclose(relative.estimates["estimate"], plain.estimates["estimate"])


@pytest.mark.parametrize("options", [keys("gini"), RATE | {"estimator": "eblup", "family": "binomial"}], ids=str)
def test_cells_and_sizes_count_as_that_many_units(options):
    country = Country(8)
    census = country.census.assign(x=country.census["x"].round(), persons=1 + country.census.index % 3)
    survey, cells = census[country.sampled], census.groupby(["area", "x"], as_index=False)[["persons", "t", "y"]].sum()
    given = {"survey": survey, "context": False} | options
    by_size, by_count = (
        country.fit(census=census, size="persons", **given),
        country.fit(census=cells, count="persons", **given),
    )
    assert_allclose(by_size.estimates["estimate"], by_count.estimates["estimate"], rtol=1e-4)


@pytest.mark.parametrize("effects", ["iid", "sar", "exponential"])
@pytest.mark.parametrize("family", ["binomial", "gamma", "gaussian"])
def test_auto_finds_the_family_and_covers_the_truth(family, effects):
    country, rng = Country(9, 60, effects), np.random.default_rng(1)
    census = country.census
    y = {"binomial": 1.0 * (rng.random(len(census)) < expit(2 * census["t"] - 7)), "gaussian": census["t"] - 3}
    census = census.assign(y=y.get(family, census["y"]))
    fit = country.fit(survey=census[country.sampled], family="auto")
    found, truth = fit.estimates, census.groupby("area")["y"].mean()[fit.estimates.index]
    direct = census[country.sampled].groupby("area")["y"].mean()
    assert family in fit.description and truth.between(found["lower"], found["upper"]).mean() > 0.88
    assert ((found["estimate"] - truth) ** 2).mean() < 0.8 * ((direct - truth) ** 2).mean()


@pytest.mark.parametrize(
    ("variable", "link"), [("y", "log"), ("max(t - 2.5 + 0.8 * x, 0.01) * (1 + psu % 3 / 10)", "identity")]
)
def test_the_gamma_takes_the_link_that_made_the_data(variable, link):
    country = Country(10, 60)
    census = country.census.assign(x=np.exp(country.census["x"] / 2)) if link == "identity" else country.census
    assert f"link[{link}]" in country.fit(variable, census[country.sampled], census, family="gamma").parameters.index


def test_a_separating_covariate_and_a_wild_record_leave_sane_estimates():
    country = Country(11)
    found = country.fit("x > 0", family="binomial", statistic="percent").estimates
    assert_allclose(
        found["estimate"], 100 * (country.census["x"] > 0).groupby(country.census["area"]).mean()[found.index], atol=6
    )
    wild = country.survey.assign(y=country.survey["y"].mask(country.survey["y"] == country.survey["y"].max(), 1e9))
    for options in (keys("gini"), {"family": "auto"}):
        fit = country.fit(survey=wild, **options)
        assert_allclose(fit.estimates["estimate"], country.fit(**options).estimates["estimate"], rtol=0.1)
        assert any("over three times as far" in text for text in fit.warnings)


def test_a_unit_with_a_wild_covariate_is_named_and_spares_its_area():
    country = Country(12)
    x = country.census["x"].mask(country.census.index == 305, 9999)
    fit = country.fit(census=country.census.assign(x=x), **RATE)
    assert_allclose(fit.estimates[["estimate", "se"]], country.fit(**RATE).estimates[["estimate", "se"]], atol=0.005)
    assert any('1 row of the population, "x" lies far beyond' in text and "a1" in text for text in fit.warnings)


def test_shortfalls_above_1_are_not_cut_to_suit_the_binomial():
    country = Country(13)
    fit = country.fit("y - 10", family="auto", statistic="poverty_gap", line=4.0)
    expected = np.maximum(1 - (country.survey["y"] - 10) / 4, 0)
    assert "gaussian" in fit.description and fit.estimates["estimate"].mean() == pytest.approx(
        expected.mean(), rel=0.15
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "y - 10", "transform": "log"}, 'needs positive values.*transform = "rank"'),
        ({"variable": "0 * y", "statistic": "gini", "line": None}, "the same value"),
        ({"line": 1e-3}, "leaves no one poor"),
        ({"formula": "C(psu % 30)"}, "categories in the population that no record has"),
        ({"psu": None, "psu_effects": True}, "psu_effects cannot be used, since the survey names no psu"),
        ({"weight": None, "weighted": True}, "weighted cannot be used"),
        ({"formula": "1", "context": True}, "context cannot be used"),
        ({"shift": 5}, "shift cannot be used"),
        ({"slopes": ["x"]}, "slopes cannot be used"),
        ({"family": "gamma"}, "estimator cannot be used"),
        ({"estimator": "eblup", "statistic": "gini", "line": None}, 'needs estimator = "ebp"'),
        ({"variable": "y > 9", "statistic": "proportion", "line": None}, "this is a share"),
    ],
)
def test_what_cannot_be_is_refused_with_its_remedy(options, message):
    with pytest.raises(InputError, match=message):
        Country(0).fit(**RATE | options)
