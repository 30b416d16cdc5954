import hashlib
import shutil

import duckdb
import numpy as np
import pytest
from projects import append, command, copy_example, edit, read, run_locally, shorten, tables_of
from prov.model import ProvActivity, ProvDocument, ProvEntity, ProvGeneration, ProvUsage

from smallarea.flows import run
from smallarea.flows.commands import verify as verifying


@pytest.fixture(scope="module")
def one_fit(tmp_path_factory):
    shorten(folder := copy_example(tmp_path_factory.mktemp("short") / "schools"))
    run_locally(folder, waves="2000")
    return folder


@pytest.fixture
def short(one_fit, tmp_path):
    """After a run of one model on one wave, since `verify` recomputes all that there is."""
    return shutil.copytree(one_fit, tmp_path / "short")


def without_inputs(folder):
    for path in folder.iterdir():
        if path.name != "warehouse.duckdb":
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    return folder


def test_explain_answers_from_the_warehouse_alone(ran):
    row = (
        read(ran / "output/1999/estimates.csv")
        .query("indicator == 'score' and model == 'spatial' and area == '06019'")
        .iloc[0]
    )
    digest = hashlib.sha256((ran / "waves/1999.csv").read_bytes()).hexdigest()
    found = command("explain", without_inputs(ran), "--area", "fresno", "--wave", "1999", "--json").json
    assert (found["estimate"], found["mse"], found["run"]) == (row["estimate"], row["mse"], 1)
    assert {"path": "waves/1999.csv", "sha256": digest} in found["inputs"] and len(found["inputs"]) == 3
    assert found["direct"]["variance_method"] == "brr" and "06039" in [link["area"] for link in found["neighbours"]]
    assert "balanced repeated replication" in command("explain", ran, "--area", "6019").out
    assert command("explain", ran, "--area", "San").status == 2


@pytest.mark.parametrize("effects", ['"sar"\nrho = 0.6', '"distance"\nrange = 90', '"iid"'])
def test_contribution_is_the_weight_of_a_direct_estimate_times_its_residual(effects, example):
    rng, areas = np.random.default_rng(0), read(example / "counties.csv")
    areas = areas.assign(y=rng.normal(10, 2, 57), v=rng.uniform(0.5, 2, 57), z=rng.uniform(1, 2, 57), n=5)
    areas.to_csv(example / "counties.csv", index=False)
    text = (example / "smallarea.toml").read_text().split("# One file")[
        0
    ] + '[direct]\npath = "counties.csv"\narea = "county"\n'
    text += (
        '[indicators.y]\nestimate = "y"\nvariance = "v"\nn = "n"\n[models.m]\nscale = "z"\nfinite_population ='
        f" true\neffects = {effects}"
    )
    (example / "smallarea.toml").write_text(text)
    fitted = run_locally(example).estimates.set_index("area")
    found = command("explain", example, "--area", "06001", "--json").json
    parts = {part["area"]: part["value"] for part in found["contributions"]}
    assert found["synthetic"] + sum(parts.values()) == pytest.approx(found["estimate"], rel=1e-12)
    # An estimate's weight on its own residual is g1 over its sampling variance.
    own = areas.set_index("county").loc["06001"]
    weight = fitted.loc["06001", "g1"] / (own["v"] * (1 - own["n"] / own["schools"]))
    assert parts["06001"] == pytest.approx(weight * (own["y"] - found["synthetic"]), rel=1e-8) and (
        len(parts) == 1
    ) == (effects == '"iid"')


def test_diff_and_history_say_what_moved_and_why(ran):
    before = command("explain", ran, "--area", "06001", "--json").json["estimate"]
    table = read(ran / "waves/2000.csv")
    table.assign(api=table["api"] + 90 * (table["county"] == "06001")).to_csv(ran / "waves/2000.csv", index=False)
    append(ran / "smallarea.toml", 'method = "ml"')
    run(ran)
    found = command("diff", ran, "--json").json
    assert {cause["reason"] for cause in found["causes"]} == {
        "waves/2000.csv changed",
        "column api changed",
        'setting method changed from the default to "ml"',
    }
    moved = next(
        c
        for c in found["changes"]
        if (c["table"], c["wave"], c["indicator"], c["area"]) == ("release", "2000", "score", "06001")
    )
    assert moved["before"] == before and moved["standard_errors"] == pytest.approx(
        (moved["after"] - before) / moved["se_before"]
    )
    assert not [c for c in found["changes"] if c["wave"] == "1999" and c["model"] != "plain"]
    assert command("explain", ran, "--area", "06001", "--run", 1, "--json").json["estimate"] == before
    runs = command("history", ran, "--json").json["runs"]
    assert [(r["run"], r["status"], r["trigger"]) for r in runs] == [
        (1, "completed", "manual"),
        (2, "completed", "manual"),
    ]
    assert (
        runs[1]["prefect_run"] and "numpy" in runs[1]["versions"] and "column api changed" in command("diff", ran).out
    )


