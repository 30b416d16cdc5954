"""A warehouse that commit f789a29 wrote, with every family of model and a study. released/make.py describes it."""

import gzip
import json
import re
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from dense import correlation, inv
from projects import ROOT, command, copy_example, read, run_here

from smallarea.flows.cache.reasons import causes

FIXTURE = Path(__file__).parent / "released" / "f789a29_models.duckdb.gz"
MODELS = ["spatial", "regions", "gibbs", "bootstrap", "unit", "regression"]


def unpacked(folder):
    (folder / "warehouse.duckdb").write_bytes(gzip.decompress(FIXTURE.read_bytes()))
    return folder


@pytest.fixture
def released(tmp_path):
    return unpacked(tmp_path)


@pytest.fixture(scope="module")
def query(tmp_path_factory):
    """On a copy that the product never opens, so that a migration cannot change what it is compared with."""
    with duckdb.connect(unpacked(tmp_path_factory.mktemp("untouched")) / "warehouse.duckdb", read_only=True) as copy:

        def rows(text, *values):
            names = [column[0] for column in copy.execute(text, values).description]
            return [dict(zip(names, row, strict=True)) for row in copy.fetchall()]

        yield rows


def cut(rows, columns):
    return [{column: row[column] for column in columns} for row in rows]


def test_history_lists_both_runs_and_the_study(released, query):
    expected = query("""
        SELECT run, command, status, "user", count(*) FILTER (action = 'computed') AS computed
        FROM runs JOIN lineage USING (run) WHERE coalesce(part, '') = '' GROUP BY ALL ORDER BY run
    """)
    assert [(row["command"], row["status"]) for row in expected] == [
        (name, "completed") for name in ("run", "run", "simulate")
    ]
    assert cut(command("history", released, "--json").json["runs"], expected[0]) == expected


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("run", "wave", "area", "part"), [(1, "1999", "06001", "0"), (2, "2000", "06019", "2")])
def test_explain_gives_what_the_views_hold(released, query, model, run, wave, area, part):
    found = command("explain", released, "--area", area, "--model", model, "--run", run, "--wave", wave, "--json").json
    where, key = "WHERE run = ? AND wave = ? AND area = ?", (run, wave, area)
    [estimate] = query(f"FROM estimates {where} AND model = ?", *key, model)
    assert cut([found], estimate) == [estimate]
    for view, labels in (("direct", "run, wave, indicator, area"), ("release", "run, wave, indicator, area, name")):
        [row] = query(f"SELECT * EXCLUDE ({labels}) FROM {view} {where}", *key)
        assert cut([found[view]], row) == [row]
    parameters = query(
        """SELECT parameter, value, se FROM parameters
        WHERE run = ? AND wave = ? AND model = ? AND coalesce("group", '') IN ('', ?) ORDER BY parameter""",
        *(run, wave, model, part),
    )
    assert parameters
    assert cut(sorted(found["parameters"], key=lambda row: row["parameter"]), parameters[0]) == parameters


def test_explain_splits_the_spatial_estimate_as_the_dense_formula_does(released, query):
    def table(text):
        return pd.DataFrame(query(text)).set_index("area").sort_index()

    read_by_fit = """JOIN store.tables ON _table = id JOIN lineage ON list_contains(map_values(inputs), hash)
        WHERE run = 2 AND wave = '2000' AND stage = 'fit' AND name = 'spatial'"""
    own = "WHERE run = 2 AND wave = '2000' AND model = 'spatial'"
    areas = table(f"SELECT area, synthetic, sampled FROM estimates {own}")
    direct = table(f"SELECT area, estimate, model_unit_variance, model_n FROM store.variances {read_by_fit}")
    fitted = {row["parameter"]: row["value"] for row in query(f"FROM parameters {own}")}
    pairs = pd.read_csv(ROOT / "tests/reference/neighbours.csv", dtype=str)
    links = pd.crosstab(pairs["county"], pairs["neighbour"]).reindex(areas.index, fill_value=0)
    links = links.reindex(columns=areas.index, fill_value=0).to_numpy()
    g = fitted["sigma2_u"] * correlation("sar", "row", links + links.T, None, fitted["rho"])
    s = areas["sampled"].to_numpy()
    v = g[s][:, s] + np.diag((direct["model_unit_variance"] / direct["model_n"])[s])
    i = np.flatnonzero(~s)[0]  # an area without a sample, whose finite population adds nothing to its row
    expected = g[i, s] @ inv(v) * (direct["estimate"] - areas["synthetic"])[s]
    found = command("explain", released, "--area", areas.index[i], "--json").json["contributions"]
    assert {part["area"]: part["value"] for part in found} == pytest.approx(expected.to_dict(), rel=1e-9)


