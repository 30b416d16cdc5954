import gzip
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import duckdb
import pytest
from numpy.testing import assert_array_equal
from projects import command, edit, read, run_locally

from smallarea.flows import run
from smallarea.schemas.errors import SmallAreaError, TransientError
from smallarea.warehouse import blocks, database
from smallarea.warehouse.pruning import prune
from smallarea.warehouse.store import Warehouse

FIXTURES = sorted(Path(__file__).parent.glob("format_*.duckdb.gz"))


def query(folder, text):
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as connection:
        return connection.execute(text).df()


@pytest.mark.parametrize("view", ["direct", "estimates", "parameters", "release", "changes"])
def test_view_holds_what_the_file_holds(ran, view):
    found = query(ran, f"SELECT * EXCLUDE (run) FROM \"{view}\" WHERE wave = '2000'")
    file = read(ran / f"output/2000/{view}.csv")
    assert list(found) == list(file)
    assert_array_equal(
        *(table.filter(["estimate", "value", "change"]).squeeze().sort_values() for table in (found, file))
    )


def test_identical_tables_are_stored_once_and_only_the_owner_reads_them(ran):
    before = query(ran, "SELECT count(*) FROM store.estimates")
    run_locally(ran, waves="2000", force=True)
    assert query(ran, "SELECT count(*) FROM store.estimates").equals(before)
    assert query(ran, "SELECT DISTINCT path FROM inputs WHERE run = 2 ORDER BY path")["path"].tolist() == [
        "counties.csv",
        "counties.geojson",
        "waves/2000.csv",
    ]
    assert query(ran, "SELECT min(seconds) AS s FROM lineage JOIN runs USING (run)")["s"].item() > 0
    assert not (ran / "warehouse.duckdb").stat().st_mode & 0o077


@pytest.mark.parametrize("fault", ["newer", "garbage", "empty", "cut", "foreign"])
def test_newer_or_damaged_file_is_refused_and_left_untouched(ran, fault):
    file = ran / "warehouse.duckdb"
    if fault in ("newer", "foreign"):
        with duckdb.connect(file) as connection:
            connection.execute(
                "UPDATE store.format SET version = 99" if fault == "newer" else "DROP SCHEMA store CASCADE"
            )
    else:
        file.write_bytes({"garbage": b"x" * 20000, "empty": b"", "cut": file.read_bytes()[:20000]}[fault])
    before, ended = file.read_bytes(), command("run", ran)
    assert (
        ended.status == 1
        and ("Upgrade" if fault == "newer" else "damaged") in ended.err
        and file.read_bytes() == before
    )


def test_file_held_by_another_program_gets_a_wait_and_a_message(ran, monkeypatch):
    monkeypatch.setattr(database, "WAIT_SECONDS", 0.3)
    script = "import duckdb, sys; c = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", script, ran / "warehouse.duckdb"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        holder.stdout.readline()
        ended = command("history", ran)
        holder.communicate(b"\n")
    assert ended.status == 1 and "held open by another program" in ended.err and command("history", ran).status == 0


@pytest.mark.parametrize("folder", ["blocks", "quota", "could not set lock"])
@pytest.mark.parametrize("at", [0, 3 * 4096 + 100], ids=["header", "block"])
def test_damaged_file_is_called_so_whatever_its_folder_is_called(tmp_path, folder, at):
    (root := tmp_path / folder).mkdir()
    file = Warehouse(root, create=True).file
    file.write_bytes(file.read_bytes()[:at].ljust(file.stat().st_size, b"x"))
    with pytest.raises(SmallAreaError, match="is damaged"):
        Warehouse(root)


@pytest.mark.parametrize(
    ("platform", "error", "message"),
    [
        ("win32", duckdb.IOException('IO Error: Cannot open file "w": Der Prozess kann nicht zugreifen.'), "held open"),
        ("win32", UnicodeDecodeError("utf-8", b"\xc1\xed", 0, 1, "invalid start byte"), "held open"),
        ("linux", duckdb.IOException('IO Error: Cannot open file "w": Keine Berechtigung'), "cannot be used now"),
    ],
)
def test_file_that_cannot_be_opened_is_not_called_damaged_in_any_language(
    tmp_path, monkeypatch, platform, error, message
):
    def connect(*_, **__):
        raise error

    Warehouse(tmp_path, create=True)
    monkeypatch.setattr(database, "WAIT_SECONDS", 0)
    monkeypatch.setattr(database, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(duckdb, "connect", connect)
    with pytest.raises(TransientError, match=message):
        Warehouse(tmp_path)


def test_signal_during_a_query_is_an_interruption_and_no_fault(tmp_path):
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), database.connected(Warehouse(tmp_path, create=True).file) as connection:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
            connection.execute("SELECT max(hash(range)) FROM range(10_000_000_000)").fetchall()
    finally:
        signal.signal(signal.SIGVTALRM, before)


