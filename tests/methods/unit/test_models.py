import numpy as np
import pandas as pd
import pytest
from dense import World, inv
from numpy.testing import assert_allclose
from projects import ROOT, read
from scipy import stats

from smallarea.methods import InputError, fit_unit_model
from smallarea.methods.unit import eblup
from smallarea.methods.unit.maximum import at_maximum

SCHOOLS = read(ROOT / "examples/studies/population.csv").assign(band=lambda t: t["meals"] // 13)
SAMPLE = SCHOOLS.iloc[::12].assign(weight=lambda t: 8 + t["meals"] / 12)


def schools(formula="ell", records=SAMPLE, population=SCHOOLS, **options):
    return fit_unit_model(records, formula, variable="api00", area="county", population=population, **options)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("nested", {}),
        ("ml", {"method": "ml"}),
        ("slopes", {"slopes": ["ell"]}),
        ("random_strata", {"stratum": "band", "strata": "random"}),
        ("fixed_strata", {"stratum": "band", "strata": "fixed", "stratum_slopes": ["ell"]}),
        ("error_by", {"error_by": "type"}),
    ],
)
def test_parameters_equal_lme4_and_nlme(case, options):
    reference = pd.read_csv(ROOT / "tests/reference/lme4.csv").query("case == @case").set_index("parameter")["value"]
    assert_allclose(schools(**options).parameters.loc[reference.index, "value"], reference, rtol=5e-5)


def population_of(world, rng, shape, size=12):
    m = len(world.areas)
    area = np.repeat(np.arange(m), size)
    root = np.linalg.cholesky(world.g(1, shape))
    x = np.random.default_rng(0).normal(size=m * size)
    y = 10 + x + (root @ rng.normal(size=m))[area] + rng.normal(0, 1.5, m * size)
    sampled = np.tile(np.arange(size), m) < (np.arange(m) % 6)[area]
    return pd.DataFrame({"area": world.areas.index[area], "x": x, "y": y}), sampled, area


def of_world(world, units, sampled, **options):
    spatial = {key: value for key, value in world.arguments.items() if key not in ("estimate", "variance")}
    return fit_unit_model(
        units[sampled],
        "x",
        variable="y",
        area="area",
        population=units,
        areas=world.areas[["east", "north"]],
        **spatial,
        **options,
    )


@pytest.mark.parametrize(
    ("effects", "shape", "m"),
    [("iid", 0, 40), ("sar", 0.6, 60), ("car", 0.8, 160), ("leroux", 0.8, 160), ("exponential", 20, 60)],
)
def test_estimates_and_mse_equal_the_n_by_n_formulas(effects, shape, m):
    world = World(1, m, effects)
    units, s, area = population_of(world, np.random.default_rng(4), shape)
    fit = of_world(world, units, s)
    values = fit.parameters["value"]
    delta = np.array([values["sigma2_u"], values["sigma2_e"], values.get("rho", values.get("range", 0.0))])
    x = np.column_stack([np.ones(len(s)), units["x"]])
    z = np.eye(m)[area]
    y = units["y"].to_numpy()
    rest = z[~s].sum(axis=0)

    def pieces(delta):
        g = world.g(delta[0], delta[2])
        v = z[s] @ g @ z[s].T + delta[1] * np.eye(s.sum())
        return g, v, rest[:, None] * g @ z[s].T @ inv(v)

    g, v, weights = pieces(delta)
    c = inv(x[s].T @ inv(v) @ x[s])
    beta = c @ x[s].T @ inv(v) @ y[s]
    left = z[~s].T @ x[~s] - weights @ x[s]
    assert_allclose(12 * fit.estimates["estimate"], z[s].T @ y[s] + left @ beta + weights @ y[s], rtol=1e-8)
    assert_allclose(
        144 * fit.estimates["g1"], rest**2 * np.diag(g) - np.diag(weights @ v @ weights.T) + rest * delta[1], rtol=1e-7
    )
    assert_allclose(144 * fit.estimates["g2"], np.diag(left @ c @ left.T), rtol=1e-7)
    steps = np.eye(3)[: 2 if effects == "iid" else 3] * 1e-7
    slopes = [[(a - b) / 2e-7 for a, b in zip(pieces(delta + h), pieces(delta - h), strict=True)] for h in steps]
    p = inv(v) - inv(v) @ x[s] @ c @ x[s].T @ inv(v)
    j = inv([[np.trace(p @ a[1] @ p @ b[1]) / 2 for a in slopes] for b in slopes])
    g3 = sum(j[k, n] * np.diag(a[2] @ v @ b[2].T) for k, a in enumerate(slopes) for n, b in enumerate(slopes))
    assert_allclose(144 * fit.estimates["g3"], g3, rtol=2e-3, atol=1e-6)