def test_diff_names_the_changed_setting_and_the_estimates_that_it_moved(released, query):
    found = command("diff", released, "--json").json
    assert (found["from"], found["to"]) == (1, 2)
    assert {(cause["name"], "method changed" in cause["reason"]) for cause in found["causes"]} == {("bootstrap", True)}
    expected = query("""
        SELECT wave, model, area, a.estimate AS before, b.estimate AS after
        FROM estimates a JOIN estimates b USING (wave, model, area)
        WHERE a.run = 1 AND b.run = 2 AND a.estimate <> b.estimate ORDER BY wave, area
    """)
    assert len(expected) == 2 * 57 and cut(found["changes"], expected[0]) == expected


def test_an_upgrade_is_not_blamed_on_the_shares_that_the_first_release_did_not_record():
    empty = {"files": {}, "inputs": {}, "libraries": {}, "code": "", "settings": {}}
    old, new = empty | {"function": "ingest_survey"}, empty | {"function": "ingest.survey"}
    share = new | {"settings": {"shares": {"poor": ["fraction"]}}}
    assert causes(old, share) == [] and causes(new, share) == ["the use of column poor as a share changed"]


def test_csv_export_is_the_release_of_both_waves(released, query):
    assert command("export", released, "--format", "csv", "--to", released / "release.csv").status == 0
    expected = pd.DataFrame(query("SELECT * EXCLUDE (run) FROM release WHERE run = 2 ORDER BY wave, area"))
    found = read(released / "release.csv", converters=dict.fromkeys(expected.select_dtypes("number"), float))
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.parametrize("kind", ["html", "xlsx", "sdmx", "geojson"])
def test_exports_need_none_of_the_later_tables(released, kind):
    assert command("export", released, "--format", kind, "--to", released / "export").status == 0


def test_prov_export_has_every_step_and_file_of_the_last_run(released, query):
    assert command("export", released, "--format", "prov", "--to", released / "prov.json").status == 0
    found = json.loads((released / "prov.json").read_text(encoding="utf-8"))
    steps = {f"sa:step-{row['key']}" for row in query("SELECT key FROM lineage WHERE run = 2")}
    assert set(found["activity"]) == {"sa:run-2", *steps}
    files = {entity["sa:path"]: entity["sa:sha256"] for entity in found["entity"].values() if "sa:path" in entity}
    assert files == {row["path"]: row["sha256"] for row in query("FROM inputs WHERE run = 2")}


@pytest.mark.parametrize("run", [1, 2, 3])
@pytest.mark.slow
def test_verify_reproduces_every_stage(released, query, run, recompute_only):
    recompute_only(released, run, lambda step: run != 2 or step.action == "computed")  # the others are those of run 1
    ended = command("verify", released, "--run", run, "--json")
    assert not [stage for stage in ended.json["stages"] if stage["verdict"] not in ("identical", "rounding")]
    assert ended.status == 0 and len(ended.json["stages"]) == len(query("FROM lineage WHERE run = ?", run))


@pytest.mark.slow
def test_an_upgrade_shows_as_a_change_of_the_code_and_of_nothing_that_the_user_wrote(released, query):
    copy_example(released / "files")
    for name in ("counties.geojson", "waves"):
        (released / "files" / name).rename(released / name)
    counties = read(released / "files" / "counties.csv", converters={"meals": str, "ell": str})
    counties.assign(part=counties.index % 3).to_csv(released / "counties.csv", index=False)
    counties[["county", "schools"]].to_csv(released / "cells.csv", index=False)
    (released / "smallarea.toml").write_text(
        query("FROM store.runs WHERE run = 2")[0]["project_file"], encoding="utf-8"
    )
    assert not run_here(released).failure
    found = command("diff", released, "--json").json
    assert {cause["reason"] for cause in found["causes"] if not re.search("snap| went from ", cause["reason"])} == {
        "the code changed"
    }
    assert not [change for change in found["changes"] if change["table"] == "direct"]
