"""An approved wave stays as it was signed, until it is revised."""

import getpass
import hashlib
import re
import shutil

import duckdb
import pandas as pd
import pytest
from projects import append, command, edit, project, read, run_here

from smallarea.flows import run, workspace
from smallarea.flows.cache import code
from smallarea.flows.execution import engine, outputs
from smallarea.flows.service.serve import _Endings

TEXT = """
areas = { path = "areas.csv", id = "area" }
direct = { path = "wave{wave}.csv", area = "area" }
indicators.y = { estimate = "y", variance = "v" }
"""
AREAS = pd.DataFrame({"area": list("abcdefgh")})
WAVE = AREAS.assign(y=[50, 53, 47, 58, 44, 51, 55, 42], z=[5, 1, 9, 3, 8, 2, 7, 6], v=4)


def files(folder, wave="1"):
    return {file.name: file.read_bytes() for file in (folder / "output" / wave).iterdir()}


def query(folder, text):
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as connection:
        return connection.execute(text).fetchall()


def correct(folder):
    """Area a of wave 1 goes from 50 to 56, which is three standard errors."""
    edit(folder / "wave1.csv", "a,50", "a,56")


def change_of_a(folder):
    return read(folder / "output/2/changes.csv")["change"][0]


def refused(*arguments):
    ended = command(*arguments)
    assert ended.status == 2
    return ended.err


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    """Two waves of direct estimates, before and after the first is approved."""
    root = tmp_path_factory.mktemp("approve")
    run_here(project(root / "ran", TEXT, areas=AREAS, wave1=WAVE, wave2=WAVE.assign(y=WAVE["y"] + 10)))
    shutil.copytree(root / "ran", root / "approved")
    assert command("approve", root / "approved", "--wave", 1, "--note", "Board <7>").status == 0
    return root


@pytest.fixture
def folder(stages, tmp_path):
    return shutil.copytree(stages / "approved", tmp_path / "project")


def test_approval_records_who_and_the_hashes_and_adds_only_its_line_to_the_report(stages):
    before, after = files(stages / "ran"), files(stages / "approved")
    [approval] = command("history", stages / "approved", "--json").json["approvals"]
    assert set(approval) == {"wave", "run", "user", "approved", "note", "files", "revised_in"}
    assert (approval["user"], approval["note"], approval["run"]) == (getpass.getuser(), "Board <7>", 1)
    assert approval["files"] == {name: hashlib.sha256(content).hexdigest() for name, content in after.items()}
    [line] = re.findall(rb'<p id="approval".*?</p>', after["report.html"])
    assert all(text.encode() in line for text in (approval["user"], approval["approved"][:10], "Board &lt;7&gt;"))
    assert after | {"report.html": after["report.html"].replace(line, b"<!--approval-->")} == before
    assert "approved already" in refused("approve", stages / "approved", "--wave", 1)


def test_edit_moves_nothing_that_is_read_of_an_approved_wave_and_is_told(folder):
    signed, endings = files(folder), _Endings(folder)
    correct(folder)
    assert "wave1.csv changed" in command("status", folder, "--json").json["held"][0]["message"]
    result = run(folder, local=True, force=True)
    [hold] = result.held
    assert (hold["areas"], hold["causes"][0]) == (1, "wave1.csv changed")
    assert "y in area a from 50 to 56 (+3.00 standard errors)" in hold["message"] and hold["message"] in result.warnings
    assert hold["message"] in list(endings.news()) and hold["message"] in command("status", folder).out
    assert files(folder) == signed and change_of_a(folder) == 10
    assert result.release.query("area == 'a'")["estimate"].tolist() == [50, 60]
    assert query(folder, "SELECT estimate FROM release WHERE run = 2 AND area = 'a' ORDER BY wave") == [(50,), (60,)]
    explained = command("explain", folder, "--area", "a", "--wave", 1, "--json").json
    assert (explained["estimate"], explained["approval"]["note"]) == (50, "Board <7>")
    [unsigned] = command("export", folder, "--format", "csv", "--to", folder / "out.csv", "--json").json["warnings"]
    assert "not approved: wave 2." in unsigned
    assert read(folder / "out.csv")["estimate"][0] == 50
    assert "own files" in refused("export", folder, "--format", "csv", "--to", folder / "output/1/release.csv")


def test_revision_replaces_the_wave_ends_its_approval_and_is_on_record(folder):
    assert "not approved" in refused("run", folder, "--local", "--revise", 2)
    assert "leaves out" in refused("run", folder, "--local", "--revise", 1, "--wave", 2)
    correct(folder)
    revision = command("run", folder, "--local", "--revise", 1, "--json").json
    assert (revision["revised"], revision["held"]) == (["1"], [])
    assert read(folder / "output/1/release.csv")["estimate"][0] == 56 and change_of_a(folder) == 4
    assert b'id="approval"' not in files(folder)["report.html"]
    assert query(folder, "SELECT estimate FROM release WHERE wave = '1' AND area = 'a' ORDER BY run") == [(50,), (56,)]
    for name in ("history", "diff"):
        assert f"Wave 1 of run 1, revised in run {revision['run']}, was approved" in command(name, folder).out
    assert "kept for good" in refused("prune", folder, "--run", 1)
    assert command("approve", folder, "--wave", 1, "--json").json["run"] == revision["run"]


def test_approved_wave_says_when_the_wave_that_its_change_starts_from_is_revised(folder):
    assert command("approve", folder, "--wave", 2).status == 0
    correct(folder)
    assert "of 2 still start from" in run(folder, local=True, revise="1", waves="1").warnings[-1]
    [hold] = run_here(folder).held
    assert hold["largest"][0]["table"] == "changes" and "no longer the published ones" in hold["message"]
    assert change_of_a(folder) == 10


