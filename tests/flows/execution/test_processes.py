"""Real processes: the embedded server, kills, two runs at once, a cluster, and the service."""

import json
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress

import httpx
import psutil
import pytest
from distributed import Client, LocalCluster
from projects import COMMAND, append, command, computed, edit, process, tables_of, without_server

from smallarea.flows import run

pytestmark = pytest.mark.process

BOOTSTRAP = 'mse = "bootstrap"\nbootstrap_replicates = 150\neffects = "sar"\nindicators = ["score"]'


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.2)
    return found


def history(folder):
    return command("history", folder, "--json").json.get("runs", [])


@contextmanager
def started(*arguments, **options):
    with psutil.Popen([*COMMAND, *map(str, arguments)], text=True, **options) as child:
        try:
            yield child
        finally:
            with suppress(psutil.Error):
                child.kill()


def none_left(processes):
    def alive(process):
        with suppress(psutil.Error):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return until(lambda: not any(map(alive, processes)), 20)


def test_embedded_server_records_every_task_sees_no_value_and_is_stopped(example):
    edit(example / "waves/1999.csv", "\n06", "\nSECRET06")
    with started(
        "run", example, "--json", env=without_server(), stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        children = until(lambda: child.children(recursive=True))
        out, err = child.communicate()
    assert child.returncode == 2 and "SECRET06" in err and none_left(children)
    with closing(sqlite3.connect(example / ".smallarea/prefect/prefect.db")) as database:
        tasks = dict(database.execute("SELECT name, state_type FROM task_run"))
        dump = "".join(database.iterdump())
    assert tasks.pop("ingest 1999 survey") == "FAILED" and set(tasks.values()) == {"COMPLETED"}
    assert {name.replace(" ", "/") for name in tasks if not re.search("checks of| change$", name)} == computed(
        json.loads(out)["stages"]
    )
    assert "release 2000 score checks of the sample" in tasks  # a part, which `stages` does not list
    assert "waves/1999.csv" in dump and "SECRET06" not in dump and "Alameda" not in dump


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_killed_run_is_recorded_and_the_next_resumes(example, how, finished):
    with started("run", example, env=without_server(), stderr=subprocess.PIPE) as child:
        until(lambda: (example / "output/1999").exists())
        children = child.children(recursive=True)
        child.send_signal(how)
        assert "Traceback" not in child.communicate()[1]
    assert none_left(children) and history(example)[0]["status"] == "interrupted"
    assert not [name for name in computed(run(example).stages) if "1999" in name and "report" not in name]
    assert tables_of(example) == tables_of(finished)


def test_two_runs_take_turns_and_explain_works_meanwhile(ran):
    append(ran / "smallarea.toml", BOOTSTRAP)
    with started("run", ran, "--json", stdout=subprocess.PIPE) as first:
        until(lambda: history(ran)[-1]["status"] == "running")
        assert command("explain", ran, "--area", "Kern").status == 0
        second = run(ran)
        assert computed(json.loads(first.communicate()[0])["stages"]) and not computed(second.stages)


def test_full_disk_keeps_the_old_outputs_and_the_next_run_recovers(ran):
    import resource

    before = tables_of(ran)
    edit(ran / "smallarea.toml", '"sar"', '"car"')
    ended = process("run", ran, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000)))
    assert ended.status == 1 and "Traceback" not in ended.err and "run again" in ended.err and tables_of(ran) == before
    run(ran)
    assert tables_of(ran) != before and command("verify", ran).status == 0


def test_workers_give_the_bytes_of_a_serial_run_even_if_one_is_killed(example, tmp_path, prefect):
    append(example / "smallarea.toml", BOOTSTRAP)
    local, remote = (shutil.copytree(example, tmp_path / name) for name in ("local", "remote"))
    run(example, waves="2000")
    ended = process("run", local, "--wave", "2000", "--workers", 2, env=without_server())
    assert ended.status == 0 and "Traceback" not in ended.err and tables_of(local) == tables_of(example)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
    ):
        with started("run", remote, "--wave", "2000", "--scheduler", cluster.scheduler_address) as child:
            until(lambda: len(client.get_task_stream()) > 3)
            busy = until(lambda: [address for address, tasks in client.processing().items() if tasks])[0]
            psutil.Process(next(nanny.pid for nanny in cluster.workers.values() if nanny.worker_address == busy)).kill()
            assert child.wait(300) == 0
    assert tables_of(remote) == tables_of(example)