@pytest.mark.parametrize(
    ("effects", "shape", "options"), [("iid", 0, {}), ("sar", 0.5, {}), ("iid", 0, {"estimator": "pseudo_eblup"})]
)
@pytest.mark.slow
def test_analytic_mse_is_within_a_tenth_of_the_true_one(effects, shape, options):
    """The true one is the BLUP's plus the squared distance from the BLUP (Kackar and Harville 1984).

    The claimed one is freed of its first-order chance, a multiple of the REML score, whose mean is 0.
    """
    world, rng, delta = World(1, 60, effects), np.random.default_rng(7), np.array([1, 2.25, shape])
    units, s, area = population_of(world, rng, shape)
    x, means = np.column_stack([np.ones(len(s)), units["x"]]), np.eye(60)[area].T / 12

    def known(delta):
        """V, the BLUP's weights and its mean MSE."""
        v = world.g(delta[0], delta[2])[area][:, area] + delta[1] * np.eye(len(s))
        bordered = np.block([[v[s][:, s], x[s]], [x[s].T, np.zeros((2, 2))]])
        weights = np.linalg.solve(bordered, np.vstack([v[s], x.T]) @ means.T)[:-2].T
        errors = weights @ np.eye(len(s))[s] - means
        return v[s][:, s], weights, (errors @ v * errors).sum() / 60

    v, weights, best = known(delta)
    moved = [known(delta + step) for step in 1e-6 * np.eye(3)[: 2 if effects == "iid" else 3]]
    p = inv(v) - inv(v) @ x[s] @ inv(x[s].T @ inv(v) @ x[s]) @ x[s].T @ inv(v)
    turned = np.array([p @ (own[0] - v) for own in moved])
    factors = np.linalg.solve(np.einsum("kij,lji->kl", turned, turned), [own[2] - best for own in moved])
    chance, claimed, true = np.tensordot(factors, turned, 1), [], []
    for _ in range(20):
        units = population_of(world, rng, shape)[0]
        table, y = of_world(world, units, s, **options).estimates, units["y"].to_numpy()[s]
        claimed.append(table["mse"].mean() - (y @ chance @ p @ y - np.trace(chance)))
        true.append(best + ((table["estimate"] - weights @ y) ** 2).mean())
    assert np.mean(claimed) == pytest.approx(np.mean(true), rel=0.1)


@pytest.mark.parametrize("options", [{}, {"slopes": ["ell"], "stratum": "band", "strata": "random"}])
@pytest.mark.slow
def test_bootstrap_agrees_with_the_analytic_mse(options):
    drawn = schools(mse="bootstrap", bootstrap_replicates=100, **options).estimates["mse"]
    assert (drawn / schools(**options).estimates["mse"]).mean() == pytest.approx(1, abs=0.1)


def test_a_model_without_effects_gets_none_when_it_is_fitted_again(monkeypatch):
    refits = []
    monkeypatch.setattr(eblup, "at_maximum", lambda model, best: refits.append(best) or at_maximum(model, best))
    schools(effects="none", mse="bootstrap", bootstrap_replicates=20)
    assert len(refits) > 20 and not any(best.theta.sigma2 for best in refits)


