"""The commands. Each imports what it needs when it is called, so that --help is instant."""

import sys
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import App, Parameter

from ..schemas.errors import InputError
from . import console, explanation, texts


def _version() -> str:
    from importlib.metadata import version

    return version("smallarea")


app = App(
    name="smallarea",
    help="Small area estimation, from a survey file to a traceable release.",
    version=_version,
    default_parameter=Parameter(negative=()),
    help_format="plaintext",
)
Project = Annotated[Path, Parameter(help="The project's folder, or its TOML file.")]
Json = Annotated[bool, Parameter(help="Print one JSON document, and nothing else.")]
Workers = Annotated[
    int | None, Parameter(help="Start a Dask cluster of this many processes. With 1, only one core is used.")
]
Scheduler = Annotated[str | None, Parameter(help="Spread the stages over the Dask cluster at this address.")]
Local = Annotated[bool, Parameter(help="Compute in this process, without Prefect.")]
Force = Annotated[bool, Parameter(help="Recompute every stage.")]
Verbose = Annotated[bool, Parameter(help="Show Prefect's log, and every warning.")]
Run = Annotated[int | None, Parameter(help="A run's number, from `history`. By default the last.")]
HERE = Path()


def _file(project: Path) -> Path:
    from ..formats.read.project_file import locate

    return locate(project)


@app.command
def run(
    project: Project = HERE,
    /,
    *,
    wave: Annotated[list[str] | None, Parameter(help="Only this wave. May be given several times.")] = None,
    revise: Annotated[
        list[str] | None, Parameter(help="Replace this approved wave. May be given several times.")
    ] = None,
    force: Force = False,
    local: Local = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    verbose: Verbose = False,
    json: Json = False,
) -> int:
    """Bring every wave up to date."""
    from ..flows.execution.session import Request
    from .runs import performed

    request = Request(
        _file(project), tuple(wave or ()), force, workers, scheduler, local=local, revise=tuple(revise or ())
    )
    return performed(request, verbose, json)


@app.command
def simulate(
    project: Project = HERE,
    /,
    *,
    force: Force = False,
    local: Local = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    verbose: Verbose = False,
    json: Json = False,
) -> int:
    """Run the Monte Carlo study in the project's [simulation]."""
    from ..flows.execution.session import Request
    from .runs import performed

    request = Request(_file(project), (), force, workers, scheduler, command="simulate", local=local)
    return performed(request, verbose, json)


@app.command
def init(
    folder: Annotated[Path, Parameter(help="Where the files are, or where the example goes.")] = HERE,
    /,
    *,
    example: Annotated[bool, Parameter(help="Copy the bundled example.")] = False,
    kind: Annotated[
        Literal["schools", "waves", "poverty"] | None, Parameter(help="Which example. By default schools.")
    ] = None,
    json: Json = False,
) -> int:
    """Write a commented project file from the files in a folder. In a terminal, ask where they leave doubt."""
    from .init.folder import copy_example, guess_project

    if kind and not example:
        raise InputError("--kind chooses an example. Add --example, or leave it out.")
    if example:
        return console.show(copy_example(folder, kind or "schools"), json, texts.init)
    interactive = not json and all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))
    return console.show(guess_project(folder, interactive), json, texts.init)


@app.command
def check(project: Project = HERE, /, *, json: Json = False) -> int:
    """Validate the project and its data, and fit nothing."""
    from ..flows.commands.check import check

    report = check(_file(project))
    console.show(report, json, texts.check)
    for problem in report["problems"]:
        console.error(problem)
    return 0 if report["ok"] else 2


@app.command
def status(project: Project = HERE, /, *, json: Json = False) -> int:
    """Show what a run would recompute, and why."""
    from ..flows.commands.status import status

    return console.show(status(_file(project)), json, texts.status)


@app.command
def approve(
    project: Project = HERE,
    /,
    *,
    wave: Annotated[str | None, Parameter(help="The wave. A project without waves needs none.")] = None,
    note: Annotated[str | None, Parameter(help="Kept with the approval, and shown in the report.")] = None,
    json: Json = False,
) -> int:
    """Sign a wave off, so that runs leave its outputs alone."""
    from ..flows.commands.approve import approve

    with console.progress(json) as progress:
        approval = approve(_file(project), wave, note, lambda: progress("waiting for a run of this project", 0, 0))
    return console.show(approval, json, texts.approve)


@app.command
def history(project: Project = HERE, /, *, json: Json = False) -> int:
    """List the past runs."""
    from ..flows.commands.history import history

    return console.show(history(_file(project).parent), json, texts.history)


@app.command
def explain(
    project: Project = HERE,
    /,
    *,
    area: Annotated[str, Parameter(help="The area's id or name.")],
    indicator: Annotated[str | None, Parameter(help="By default the first.")] = None,
    model: Annotated[str | None, Parameter(help="By default the published one.")] = None,
    wave: Annotated[str | None, Parameter(help="By default the last.")] = None,
    run: Run = None,
    json: Json = False,
) -> int:
    """Show where one number came from."""
    from ..flows.commands.explain import explain

    return console.show(explain(_file(project).parent, area, indicator, model, wave, run), json, explanation.explain)


@app.command
def verify(project: Project = HERE, /, *, run: Run = None, json: Json = False) -> int:
    """Recompute a past run from the warehouse alone, and compare."""
    from ..flows.commands.verify import verify

    with console.progress(json) as progress:
        report = verify(_file(project).parent, run, progress)
    console.show(report, json, texts.verify)
    return 0 if report["ok"] else 1


@app.command
def diff(
    project: Project = HERE,
    /,
    *,
    start: Annotated[int | None, Parameter(name="--from", help="By default the run before --to.")] = None,
    to: Run = None,
    json: Json = False,
) -> int:
    """Show what changed between two runs, and why."""
    from ..flows.commands.diff import diff

    return console.show(diff(_file(project).parent, start, to), json, texts.diff)


@app.command
def export(
    project: Project = HERE,
    /,
    *,
    format: Annotated[
        Literal["csv", "xlsx", "parquet", "gpkg", "geojson", "sdmx", "html", "prov"],
        Parameter(help="html is the public page, and prov the lineage."),
    ],
    to: Annotated[Path, Parameter(help="The file to write.")],
    wave: Annotated[str | None, Parameter(help="By default all, and for html the last.")] = None,
    run: Run = None,
    json: Json = False,
) -> int:
    """Write the release, or its lineage, to a file."""
    from ..flows.commands.export import export

    return console.show(export(_file(project).parent, format, to, wave, run), json, texts.export)


@app.command
def prune(
    project: Project = HERE,
    /,
    *,
    run: Annotated[list[int], Parameter(consume_multiple=True, help="The runs' numbers.")],
    json: Json = False,
) -> int:
    """Forget some runs, and free what no other run uses."""
    from ..flows.commands.prune import prune

    return console.show(prune(_file(project).parent, run), json, texts.prune)


@app.command
def serve(
    project: Project = HERE,
    /,
    *,
    cron: Annotated[str | None, Parameter(help='A schedule in local time, such as "0 6 * * 1".')] = None,
    port: Annotated[int | None, Parameter(help="Of Prefect's server and UI, by default 4200.")] = None,
    workers: Workers = None,
    json: Json = False,
) -> int:
    """Run when a wave arrives or a file changes, and on a schedule."""
    from ..flows.service.serve import serve

    try:
        serve(_file(project), cron, port, workers, lambda text: console.say(text, to_errors=json))
    except KeyboardInterrupt:
        console.show({"stopped": True}, json, texts.serve)
    return 0
