"""`select` and `learner` at unit level."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from smallarea.methods import fit_unit_model
from smallarea.methods.selection.learner import Learner
from smallarea.methods.survey.population import PopulationFrame
from smallarea.schemas.errors import InputError
from smallarea.schemas.indicators import Indicator
from smallarea.schemas.inputs import Design
from smallarea.schemas.models import Model


def register(mean, seed=0, m=40):
    """The areas differ in the spread of a, which only a curved mean feels."""
    rng, area = np.random.default_rng(seed), np.repeat(np.arange(m), 200)
    units = pd.DataFrame(rng.normal(size=(len(area), 5)), columns=["a", "z0", "z1", "z2", "z3"])
    units = units.assign(
        area=area, a=units["a"] * rng.uniform(0.3, 2, m)[area], kind=rng.choice(list("pqr"), len(area))
    )
    areas = pd.DataFrame(rng.normal(size=(m, 3)), columns=["b", "w0", "w1"])
    y = mean(units.join(areas, on="area")) + 0.2 * rng.normal(size=m)[area] + rng.normal(size=len(area))
    records = units.assign(y=y).groupby("area").sample(20, random_state=seed).query("area >= 4")
    return records, units, areas, y.groupby(area).mean()


def straight(units):
    return units["a"] + units["b"] + (units["kind"] == "q")


def fitted(records, units, areas, formula=".", variable="y", **keys):
    return fit_unit_model(records, formula, variable=variable, area="area", population=units, areas=areas, **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"estimator": "ebp", "variable": "exp(y)", "statistic": "median"},
        {"family": "auto", "variable": "y > 0", "statistic": "proportion"},
    ],
)
def test_the_records_and_the_areas_true_covariates_are_kept(keys):
    *tables, _ = register(straight)
    fit = fitted(*tables, select=True, **keys)
    known = fitted(*tables, "a + b + kind", **keys).estimates
    assert fit.formula == "a + b + kind" and len(fit.selection) == 9
    assert_allclose(fit.estimates["estimate"], known["estimate"])
    assert (fit.estimates["mse"] >= known["mse"] * (1 - 1e-9)).all() and fit.estimates["mse"].sum() > known["mse"].sum()


def test_what_the_population_cannot_match_is_left_out_with_its_reason():
    records, units, areas, _ = register(straight)
    units = units.assign(hhid=units.index // 2, z0=units["z0"].where(units.index > 0), sex="f")
    records = records.assign(copy=2 * records["y"], hhid=records.index // 2, z1=10 * records["z1"] + 50, only=1.0)
    records = records.assign(sex=np.resize(["f", "F."], len(records)), z2=records["z2"].where(records.index % 5 > 0))
    units["copy"] = 2 * (straight(units.join(areas, on="area")) + units["z3"])
    fit = fitted(records, units, areas, select=True)
    assert fit.formula == "a + b + kind" and fit.selection["note"].dropna().to_dict() == {
        "copy": "the outcome under another name",
        "hhid": "an id or a name",
        "sex": "unlike in the survey and the population",
        "z0": "empty in some of the population",
        "z1": "unlike in the survey and the population",
    }
    assert not any("without a covariate" in text for text in fit.warnings)  # z2 is not kept


@pytest.mark.parametrize("mean, most", [(lambda units: units["a"] ** 2, 0.6), (straight, 1.1)])
def test_the_learner_gains_where_the_mean_is_curved_and_costs_little_where_it_is_not(mean, most):
    *tables, truth = register(mean)
    fits = [fitted(*tables, "a + b + kind + z0", learner=learner).estimates for learner in ("boosting", None)]
    learnt, linear = (np.sqrt(((own["estimate"] - truth) ** 2).mean()) for own in fits)
    assert learnt < most * linear and truth.between(fits[0]["lower"], fits[0]["upper"]).mean() >= 0.85


def test_an_areas_own_records_and_the_rows_order_play_no_part_in_what_the_trees_say_of_it():
    records, _, areas, _ = register(straight, m=12)

    def learnt(records):
        spec, ids = Model(level="unit", formula="a + kind", learner="boosting"), list(map(str, range(12)))
        learner = Learner.of(spec, areas, ids, records, "area", Design(), Indicator(variable="y"))
        return learner.on_the_records(20)["_learner"].sort_index()

    own, before = records.sort_index()["area"] == 5, learnt(records)
    swapped = records.copy()
    swapped.loc[swapped["area"] == 5, "y"] = records.loc[records["area"] == 5, "y"].to_numpy()[::-1]
    after = learnt(swapped)
    assert_allclose(after[own], before[own], atol=1e-9)
    assert not np.allclose(after[~own], before[~own])
    assert_array_equal(learnt(records.sample(frac=1, random_state=1)), before)


def test_the_trees_say_the_same_of_a_unit_as_of_its_record_and_nothing_of_its_areas_level():
    """All the areas have the same values of the covariate."""
    area, a, ids = np.arange(400) // 40, np.arange(400.0) % 40, list(map(str, range(10)))
    records = pd.DataFrame({"area": area, "a": a, "y": a * (1 + area % 3) + 20 * area})
    spec, areas = Model(level="unit", formula="a", learner="boosting"), pd.DataFrame(index=ids)
    learner = Learner.of(spec, areas, ids, records, "area", Design(), Indicator(variable="y"))
    learnt = learner.on_the_records(5)["_learner"]
    assert_array_equal(learner.on_the_population(PopulationFrame(records, "area"), None, 5)["_learner"], learnt)
    assert_allclose(learnt.groupby(area).mean(), 0, atol=1e-9)


def test_a_learner_needs_a_register():
    records, units, areas, _ = register(straight, m=8)
    with pytest.raises(InputError, match="needs a register"):
        fitted(records, units.assign(units=1), areas, "a", learner="boosting", count="units")
    with pytest.raises(InputError, match="needs 5 sampled areas"):
        fitted(records, units, areas, "a", learner="boosting")
    with pytest.raises(InputError, match="nothing to split in 12 records"):
        fitted(
            register(straight, m=10)[0].groupby("area").head(2), *register(straight, m=10)[1:3], "a", learner="boosting"
        )


def test_the_trees_take_a_covariate_that_one_area_alone_has():
    records, units, areas, _ = register(straight, m=12)
    fit = fitted(
        records.assign(z0=records["z0"].where(records["area"] == 5)),
        units,
        areas,
        "a + z0",
        learner="boosting",
        effects="none",
    )
    assert "beta[_learner]" in fit.parameters.index
