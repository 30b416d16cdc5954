import configparser
import os
import re
import shlex
import subprocess
import sys

import httpx
import pytest
import yaml
from projects import ROOT, command, shorten

from smallarea.cli.commands import app

pytestmark = pytest.mark.process

DEPLOY = ROOT / "deploy"


def test_deployment_runs_on_a_process_worker(example, prefect, tmp_path):
    def call(*arguments):
        env = os.environ | {"SMALLAREA_PROJECT": str(example), "SMALLAREA_SETTLE_SECONDS": "0"}
        ended = subprocess.run(
            [sys.executable, "-m", "prefect", "--no-prompt", *arguments],
            env=env,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert ended.returncode == 0, ended.stdout + ended.stderr

    shorten(example)
    call("work-pool", "create", "smallarea", "--type", "process")
    call("deploy", "--prefect-file", str(DEPLOY / "prefect.yaml"), "--all")
    with httpx.Client(base_url=f"{prefect.url}/deployments", auth=tuple(prefect.auth.split(":")), timeout=60) as api:
        deployment = api.get("name/smallarea/estimates").json()["id"]  # as `prefect deployment run`, without its start
        api.post(f"{deployment}/create_flow_run", json={"parameters": {"waves": ["2000"]}}).raise_for_status()
    call("worker", "start", "--pool", "smallarea", "--run-once")
    run = command("history", example, "--json").json["runs"][0]
    assert (run["status"], run["trigger"], run["waves"]) == ("completed", "deployment", ["2000"])


def test_compose_file_has_no_default_password_and_no_open_port():
    text = (DEPLOY / "compose.yaml").read_text()
    services = yaml.safe_load(text)["services"]
    secrets = [
        value
        for s in services.values()
        for key, value in s["environment"].items()
        if re.search("PASSWORD|AUTH|CONNECTION", key)
    ]
    assert len(secrets) >= 4 and all(re.search(r"\$\{\w+_PASSWORD:\?", value) for value in secrets)
    assert [port for s in services.values() for port in s.get("ports", [])] == ["127.0.0.1:4200:4200"]


def test_unit_file_starts_a_command_that_exists():
    unit = configparser.ConfigParser()
    unit.read(DEPLOY / "smallarea.service")
    function, bound, _ = app.parse_args(shlex.split(unit["Service"]["ExecStart"])[1:], exit_on_error=False)
    assert function.__name__ == "serve" and bound.kwargs["cron"] == "0 6 * * *"
