"""Real processes: the embedded server, kills, two runs at once, a cluster, and the service."""

import json
import re
import select
import shutil
import signal
import socket
import socketserver
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress

import httpx
import psutil
import pytest
from distributed import Client, LocalCluster
from projects import COMMAND, ROOT, append, command, computed, edit, process, shorten, tables_of, without_server

from smallarea.flows import run
from smallarea.warehouse.store import Warehouse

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


def upstream_of(folder):
    """By name, the task runs that each one names, in the embedded server's records."""
    with closing(sqlite3.connect(folder / ".smallarea/prefect/prefect.db")) as database:
        runs = database.execute("SELECT id, name, task_inputs FROM task_run").fetchall()
    names = {identifier: name for identifier, name, _ in runs}
    return {name: {names[up["id"]] for ups in json.loads(inputs).values() for up in ups} for _, name, inputs in runs}


def assert_graph_is_the_lineage(folder):
    """Each table that was read came from an ancestor, and each edge carries one, unless it leads to the report."""
    upstream = upstream_of(folder)
    steps = {" ".join(filter(None, step.id)): step for step in Warehouse(folder).steps(1) if step.result}

    def ancestors(name):
        return upstream[name].union(*map(ancestors, upstream[name]))

    for name in upstream.keys() & steps.keys():
        read = set(steps[name].inputs.values())
        assert read <= {table for up in ancestors(name) for table in steps[up].outputs.values()}
        assert name.startswith("report") or all(read & set(steps[up].outputs.values()) for up in upstream[name])
    assert upstream["fit 2000 score spatial"] == {"variance 2000 score", "weights queen"}


def test_embedded_server_records_every_task_sees_no_value_and_is_stopped(example):
    shorten(example)
    edit(example / "waves/1999.csv", "\n06", "\nSECRET06")
    homeless = without_server() | {"PREFECT_HOME": str(example / "counties.csv/home")}  # which cannot be made
    with started("run", example, "--json", env=homeless, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        children = until(lambda: child.children(recursive=True))
        out, err = child.communicate()
    assert child.returncode == 2 and "SECRET06" in err and "UserWarning" not in err and none_left(children)
    with closing(sqlite3.connect(example / ".smallarea/prefect/prefect.db")) as database:
        tasks = dict(database.execute("SELECT name, state_type FROM task_run"))
        dump = "".join(database.iterdump())
    assert tasks.pop("ingest 1999 survey") == "FAILED" and set(tasks.values()) == {"COMPLETED"}
    assert {name.replace(" ", "/") for name in tasks if not re.search("checks of| change$", name)} == computed(
        json.loads(out)["stages"]
    )
    assert "release 2000 score checks of the sample" in tasks  # a part, which `stages` does not list
    assert "waves/1999.csv" in dump and "SECRET06" not in dump and "Alameda" not in dump
    assert_graph_is_the_lineage(example)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_killed_run_is_recorded_and_the_next_resumes(example, how, finished):
    with started("run", example, env=without_server(), stderr=subprocess.PIPE) as child:
        until(lambda: (example / "output/1999").exists())
        children = child.children(recursive=True)
        child.send_signal(how)
        assert "Traceback" not in child.communicate()[1]
    assert none_left(children) and history(example)[0]["status"] == "interrupted"
    with closing(sqlite3.connect(example / ".smallarea/prefect/prefect.db")) as database:
        states = {
            state
            for (state,) in database.execute("SELECT state_type FROM task_run UNION SELECT state_type FROM flow_run")
        }
    assert how == signal.SIGKILL or ("CRASHED" in states and not states & {"RUNNING", "PENDING"})
    assert not [name for name in computed(run(example, local=True).stages) if "1999" in name and "report" not in name]
    assert tables_of(example) == tables_of(finished)


def test_two_runs_take_turns_and_explain_works_meanwhile(ran):
    append(ran / "smallarea.toml", BOOTSTRAP)
    with started("run", ran, "--local", "--json", stdout=subprocess.PIPE) as first:
        until(lambda: history(ran)[-1]["status"] == "running")
        assert command("explain", ran, "--area", "Kern").status == 0
        second = run(ran)
        assert computed(json.loads(first.communicate()[0])["stages"]) and not computed(second.stages)


def test_full_disk_keeps_the_old_outputs_and_the_next_run_recovers(ran):
    import resource

    before = tables_of(ran)
    shorten(ran)
    edit(ran / "smallarea.toml", '"sar"', '"car"')
    ended = process(
        "run", ran, "--local", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))
    )
    assert ended.status == 1 and "Traceback" not in ended.err and "run again" in ended.err and tables_of(ran) == before
    run(ran, waves="2000", local=True)
    assert tables_of(ran) != before and command("verify", ran).status == 0


