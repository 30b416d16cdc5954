"""A project's deployment on a Prefect server: its runs, and the event that starts one."""

import hashlib
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID, uuid4

from ...schemas.errors import InputError

EVENT = "smallarea.input.arrived"


def resource_of(name: str) -> dict[str, Any]:
    return {"prefect.resource.id": f"smallarea.project.{name}"}


def deployment_name(file: Path) -> str:
    """Two projects in folders of one name may share a server."""
    slug = re.sub(r"[^a-z0-9]+", "-", file.parent.name.lower()).strip("-") or "project"
    return f"{slug}-{hashlib.sha256(str(file).encode()).hexdigest()[:6]}"


class Deployment:
    def __init__(self, client: Any, identifier: str, name: str) -> None:
        self.client, self.id, self.name = client, identifier, name

    def runs(self, **conditions: Any) -> list[dict[str, Any]]:
        body = {"deployments": {"id": {"any_": [self.id]}}, "flow_runs": conditions, "sort": "EXPECTED_START_TIME_ASC"}
        return self.client.request("POST", "/flow_runs/filter", json=body).json()

    def end_leftovers(self) -> None:
        """Runs that the last stop cut short, and the scheduled ones that were missed: one run catches up on all."""
        from prefect.states import Cancelled, Crashed

        for run in self.runs(state={"type": {"any_": ["RUNNING", "PENDING"]}}):
            self.client.set_flow_run_state(UUID(run["id"]), Crashed(message="The service was stopped."), force=True)
        before = (datetime.now(UTC) - timedelta(seconds=60)).isoformat()
        for run in self.runs(state={"type": {"any_": ["SCHEDULED"]}}, expected_start_time={"before_": before}):
            self.client.set_flow_run_state(UUID(run["id"]), Cancelled(message="The service was down."), force=True)

    def arrivals(self, since: datetime | None) -> bool:
        """Whether an arrival's run is waiting to start, or with `since`, whether one was made after that."""
        waiting = {"state": {"type": {"any_": ["SCHEDULED"]}}}
        runs = self.runs(expected_start_time={"after_": since.isoformat()}) if since else self.runs(**waiting)
        return any(run["parameters"].get("trigger") == "arrival" for run in runs)

    def announce(self) -> datetime:
        now = datetime.now(UTC)
        event = {"id": str(uuid4()), "occurred": now.isoformat(), "event": EVENT, "resource": resource_of(self.name)}
        self.client.request("POST", "/events", json=[event])
        return now


def check_cron(cron: str) -> None:
    from prefect.schedules import Cron

    try:
        Cron(cron)
    except ValueError:
        raise InputError(f'--cron "{cron}" is not a cron expression. "0 6 * * 1" is every Monday at six.') from None
