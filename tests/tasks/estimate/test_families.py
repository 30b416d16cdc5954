"""Families through the pipeline, on the example as it is shipped."""

import numpy as np
import pytest
from projects import append, command, edit, read, run_here

from smallarea.cli.init.folder import copy_example

MORE = """indicators = "score"

[models.regions]
indicators = "score"
family = "auto"
formula = "meals + ell"
by = "half"

[models.near]
indicators = "score"
family = "gamma"
link = "log"
effects = "distance"
"""


@pytest.fixture(scope="module")
def shipped(tmp_path_factory):
    copy_example(folder := tmp_path_factory.mktemp("shipped") / "schools")
    areas = read(folder / "counties.csv")
    areas.assign(half=np.where(areas.index % 2, "odd", "even")).to_csv(folder / "counties.csv", index=False)
    append(folder / "smallarea.toml", MORE)
    assert not run_here(folder, "2000").failure
    return folder


def test_the_example_publishes_a_family_whose_intervals_hold_the_truth(shipped):
    release, truth = (
        read(shipped / "output/2000/estimates.csv").query("model == 'spatial'"),
        read(shipped / "truth.csv"),
    )
    table = release.merge(truth.rename(columns={"county": "area"}))
    assert len(table) == 114 and table["value"].between(table["lower"], table["upper"]).mean() > 0.9
    page = (shipped / "output/2000/report.html").read_text()
    assert "Calibration" in page and "family</code>: binomial, since the statistic is a proportion" in page


@pytest.mark.parametrize("model", ["spatial", "plain", "regions", "near"])
def test_explain_adds_up_to_the_estimate_and_walks_from_mse_to_se(shipped, model):
    estimates = read(shipped / "output/2000/estimates.csv").query("model == @model and indicator == 'score'")
    for area in ("06037", estimates.query("not sampled")["area"].iloc[0]):
        found = command("explain", shipped, "--area", area, "--model", model, "--json").json
        assert found["synthetic"] + sum(part["value"] for part in found["contributions"]) == pytest.approx(
            found["estimate"]
        )
        assert found["widening"][-1]["se"] == pytest.approx(estimates.set_index("area").loc[area, "se"])
        assert [row["choice"] for row in found["choices"]] == ["family", "link", "covariates"] * (model != "plain")
    text = command("explain", shipped, "--area", area, "--model", model).out
    assert ("guard for an area without a sample" in text) == (model == "plain")


def test_a_run_with_families_verifies(shipped):
    assert command("verify", shipped).status == 0


def test_a_released_project_is_told_of_families_for_a_rare_share_alone(example):
    edit(example / "smallarea.toml", '[models.spatial]\nformula = "meals"\neffects = "sar"\n', "")
    assert not [text for text in run_here(example, "2000").warnings if "family" in text]
    edit(example / "smallarea.toml", "api >= 650", "api >= 860")
    assert [text for text in run_here(example, "2000").warnings if "high" in text and 'family = "auto"' in text]