def test_workers_give_the_bytes_of_a_serial_run_even_if_one_is_killed(example, tmp_path, prefect):
    shorten(example)
    append(example / "smallarea.toml", f'[models.drawn]\nformula = "meals"\n{BOOTSTRAP}')
    local, remote = (shutil.copytree(example, tmp_path / name) for name in ("local", "remote"))
    run(example, waves="2000", local=True)
    ended = process("run", local, "--wave", "2000", "--workers", 2, env=without_server())
    assert ended.status == 0 and "Traceback" not in ended.err and tables_of(local) == tables_of(example)
    assert_graph_is_the_lineage(local)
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
def served(folder, *arguments, **options):
    env = without_server() | {"SMALLAREA_SETTLE_SECONDS": "2"}
    with started("serve", folder, *arguments, env=env, stdout=subprocess.PIPE, **options) as child:
        yield child.stdout
        children = child.children(recursive=True)
        child.terminate()
        assert child.wait(30) == 0 and none_left(children)


def test_service_takes_a_broken_wave_its_correction_and_a_slow_one(ran):
    def ended(number):
        return until(lambda: [r for r in history(ran) if r["run"] == number and r["status"] != "running"])[0]

    shorten(ran)
    content = (ran / "waves/2000.csv").read_bytes()
    (ran / "waves/2002.csv").write_bytes(content.replace(b"weight", b"wait"))  # while the service was down
    with served(ran, "--port", 0, "--workers", 1) as told:
        url = told.readline().split()[4].rstrip(",")
        name = re.search(r"Serving .* smallarea/([a-z0-9-]+)", told.readline())[1]
        auth = tuple((ran / ".smallarea/password").read_text().split(":"))
        assert url.startswith("http://127.0.0.1:") and httpx.post(f"{url}/api/flow_runs/filter").status_code == 401
        assert "<html" in httpx.get(url, follow_redirects=True).text.lower()
        assert ended(2)["status"] == "failed" and 'no column "weight"' in ended(2)["message"]
        assert not (ran / "output/2002").exists()

        (ran / "waves/2002.csv").write_bytes(content)
        with (ran / "waves/2001.csv").open("wb", buffering=0) as file:
            for start in range(0, len(content), 1000):
                file.write(content[start : start + 1000])
                time.sleep(4 if start == 2000 and sys.platform == "linux" else 0.4)
        (ran / "waves/2005.csv.part").write_text("no wave")
        assert (ended(3)["status"], ended(3)["trigger"]) == ("completed", "arrival")
        assert (ran / "output/2001/direct.csv").read_text().count("\n") == 58 and len(history(ran)) == 3
        assert (ran / "output/2002/report.html").exists()

        assert process("run", ran, "--wave", "2002", "--force", env=without_server()).status == 0
        flows = httpx.post(f"{url}/api/flow_runs/filter", auth=auth).json()
        assert {r["prefect_run"] for r in history(ran)[1:]} == {flow["id"] for flow in flows} and len(flows) == 3
        assert sorted(flow["parameters"].get("workers") or 0 for flow in flows) == [0, 1, 1]
        assert sorted(flow["state_type"] for flow in flows) == ["COMPLETED"] * 2 + ["FAILED"]
        assert [a["key"] for a in httpx.post(f"{url}/api/artifacts/filter", auth=auth).json()].count(
            "smallarea-summary"
        ) == 3

        script = re.search(r"export PREFECT_API_URL.*?NAME", (ROOT / "docs/deployment.md").read_text(), re.S)[0]
        prefect = f"{sys.executable} -m prefect "
        own = {"http://127.0.0.1:4200": url, "my-project": ran, "NAME": name, "prefect ": prefect}
        subprocess.run(["sh", "-c", re.sub("|".join(own), lambda m: str(own[m[0]]), script)], env=without_server())
        until(lambda: httpx.post(f"{url}/api/flow_runs/count", auth=auth, timeout=60).json() == 4)


@contextmanager
def relay_to(port):
    """A port that leads to another, while its `up` is true."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)) as server:
                while relay.up:
                    for source in select.select([self.request, server], [], [], 0.1)[0]:
                        if not (data := source.recv(2**16)):
                            return
                        (self.request if source is server else server).sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as relay:
        relay.up = True
        threading.Thread(target=relay.serve_forever).start()
        try:
            yield relay
        finally:
            relay.up = False
            relay.shutdown()


def test_service_keeps_its_schedule_on_the_server_of_prefect_toml_and_outlives_an_outage(ran, prefect):
    with relay_to(httpx.URL(prefect.url).port) as relay:
        url = f"http://127.0.0.1:{relay.server_address[1]}/api"
        (ran / "prefect.toml").write_text(
            f'[api]\nurl = "{url}"\nauth_string = "{prefect.auth}"\n[client]\nmax_retries = 0\n'
        )
        with served(ran, "--cron", "* * * * * */10", cwd=ran) as told:
            deployment = f"{prefect.url}/deployments/name/{re.search(r'smallarea/[a-z0-9-]+', told.readline())[0]}"
            auth = tuple(prefect.auth.split(":"))
            until(lambda: httpx.get(deployment, auth=auth, timeout=60).json()["status"] == "READY")  # it was polled
            relay.up = False
            assert "runner has stopped" in told.readline()
            relay.up, before = True, len(history(ran))
            assert "Serving again" in told.readline()
            ended = until(lambda: [r for r in history(ran)[before:] if r["status"] == "completed"])[0]
            assert (ended["trigger"], ended["computed"]) == ("schedule", 0)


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