def leave_a_log(file):
    with duckdb.connect(file) as connection:
        connection.execute("PRAGMA disable_checkpoint_on_shutdown; INSERT INTO store.runs (run) VALUES (7)")
    return file.with_name(file.name + ".wal").read_bytes()


def test_log_of_a_warehouse_that_was_moved_away_is_set_aside_and_not_replayed(tmp_path):
    log = leave_a_log(file := Warehouse(tmp_path, create=True).file)
    file.unlink()
    assert Warehouse(tmp_path, create=True).runs() == []
    assert [kept.read_bytes() for kept in tmp_path.glob("*.old")] == [log]


def test_copy_whose_log_was_not_folded_in_does_not_replace_the_warehouse(tmp_path):
    before = (file := Warehouse(tmp_path, create=True).file).read_bytes()
    with pytest.raises(TransientError, match="left as it is"), database.replacement(file) as draft:
        leave_a_log(shutil.copyfile(file, draft))
    assert file.read_bytes() == before and list(tmp_path.iterdir()) == [file]


def test_warehouse_starts_small_and_moves_whole_to_large_blocks_as_it_grows(ran, monkeypatch):
    file, before = ran / "warehouse.duckdb", query(ran, "FROM estimates ORDER BY ALL")
    assert file.stat().st_size < 3e6
    file.chmod(0o660)
    monkeypatch.setattr(blocks, "GROWN_BYTES", file.stat().st_size)
    edit(ran / "smallarea.toml", "School performance", "Schools")
    run(ran, waves="2000", local=True)
    assert query(ran, "FROM pragma_database_size()")["block_size"].item() == 2**18
    assert query(ran, "FROM estimates WHERE run = 1 ORDER BY ALL").equals(before)
    assert query(ran, "SELECT status FROM runs")["status"].tolist() == ["completed"] * 2
    assert file.stat().st_mode & 0o777 == 0o660


def test_warehouse_that_cannot_be_copied_keeps_its_small_blocks(tmp_path):
    with duckdb.connect(file := Warehouse(tmp_path, create=True).file) as connection:
        connection.execute("CREATE TABLE mine (id INT PRIMARY KEY, parent INT REFERENCES mine (id))")
        connection.execute("INSERT INTO mine VALUES (1, NULL); INSERT INTO mine VALUES (2, 1)")
    assert blocks.make_room(file, blocks.GROWN_BYTES)
    assert len(query(tmp_path, "FROM mine")) == 2 and list(tmp_path.iterdir()) == [file]
    with pytest.raises(SmallAreaError, match="the runs are forgotten, but"):
        prune(file, [1])


@pytest.mark.parametrize(
    ("script", "gain"),
    [("ALTER TABLE store.runs ADD COLUMN note VARCHAR", 1), ("DELETE FROM store.runs; SELECT error('no')", 0)],
)
def test_migration_is_all_or_nothing(ran, tmp_path, monkeypatch, script, gain):
    version = len(database.MIGRATIONS) + gain
    (tmp_path / "next.sql").write_text(script)
    monkeypatch.setattr(database, "MIGRATIONS", [*database.MIGRATIONS, tmp_path / "next.sql"])
    command("history", ran)
    assert query(ran, "SELECT version, (SELECT count(*) FROM runs) FROM store.format").to_numpy().tolist() == [
        [version, 1]
    ]


def test_every_format_has_a_fixture():
    assert len(FIXTURES) == len(database.MIGRATIONS)


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
@pytest.mark.slow
def test_warehouse_of_each_released_format_opens_whole(fixture, tmp_path, recompute_only):
    """Each is the example after two runs, between which the plain model went from REML to ML."""
    (tmp_path / "warehouse.duckdb").write_bytes(gzip.decompress(fixture.read_bytes()))
    assert [r["status"] for r in command("history", tmp_path, "--json").json["runs"]] == ["completed"] * 2
    assert command("explain", tmp_path, "--area", "Fresno", "--run", 1, "--json").json["contributions"]
    assert "method changed" in command("diff", tmp_path).out and len(query(tmp_path, "FROM estimates")) == 2 * 8 * 57
    assert command("export", tmp_path, "--format", "gpkg", "--to", tmp_path / "map.gpkg").status == 0
    recompute_only(tmp_path, 2, lambda step: step.id.wave != "1999")  # which has no kind of step that 2000 lacks
    assert command("verify", tmp_path).status == 0