def test_cells_give_what_the_register_gives_and_refuse_what_they_cannot():
    cells = SCHOOLS.groupby(["county", "type"]).agg(ell=("ell", "mean"), units=("ell", "size")).reset_index()
    options = {"stratum": "type", "strata": "fixed", "stratum_slopes": ["ell"], "statistic": "total"}
    assert_allclose(
        schools(population=cells, count="units", **options).estimates["mse"],
        schools(**options).estimates["mse"],
        rtol=1e-5,
    )
    with pytest.raises(InputError, match=r"cell means.*sqrt\(ell\)"):
        schools("sqrt(ell)", population=cells, count="units")


def test_design_based_estimators_follow_their_definitions():
    w = SAMPLE["weight"]
    y = SAMPLE["api00"]
    x = np.column_stack([np.ones(len(SAMPLE)), SAMPLE["ell"]])
    beta = np.linalg.solve(x.T @ (w.to_numpy()[:, None] * x), x.T @ (w * y))
    size = SCHOOLS.groupby("county").size()
    synthetic = beta[0] * size + beta[1] * SCHOOLS.groupby("county")["ell"].sum()
    residuals, counted = (
        v.groupby(SAMPLE["county"]).sum().reindex(size.index, fill_value=0) for v in (w * (y - x @ beta), w)
    )
    expected = {
        "synthetic": synthetic,
        "regression": synthetic + residuals,
        "dampened": synthetic + residuals * np.minimum(counted / size, 1),
    }
    for estimator, totals in expected.items():
        table = schools(estimator=estimator, weight="weight", statistic="total").estimates
        assert_allclose(table["estimate"], totals)
        assert (table["mse"] > 0).all()
    table = schools("1", estimator="direct", weight="weight").estimates.dropna(subset="estimate")
    terms = pd.get_dummies(SAMPLE["county"]).mul(w * y, axis=0)
    assert_allclose(
        table[["estimate", "mse"]],
        np.column_stack([terms.sum() / size[table.index], len(w) * terms.var() / size[table.index] ** 2]),
    )


def test_pseudo_eblup_adds_up_to_the_regression_estimate_of_the_total():
    records = SAMPLE.assign(
        weight=lambda t: (
            t["weight"] * t["county"].map(SCHOOLS.groupby("county").size() / t.groupby("county")["weight"].sum())
        )
    )
    population = SCHOOLS[SCHOOLS["county"].isin(records["county"])]
    fit = schools(records=records, population=population, estimator="pseudo_eblup", weight="weight", statistic="total")
    gap = population["ell"].sum() - records["weight"] @ records["ell"]
    assert fit.estimates["estimate"].sum() == pytest.approx(
        records["weight"] @ records["api00"] + gap * fit.parameters.loc["beta[ell]", "value"]
    )


def test_variogram_finds_about_the_true_range():
    world = World(1, 400, "exponential")
    fit = of_world(world, *population_of(world, np.random.default_rng(1), 8)[:2], range="variogram")
    assert 4 < fit.parameters.loc["range", "value"] < 16 and np.isnan(fit.parameters.loc["range", "se"])


def test_spatial_slopes_predict_as_the_kronecker_formula_does():
    world = World(1, 30, "exponential")
    units, s, area = population_of(world, np.random.default_rng(4), 20)
    units["y"] += units["x"] * np.sin(world.points[area, 0] / 20)
    fit = of_world(world, units, s, slopes=["x"], range=25.0)
    a, b, c, e = fit.parameters.loc[["sigma2_u", "cov_u[Intercept,x]", "sigma2_u[x]", "sigma2_e"], "value"]
    x = np.column_stack([np.ones(len(s)), units["x"]])
    y = units["y"].to_numpy()
    g = world.g(1, 25)[area][:, area] * (x @ [[a, b], [b, c]] @ x.T)
    vi = inv(g[s][:, s] + e * np.eye(s.sum()))
    beta = inv(x[s].T @ vi @ x[s]) @ x[s].T @ vi @ y[s]
    assert_allclose(
        12 * fit.estimates["estimate"],
        np.bincount(area, np.where(s, y, x @ beta + g[:, s] @ vi @ (y - x @ beta)[s])),
        rtol=1e-8,
    )