def test_verify_recomputes_without_the_files(ran):
    found = command("verify", without_inputs(ran), "--json")
    assert found.status == 0 and {stage["verdict"] for stage in found.json["stages"]} == {"identical"}


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE store.estimates SET estimate = nextafter(estimate, 1e9::DOUBLE) WHERE _row = 3",
        "UPDATE store.{survey} SET api = 1 WHERE _row = 0",
        "UPDATE store.results SET recipe = replace(recipe, 'meals', 'ell')",
    ],
)
def test_verify_finds_what_was_altered(short, statement):
    with duckdb.connect(short / "warehouse.duckdb") as connection:
        connection.execute(
            statement.format(
                survey=connection.execute("SELECT relation FROM store.tables WHERE kind = 'survey'").fetchall()[0][0]
            )
        )
    ended = command("verify", short)
    assert ended.status == 1 and ": altered: " in ended.out


@pytest.mark.parametrize(("factor", "verdict", "status"), [(1 + 1e-12, "rounding", 0), (1.001, "different", 1)])
def test_verify_tells_last_digits_from_a_difference(short, monkeypatch, factor, verdict, status):
    def elsewhere(job, here=verifying.perform_job):
        done = here(job)
        if "estimates" in done.tables:
            done.tables["estimates"]["mse"] *= factor
        return done

    monkeypatch.setattr(verifying, "perform_job", elsewhere)
    ended = command("verify", short, "--json")
    assert ended.status == status and {s["verdict"] for s in ended.json["stages"]} == {"identical", verdict}


def test_prov_leads_from_a_release_back_to_its_file(ran):
    assert command("export", ran, "--format", "prov", "--to", ran / "p.json", "--wave", "2000").status == 0
    document = ProvDocument.deserialize(str(ran / "p.json"))
    labels = {
        record.identifier: str(record.label)
        for kind in (ProvEntity, ProvActivity)
        for record in document.get_records(kind)
    }
    edges = [record.args[:2] for kind in (ProvUsage, ProvGeneration) for record in document.get_records(kind)]
    reached = {name for name, label in labels.items() if label == "release/2000/score"}
    for _ in range(20):
        reached |= {cause for effect, cause in edges if effect in reached}
    assert {"waves/2000.csv", "counties.geojson", "fit/2000/score/spatial"} <= {labels[name] for name in reached}


def test_prune_frees_only_what_no_other_run_uses(short):
    edit(short / "smallarea.toml", '"meals"', '"ell"')  # the two runs share their direct estimates
    run_locally(short, waves="2000")
    before = tables_of(short)
    assert command("prune", short, "--run", 7).status == 2 and command("prune", short, "--run", 1).status == 0
    with duckdb.connect(short / "warehouse.duckdb", read_only=True) as connection:
        assert connection.execute("SELECT count(*) FROM store.estimates").fetchall() == [(57,)]
        assert connection.execute("SELECT DISTINCT run FROM estimates").fetchall() == [(2,)]
    assert command("verify", short).status == 0 and (short / "warehouse.duckdb").stat().st_mode & 0o077 == 0
    assert (short / "warehouse.duckdb").stat().st_size < 3e6
    assert run_locally(short, waves="2000").run == 3 and tables_of(short) == before


def test_diff_names_a_table_in_which_only_flags_moved(ran):
    append(ran / "smallarea.toml", "[release]\ncv_percent = [0.1, 90]")
    assert command("run", ran, "--local").status == 0
    assert (
        "2000/release.csv" in (files := command("diff", ran, "--json").json["files"]) and "2000/direct.csv" not in files
    )
