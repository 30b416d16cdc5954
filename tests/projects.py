"""Making projects, and running the command on them."""

import contextlib
import io
import json
import os
import re
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pandas as pd
import pytest

from smallarea.cli.init import folder as init
from smallarea.cli.main import main
from smallarea.flows import RunResult, run
from smallarea.flows.cache.tables import TableCache
from smallarea.flows.execution.engine import Engine
from smallarea.flows.execution.performers import InProcess
from smallarea.flows.execution.session import Request, opened
from smallarea.flows.plan.runs import plan_waves
from smallarea.formats.read.project_file import parse

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
EXAMPLE = ROOT / "examples" / "schools"
COMMAND = [sys.executable, "-m", "smallarea.cli"]
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference cases are not here")


def copy_example(folder):
    """With the Gaussian model that R can check, as a project of the first release has it."""
    init.copy_example(folder)
    edit(folder / "smallarea.toml", 'family = "auto"\n', "")
    return folder


def read(path, **options):
    return pd.read_csv(path, dtype={"county": str, "area": str, "wave": str, "stratum": str}, **options)


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new, 1), encoding="utf-8")


def append(file, text):
    file.write_text(file.read_text(encoding="utf-8") + text, encoding="utf-8")


def shorten(folder):
    """The example with one indicator and one model, where the statistics are not what is tested."""
    file = folder / "smallarea.toml"
    file.write_text(re.sub(r"\[(indicators.high|models.plain)\][^[]*", "", file.read_text("utf-8")), "utf-8")


def tables_of(folder):
    return {str(file.relative_to(folder)): file.read_bytes() for file in sorted(folder.glob("output/*/*.csv"))}


def computed(stages):
    return {
        "/".join(filter(None, (s["stage"], s["wave"], s["indicator"], s["name"])))
        for s in stages
        if s["action"] == "computed"
    }


def stages_of(stages):
    return {name.split("/")[0] for name in computed(stages)}


@dataclass
class Ended:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def command(*arguments):
    """In this process, which saves the imports."""
    out, err = io.StringIO(), io.StringIO()
    with mock.patch("sys.argv", ["smallarea", *map(str, arguments)]), mock.patch("signal.signal"):
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as ended:
            main()
    return Ended(ended.value.code, out.getvalue(), err.getvalue())


def run_locally(folder, **options):
    """For tests that are not of Prefect, whose records take longer than the example's stages."""
    return run(folder, local=True, **options)


def run_here(folder, *waves):
    """A whole run without Prefect, which takes a second. Wrong input is in the result's `failure`."""
    with opened(Request(folder / "smallarea.toml", waves), lambda *_: None) as session:
        session.execute(InProcess({step.id.stage for step in session.steps}))
    result = RunResult(session)
    result.failure = session.engine.failure()
    return result


_SHARED_WORK = InProcess({"ingest", "direct", "variance", "weights", "selection", "fit", "mse", "release"})


def release_of(folder):
    """The steps up to the release of a project's one wave, in memory. Work that another test has done is reused."""
    project = parse((folder / "smallarea.toml").read_text())
    engine = Engine(TableCache(folder, None), _SHARED_WORK).walk(plan_waves(project, ["default"], ["default"], folder))
    digests = {kind: digest for record in engine.records.values() for kind, digest in record.outputs.items()}
    tables = {kind: engine.cache.frame(digests[kind]) for kind in {"release", "estimates"} & set(digests)}
    return SimpleNamespace(failure=engine.failure(), warnings=engine.warnings, **tables)


def project(folder, text, **tables):
    """With each table as NAME.csv."""
    folder.mkdir(exist_ok=True)
    (folder / "smallarea.toml").write_text(textwrap.dedent(text))
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def without_server():
    return {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_API")}


def process(*arguments, **options):
    ended = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=400, **options)
    return Ended(ended.returncode, ended.stdout, ended.stderr)