@contextmanager
def served(folder, *arguments):
    env = without_server() | {"SMALLAREA_SETTLE_SECONDS": "2"}
    with started("serve", folder, "--port", 0, *arguments, env=env, stdout=subprocess.PIPE) as child:
        url = child.stdout.readline().split()[4].rstrip(",")
        assert "Serving" in child.stdout.readline()
        yield url
        children = child.children(recursive=True)
        child.terminate()
        assert child.wait(30) == 0 and none_left(children)


def test_service_takes_a_slow_wave_a_broken_one_and_its_correction(ran):
    def ended(number):
        return until(lambda: [r for r in history(ran) if r["run"] == number and r["status"] != "running"])[0]

    content = (ran / "waves/2000.csv").read_bytes()
    (ran / "waves/1998.csv").write_bytes(content)  # while the service was down
    with served(ran) as url:
        auth = tuple((ran / ".smallarea/password").read_text().split(":"))
        assert url.startswith("http://127.0.0.1:") and httpx.post(f"{url}/api/flow_runs/filter").status_code == 401
        assert "<html" in httpx.get(url, follow_redirects=True).text.lower()
        assert ended(2)["status"] == "completed" and (ran / "output/1998/release.csv").exists()

        with (ran / "waves/2001.csv").open("wb", buffering=0) as file:
            for start in range(0, len(content), 1000):
                file.write(content[start : start + 1000])
                time.sleep(4 if start == 2000 and sys.platform == "linux" else 0.4)
        (ran / "waves/2005.csv.part").write_text("no wave")
        assert (ended(3)["status"], ended(3)["trigger"]) == ("completed", "arrival")
        assert (ran / "output/2001/direct.csv").read_text().count("\n") == 115 and len(history(ran)) == 3

        (ran / "waves/2002.csv").write_bytes(content.replace(b"weight", b"wait"))
        assert (
            ended(4)["status"] == "failed"
            and 'no column "weight"' in ended(4)["message"]
            and not (ran / "output/2002").exists()
        )
        (ran / "waves/2002.csv").write_bytes(content)
        assert ended(5)["status"] == "completed" and (ran / "output/2002/report.html").exists()

        assert process("run", ran, "--wave", "2002", "--force", env=without_server()).status == 0
        flows = httpx.post(f"{url}/api/flow_runs/filter", auth=auth).json()
        assert {r["prefect_run"] for r in history(ran)[1:]} == {flow["id"] for flow in flows} and len(flows) == 5
        assert sorted(flow["state_type"] for flow in flows) == ["COMPLETED"] * 4 + ["FAILED"]
        assert [a["key"] for a in httpx.post(f"{url}/api/artifacts/filter", auth=auth).json()].count(
            "smallarea-summary"
        ) == 5


def test_service_runs_on_its_schedule(ran):
    with served(ran, "--cron", "* * * * *"):
        assert (
            until(lambda: [r for r in history(ran) if r["trigger"] == "schedule" and r["status"] == "completed"], 240)[
                0
            ]["computed"]
            == 0
        )


@pytest.mark.parametrize(("faults", "tries"), [("TransientError", 3), ("InputError", 1)])
def test_passing_faults_are_retried_and_bad_data_is_not(ran, monkeypatch, faults, tries):
    from smallarea.flows import pipeline
    from smallarea.flows.cache import tables as cache
    from smallarea.schemas import errors

    def failing(root, path, real=cache.sha256):
        if len(history(ran)) < 4:
            raise getattr(errors, faults)("away")
        return real(root, path)

    monkeypatch.setattr(cache, "sha256", failing)
    monkeypatch.setattr(pipeline, "RETRY_SECONDS", (0, 0, 0))
    monkeypatch.setenv("SMALLAREA_SETTLE_SECONDS", "0")
    state = pipeline.pipeline(str(ran), return_state=True)
    assert len(history(ran)) == 1 + tries and state.is_completed() == (tries > 1)
