"""Prefect's runner for one project: it registers the deployment, and starts its flow runs one at a time."""

import asyncio
import sys

from ..orchestration.children import end_with_parent
from .deployment import EVENT, resource_of


async def main(file: str, name: str, cron: str, workers: str) -> None:
    from prefect.events import DeploymentEventTrigger
    from prefect.runner import Runner
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType
    from tzlocal import get_localzone_name

    from ..pipeline import pipeline

    parameters = {"project": file} | ({"workers": int(workers)} if workers else {})
    arrival = DeploymentEventTrigger(
        name=f"arrival in {name}",
        expect={EVENT},
        match=resource_of(name),
        parameters=parameters | {"trigger": "arrival"},
    )
    schedules = [Cron(cron, timezone=get_localzone_name(), parameters={"trigger": "schedule"})] if cron else []
    runner = Runner(name=name, limit=1, query_seconds=1, prefetch_seconds=0, pause_on_shutdown=False)
    options = {"parameters": parameters, "triggers": [arrival], "schedules": schedules, "paused": False}
    deployment = await pipeline.ato_deployment(name, entrypoint_type=EntrypointType.MODULE_PATH, **options)
    print(await runner.aadd_deployment(deployment), flush=True)
    sys.stdout = sys.stderr
    await runner.start()


if __name__ == "__main__":
    end_with_parent()
    asyncio.run(main(*sys.argv[1:]))
