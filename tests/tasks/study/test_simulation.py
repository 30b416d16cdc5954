import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from projects import ROOT, command, edit, read

from smallarea.methods.simulation.sampling import Sampler

MODEL_BASED = """
[simulation]
kind = "model"
replicates = 150
effects = "iid"
areas = 30
baseline = "blup"
n = [0, 8]
[models.fh]
[models.impossible]
formula = "geo_x + I(2 * geo_x)"
"""


def test_model_based_study_finds_the_known_answers_counts_failures_and_resumes(tmp_path, prefect):
    (tmp_path / "smallarea.toml").write_text(MODEL_BASED)
    first = command("simulate", tmp_path, "--json")
    assert first.status == 0 and "collinear" in first.json["warnings"][0]
    areas = read(tmp_path / "simulation/by_area.csv")
    fits = read(tmp_path / "simulation/fits.csv").set_index("model")
    overall = read(tmp_path / "simulation/by_class.csv").query("size_class == 'all'").set_index("model")
    direct = areas.query("model == 'direct' and expected_n > 0")
    assert (abs(direct["mse"] - 5 / direct["expected_n"]) < 4.5 * direct["mse_error"]).all()
    assert_allclose(direct["bias_error"], np.sqrt(5 / direct["expected_n"] / 150), rtol=0.25)
    for model in ("direct", "blup"):
        row = overall.loc[model]
        assert (
            abs(row["coverage"] - 0.95) < 3 * row["coverage_error"] < 0.02
            and abs(row["mse_bias"]) < 3 * row["mse_bias_error"]
        )
    assert (
        overall.loc["direct", "efficiency"] < overall.loc["fh", "efficiency"] < overall.loc["blup", "efficiency"] == 1
    )
    assert {row["model"]: row["rmse"] for row in first.json["summary"]}["fh"] == pytest.approx(
        overall.loc["fh", "rmse"]
    )
    assert fits["failed"].to_dict() == {"direct": 0, "blup": 0, "fh": 0, "impossible": 150}

    edit(tmp_path / "smallarea.toml", "150", "200")
    assert command("simulate", tmp_path).status == 0
    assert (
        command("history", tmp_path, "--json").json["runs"][-1]["computed"] == 2
        and "<svg" in (tmp_path / "simulation/report.html").read_text()
    )


@pytest.fixture
def studies(tmp_path):
    return (
        shutil.copytree(
            ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("warehouse*", ".smallarea")
        )
        / "studies"
    )


@pytest.mark.slow
def test_default_intervals_cover_on_real_schools(studies):
    """On average over a symmetric variable, a skewed one and a proportion."""
    text = (studies / "coelho_2011.toml").read_text().split("[models.")[0].replace('statistic = "total"', "")
    text = text.replace('"regression"', '"direct"').replace("560", "100").replace("400", "200")
    more = (
        '[indicators.skewed]\nvariable = "ell"\n[indicators.high]\nvariable = "api00 >= 650"\nstatistic ='
        ' "proportion"\n'
    )
    (studies / "s.toml").write_text(text + more + '[models.fh]\nformula = "meals"')
    assert command("simulate", studies / "s.toml", "--local").status == 0
    rows = (
        read(studies / "simulation/by_class.csv").query("model == 'fh'").groupby("size_class").mean(numeric_only=True)
    )
    assert 0.93 < rows.loc["all", "coverage"] < 0.97 and rows["coverage"].min() > 0.9
    assert rows.loc["all", "efficiency"] > 2 and "when unsampled" in rows.index
    assert len(read(studies / "simulation/conditional.csv")) > 200


@pytest.mark.parametrize("name", ["salvati_2004", "kubacki_2016", "coelho_2011"])
def test_bundled_study_runs(studies, name):
    text = (studies / f"{name}.toml").read_text()
    (studies / f"{name}.toml").write_text(
        "\n".join("replicates = 3" if line.startswith("replicates") else line for line in text.split("\n"))
    )
    ended = command("simulate", studies / f"{name}.toml", "--local")
    assert ended.status == 0, ended.err
    fits = read(studies / "simulation/fits.csv")
    assert not fits["failed"].any() and fits["model"].nunique() > text.count("[models.")


def test_study_on_the_projects_own_map(example):
    text = (example / "smallarea.toml").read_text()
    (example / "smallarea.toml").write_text(
        text + '[simulation]\nkind = "model"\nreplicates = 20\nrho = 0.9\nformula = "meals"\ncoefficients = [1, 2]'
    )
    assert command("check", example).status == command("simulate", example, "--local").status == 0
    overall = read(example / "simulation/by_class.csv").query("size_class == 'all'").set_index("model")
    assert overall.loc["spatial", "mse"] < overall.loc["plain", "mse"] and overall.loc["plain", "areas"] == 57


@pytest.mark.parametrize("design", ["simple", "stratified", "two_stage", "pps"])
def test_samples_are_drawn_with_their_stated_probabilities(design):
    population = pd.DataFrame({"group": np.repeat(np.arange(8), [1, 2, 3, 4, 5, 6, 9, 30])})
    sampler = Sampler(population, design, 16, "group", "group", 4)
    rng = np.random.default_rng(0)
    samples = pd.concat(sampler.draw(rng) for _ in range(1500))
    assert_allclose(samples["_weight"].groupby(level=0).sum() / 1500, 1, atol=0.25)