@pytest.mark.parametrize(
    ("population", "formula", "message"),
    [
        (SCHOOLS[SCHOOLS["county"] != "06001"], "ell", "06001"),
        (SCHOOLS[SCHOOLS["type"] != "H"], "type", "population lacks: H"),
        (SCHOOLS.drop_duplicates("county"), "ell", "more records than units"),
        (SCHOOLS.drop(columns="ell"), "ell", 'population: there is no column "ell"'),
        (SCHOOLS.assign(ell=SCHOOLS["ell"].iloc[1:]), "ell", "lacks a value of ell"),
    ],
)
def test_population_that_does_not_fit_the_sample_is_refused(population, formula, message):
    with pytest.raises(InputError, match=message):
        schools(formula, population=population)


def repeated(fit, areas, size, replicates):
    """Each replicate's estimates with their true errors, from areas of 40 units."""
    area, tables = np.repeat(np.arange(areas), 40), []
    for seed in range(replicates):
        rng = np.random.default_rng(seed)
        y = 10 + rng.normal(size=areas)[area] + 2 * rng.normal(size=len(area))
        units = pd.DataFrame({"area": area, "y": y, "weight": 40 / size})
        sample = units[units.index % 40 < size]
        table = fit_unit_model(sample, variable="y", area="area", population=units, weight="weight", **fit).estimates
        tables.append(table.assign(truth=units.groupby("area")["y"].mean()))
    return pd.concat(tables)


def test_synthetic_estimators_mse_holds_its_bias():
    table = repeated({"estimator": "synthetic"}, 100, 4, 20)
    assert table["mse"].mean() == pytest.approx(((table["estimate"] - table["truth"]) ** 2).mean(), rel=0.15)


def test_with_equal_weights_the_pseudo_eblup_has_the_nested_error_models_g3():
    """But for the sampled units, which it predicts too."""
    pseudo, plain = (repeated({"estimator": name}, 30, 4, 1) for name in ("pseudo_eblup", "eblup"))
    assert_allclose(pseudo["g3"] * (36 / 40) ** 2, plain["g3"], rtol=1e-4)


def test_with_few_areas_the_interval_holds_95_percent_of_the_posterior_of_their_variance():
    """In a balanced design the areas' means are all that bears on it."""
    area, rng = np.repeat(np.arange(10), 4), np.random.default_rng(0)
    records = pd.DataFrame({"area": area, "y": 0.4 * rng.normal(size=10)[area] + rng.normal(size=40)})
    cells = pd.DataFrame({"area": np.arange(10), "units": 10**8})
    fit = fit_unit_model(records, variable="y", area="area", population=cells, count="units")
    means, noise = records.groupby("area")["y"].mean().to_numpy(), fit.parameters.loc["sigma2_e", "value"] / 4
    total = noise + np.arange(0.002, 5, 0.004)[:, None] ** 2
    weights = total[:, 0] ** -4.5 * np.exp(-10 * means.var() / (2 * total[:, 0]))
    centre = means + noise / total * (means.mean() - means)
    spread = np.sqrt(noise - noise**2 / total * (1 - 1 / 10))
    lower, upper = (stats.norm.cdf(fit.estimates[end], centre, spread) for end in ("lower", "upper"))
    assert_allclose(np.average(upper - lower, weights=weights, axis=0), 0.95, atol=0.003)
