"""The helper processes that a run starts by itself."""

import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from unittest.mock import MagicMock

import pytest
from projects import append, shorten, tables_of

from smallarea.flows import run
from smallarea.flows.orchestration.helpers import helpers
from smallarea.schemas.errors import TransientError

pytestmark = pytest.mark.process

UNGUARDED = """
import sys
import psutil
from smallarea.flows import run
from smallarea.flows.execution import prefect_tasks
from smallarea.flows.orchestration.helpers import Helpers

print("began")
prefect_tasks.WORTH_HELPERS, prefect_tasks.helper_count = 0, lambda: 2
perform, performed = Helpers.perform, []
Helpers.perform = lambda self, job: performed.append(1) or perform(self, job)
run(sys.argv[1], waves="2000")
print(len(performed), len(psutil.Process().children()))
"""


def test_script_without_a_guard_gets_the_bytes_of_a_serial_run(example, tmp_path, prefect):
    shorten(example)
    append(example / "smallarea.toml", 'mse = "bootstrap"\nbootstrap_replicates = 100')
    helped = shutil.copytree(example, tmp_path / "helped")
    (script := tmp_path / "script.py").write_text(UNGUARDED)
    ended = subprocess.run([sys.executable, script, helped], capture_output=True, text=True, check=True)
    began, performed, left = ended.stdout.split()
    assert began == "began" and int(performed) > 5 and left == "0"
    run(example, waves="2000", local=True)
    assert tables_of(helped) == tables_of(example)


class Call:
    """A job that runs a statement as the helper unpickles it."""

    def __init__(self, statement):
        self.statement = statement

    def __reduce__(self):
        return exec, (self.statement, {})


class TooLarge:
    def __reduce__(self):
        raise MemoryError


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    with helpers(1, tmp_path_factory.mktemp("helper")) as own:
        yield own


def failure_of(pool, job):
    return pool.submit(lambda: pool.perform(job)).exception(timeout=120)


def test_helper_that_is_killed_fails_only_its_stage_with_a_remedy(pool):
    error = failure_of(pool, Call("import os; os._exit(9)"))
    assert isinstance(error, TransientError) and "--workers 1" in str(error)
    assert isinstance(failure_of(pool, Call("1 / 0")), ZeroDivisionError)


def test_job_that_cannot_be_sent_does_not_leave_the_next_waiting(pool):
    assert isinstance(failure_of(pool, TooLarge()), MemoryError) and not pool.idle.empty()


def test_error_is_told_as_in_a_serial_run_and_prefect_hears_only_its_place(pool):
    from smallarea.tasks.prefect_task import withheld

    error = failure_of(pool, Call("def stage(): raise KeyError('a cell')\nstage()"))
    assert error.args == ("a cell",) and not hasattr(error, "__notes__") and "in stage" in str(error.__cause__)
    assert str(withheld(error)) == "KeyError in stage, line 1"


def test_error_that_cannot_be_pickled_keeps_its_words(pool):
    assert str(failure_of(pool, Call("class Odd(Exception): pass\nraise Odd('words')"))) == "Odd: words"


def test_standard_input_is_not_the_pipe_whose_pending_read_blocks_imports_on_windows(pool):
    job = Call("import os, stat; raise ValueError(stat.S_ISFIFO(os.fstat(0).st_mode))")
    assert failure_of(pool, job).args == (False,)


def test_stopping_does_not_wait_for_a_kernel_nor_blame_the_memory(tmp_path):
    with helpers(1, tmp_path) as own:
        future = own.submit(lambda: own.perform(Call("open('began', 'w').close(); sum(range(10**12))")))
        while not ((tmp_path / "began").exists() or future.done()):
            time.sleep(0.01)
        start = time.monotonic()
    assert time.monotonic() - start < 6 and str(future.exception()) == "the run was stopped."


def test_run_goes_on_alone_if_no_helper_can_start(tmp_path, monkeypatch):
    from smallarea.flows.execution import prefect_tasks

    monkeypatch.setattr(prefect_tasks, "helper_count", lambda: 2)
    monkeypatch.setattr(prefect_tasks, "WORTH_HELPERS", 0)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    performer = prefect_tasks.PrefectTasks(MagicMock(root=tmp_path), stack=ExitStack())
    assert performer._helpers() is None and performer.capacity == 1 and performer.stack is None