def test_revision_that_fails_leaves_the_approval_and_the_later_change(folder):
    signed = files(folder)
    edit(folder / "wave1.csv", "a,50", "a,oops")
    ended = command("run", folder, "--local", "--revise", 1)
    assert ended.status == 2 and "could not be computed again" in ended.out
    assert files(folder) == signed and change_of_a(folder) == 10
    assert query(folder, "SELECT revised_in FROM approvals") == [(None,)]


def test_lost_files_come_back_byte_for_byte_after_an_upgrade_and_without_the_waves_file(folder, monkeypatch):
    signed = files(folder)
    (folder / "output/1/report.html").unlink()
    edit(folder / "output/1/release.csv", "50", "51")
    (folder / "wave1.csv").unlink()
    assert command("status", folder, "--json").json["held"][0]["altered"] == ["report.html", "release.csv"]
    assert "approval/1: altered: not as approved: release.csv" in command("verify", folder).out
    monkeypatch.setattr(engine, "code_of", lambda *module: ("newer", code.code_of(*module)[1]))
    monkeypatch.setattr(outputs, "csv_bytes", lambda *_: b"written otherwise")
    message = run_here(folder).held[0]["message"]
    assert "no longer among" in message and "Restored" in message and files(folder) == signed


def test_damaged_copy_is_reported_and_nothing_is_put_in_its_place(folder):
    with duckdb.connect(folder / "warehouse.duckdb") as connection:
        connection.execute("UPDATE store.approved_files SET content = 'x'::BLOB")
    (folder / "output/1/release.csv").unlink()
    assert "is damaged" in str(run_here(folder).failure) and "release.csv" not in files(folder)


def test_only_a_published_unaltered_wave_that_is_up_to_date_can_be_approved(folder):
    assert "--wave" in refused("approve", folder)
    assert 'no wave "7"' in refused("approve", folder, "--wave", 7)
    shutil.copy(folder / "wave2.csv", folder / "wave3.csv")
    assert "not been published" in refused("approve", folder, "--wave", 3)
    append(folder / "output/2/release.csv", "\n")
    assert "not as the run wrote it" in refused("approve", folder, "--wave", 2)
    edit(folder / "wave2.csv", "a,60", "a,61")
    assert "wave2.csv changed" in refused("approve", folder, "--wave", 2)
    (folder / "wave2.csv").unlink()
    assert "is gone" in refused("approve", folder, "--wave", 2)


def test_wave_that_a_run_replaces_while_approve_waits_is_not_approved(folder, monkeypatch):
    turn = workspace.turn

    def after_a_run(root, waiting):
        monkeypatch.setattr(workspace, "turn", turn)
        edit(folder / "wave2.csv", "a,60", "a,61")
        run_here(folder, "2")
        return turn(root, waiting)

    monkeypatch.setattr(workspace, "turn", after_a_run)
    assert "has just replaced" in refused("approve", folder, "--wave", 2)
    edit(folder / "wave2.csv", "a,61", "a,60")  # every stage is in the cache, but the outputs are the other version's
    assert "other data or settings" in refused("approve", folder, "--wave", 2)


def test_failed_check_must_be_accepted_first_in_a_project_without_waves(tmp_path):
    folder = project(tmp_path, TEXT.replace("{wave}", ""), areas=AREAS, wave=WAVE.assign(v=[1e-12, *[4] * 7]))
    run_here(folder)
    assert 'accept = ["zero_error"]' in refused("approve", folder)
    append(folder / "smallarea.toml", '[release]\naccept = ["zero_error"]\n')
    run_here(folder)
    assert command("approve", folder, "--json").json["wave"] == "default"


def test_later_wave_says_where_it_cannot_agree_with_the_approved_one(folder):
    edit(folder / "smallarea.toml", 'estimate = "y"', 'estimate = "z"')
    append(folder / "smallarea.toml", 'models.both = { time = "ar1" }\nmodels.plain = {}\n')
    result = run_here(folder, "2")
    page = (folder / "output/2/report.html").read_text(encoding="utf-8")
    for words in ("not as it was approved", "defined otherwise", "approved without this"):
        assert words in page and any(text.startswith("wave 2") and words in text for text in result.warnings)


def test_export_does_not_overwrite_another_waves_file_or_ignore_an_empty_wave(folder):
    assert not run_here(folder, "2").failure
    assert "own files" in refused("export", folder, "--format", "csv", "--wave", 2, "--to", folder / "wave1.csv")
    assert "no published wave" in refused("export", folder, "--format", "csv", "--wave", "", "--to", folder / "x.csv")


def test_exports_of_an_approved_wave_keep_their_bytes_when_an_earlier_wave_is_corrected(stages, tmp_path):
    def exports():
        for kind in ("html", "xlsx"):
            assert command("export", folder, "--format", kind, "--wave", 2, "--to", tmp_path / kind).status == 0
            yield (tmp_path / kind).read_bytes()

    folder = shutil.copytree(stages / "ran", tmp_path / "project")
    assert not run_here(folder, "2").failure and command("approve", folder, "--wave", 2).status == 0
    before = list(exports())
    correct(folder)
    assert not run_here(folder).failure
    assert "series of the approved wave 2" in refused("prune", folder, "--run", 1)
    assert list(exports()) == before


def test_prune_does_not_bring_back_the_figures_that_a_revision_replaced(folder):
    correct(folder)
    run(folder, local=True, revise="1")
    assert "before its revision" in refused("prune", folder, "--run", 2)
    assert not run_here(folder).failure
    assert command("prune", folder, "--run", 2, 2, "--json").json["pruned"] == [2]
