"""Finding a Prefect server, or starting one: the user's own, else the project's `serve`, else an embedded one."""

import json
import os
import secrets
import shutil
import sqlite3
import subprocess
import time
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
from platformdirs import user_cache_path

from ...formats.write.folders import replacing
from ...schemas.errors import TransientError
from .. import workspace
from ..cache.code import version
from .children import child

PRIVATE = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
_SERVER = {
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "60",  # one by one, they cost more than small stages
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "60",
    "PREFECT_SERVER_UI_API_URL": "/api",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
_IDLE = "SCHEDULER LATE_RUNS CANCELLATION_CLEANUP PAUSE_EXPIRATIONS FOREMAN REPOSSESSOR TRIGGERS"
_FOR_ONE_RUN = {f"PREFECT_SERVER_SERVICES_{name}_ENABLED": "false" for name in _IDLE.split()}
_FOR_ONE_RUN["PREFECT_SERVER_UI_ENABLED"] = "false"


@dataclass(frozen=True)
class PrefectApi:
    """Without a URL, Prefect's own settings name the server."""

    url: str = ""
    auth: str = ""
    process: "subprocess.Popen[bytes] | None" = None
    home: Path | None = None

    def answers(self, patience: float) -> bool:
        with suppress(httpx.HTTPError):
            user, _, password = self.auth.partition(":")
            # Plain HTTP on loopback: loading certificates would take longer than the call.
            options: dict[str, Any] = {"timeout": patience, "trust_env": False, "verify": False}
            return httpx.get(f"{self.url}/admin/version", auth=(user, password), **options).is_success
        return False

    def starting(self) -> bool:
        return bool(self.process and self.process.poll() is None and not self.answers(0.005))

    def wait(self) -> None:
        """For as long as the server lives: a slow machine is no failure."""
        while self.process and self.home and not self.answers(2):
            if self.process.poll() is not None:
                (self.home / "version").unlink(missing_ok=True)
                raise TransientError(
                    f"Prefect's server did not start. See {self.home / 'server.log'}; removing {self.home} loses no"
                    " result."
                )
            time.sleep(0.02)
        if self.home:
            _remember_migrated(self.home)

    @property
    def environment(self) -> dict[str, str]:
        return {"PREFECT_API_URL": self.url, "PREFECT_API_AUTH_STRING": self.auth} if self.url else {}


def quieten(verbose: bool = True) -> None:
    """To be called before Prefect is imported."""
    for name, value in PRIVATE.items():
        os.environ.setdefault(name, value)
    warnings.filterwarnings("ignore", "Failed to create the Prefect home")  # a run keeps nothing there
    if not verbose:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")


def configured() -> bool:
    """Whether the user has named a server. Prefect is asked only if it has a file to find one in."""
    home = os.path.expanduser(os.environ.get("PREFECT_HOME") or "~/.prefect")  # unlike Path, it needs no home
    files = [os.environ.get("PREFECT_PROFILES_PATH") or Path(home, "profiles.toml"), "prefect.toml", ".env"]
    with suppress(OSError):
        files += ["pyproject.toml"] if b"prefect" in Path("pyproject.toml").read_bytes() else []
    if os.environ.get("PREFECT_API_URL") or not any(map(os.path.isfile, files)):
        return bool(os.environ.get("PREFECT_API_URL"))
    from prefect.settings import get_current_settings

    return bool(get_current_settings().api.url)


def _template() -> Path:
    """An empty, migrated database: migrating takes longer than all the rest of a start."""
    return user_cache_path("smallarea") / f"prefect-{version('prefect')}.db"


def _remember_migrated(home: Path) -> None:
    (home / "version").write_text(version("prefect"))
    if (home / "new").exists():
        (home / "new").unlink()
        with (
            suppress(OSError, sqlite3.Error),
            replacing(_template()) as draft,
            closing(sqlite3.connect(home / "prefect.db")) as source,
            closing(sqlite3.connect(draft)) as target,
        ):
            source.backup(target)


def password_file(root: Path) -> Path:
    return workspace.folder(root) / "password"


def _password(root: Path) -> str:
    file = password_file(root)
    if not file.exists() or not file.stat().st_size:
        file.touch(mode=0o600)
        file.write_text(f"smallarea:{secrets.token_urlsafe(24)}")
    return file.read_text().strip()


def _is_migrated(home: Path) -> bool:
    """A missing database is first copied from the template, if there is one."""
    mark = home / "version"
    if not (home / "prefect.db").exists():
        for leftover in (mark, home / "prefect.db-wal", home / "prefect.db-shm"):  # SQLite would replay the log
            leftover.unlink(missing_ok=True)
        if os.path.isfile(_template()):  # False too in a home that cannot be entered
            with replacing(home / "prefect.db") as draft:
                shutil.copyfile(_template(), draft)
            mark.write_text(version("prefect"))
        else:
            (home / "new").touch()
    return mark.is_file() and mark.read_text() == version("prefect")


@contextmanager
def started(root: Path, port: int = 0, serving: bool = False) -> Iterator[PrefectApi]:
    """Returns at once, while the server is still starting."""
    home, auth = workspace.folder(root) / "prefect", _password(root)
    home.mkdir(exist_ok=True)
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")} | PRIVATE | _SERVER
    env |= {
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_API_AUTH_STRING": auth,
        "PREFECT_API_AUTH_STRING": auth,
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": str(not _is_migrated(home)),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
    }
    env |= {"PREFECT_API_BLOCKS_REGISTER_ON_START": "true"} if serving else _FOR_ONE_RUN
    with (
        (home / "server.log").open("wb") as log,
        child(f"{__package__}.server_process", [str(port)], env, log, home) as process,
    ):
        assert process.stdout
        if not (taken := process.stdout.readline().decode().strip()):
            raise TransientError(
                f"Prefect's server cannot listen on port {port}. Another program may have it: choose another with"
                " --port."
            )
        yield PrefectApi(f"http://127.0.0.1:{taken}/api", auth, process, home)


def address_file(root: Path) -> Path:
    return workspace.folder(root) / "serving.json"


@contextmanager
def prefect_api(root: Path, verbose: bool) -> Iterator[PrefectApi]:
    quieten(verbose)
    serving = None
    with suppress(OSError, ValueError, KeyError):
        address = json.loads(address_file(root).read_text())
        serving = (
            PrefectApi(address["url"], password_file(root).read_text().strip())
            if address["project"] == str(root)
            else None
        )
    if configured():
        yield PrefectApi()
    elif serving and serving.answers(10):
        yield serving
    else:
        with started(root) as api:
            yield api
