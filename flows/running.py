"""Bringing a project up to date."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..formats.read.project_file import locate
from ..schemas.columns import OUTPUTS
from ..schemas.errors import count
from .execution.outputs import OUTPUT, blocks_of, labels_of
from .execution.performers import Local
from .execution.session import Progress, Request, Session, opened

if TYPE_CHECKING:
    import pandas as pd


class RunResult:
    """What a run did. Its tables are those of the output files, for the waves that it brought up to date.

    An approved wave has its approved figures, and `held` says what would have moved in it.

    Attributes
    ----------
    run : int
        The run's number, as `smallarea history` lists it.
    release : DataFrame
        What is fit to publish: each area's estimate, standard error, interval and quality.
    direct : DataFrame
        The direct estimates and their variances.
    estimates, parameters, diagnostics : DataFrame
        Those of every model, published or not.
    changes : DataFrame
        Each area's change since the wave before, with its interval.
    selection : DataFrame
        The candidates of a model that chooses its covariates or its W, and which were kept.
    aggregates : DataFrame
        The figures for regions.
    stages : list of dict
        Each stage, with its `action`, "computed" or "reused", and the `reason`.
    warnings : list of str
        All of them, also those of the stages that were reused.
    folders : list of Path
        Each wave's folder of outputs.
    held : list of dict
        One for each approved wave that was left alone.
    """

    def __init__(self, session: Session) -> None:
        records = [session.engine.records[step.id] for step in session.steps if step.id in session.engine.records]
        self.run: int = session.journal.run
        self.warnings: list[str] = session.warnings
        self.stages: list[dict[str, Any]] = [
            r.id.fields | {"action": r.action, "reason": r.reason} for r in records if r.result and not r.id.part
        ]
        standing = session.standing()
        self.folders: list[Path] = [session.published.get(wave, session.root / OUTPUT / wave) for wave in standing]
        self.held: list[dict[str, Any]] = session.holds
        self._records = [record for of_wave in standing.values() for record in of_wave]
        self._cache = session.cache

    def _table(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        blocks, columns = blocks_of(self._records, name), OUTPUTS[name]
        frames = self._cache.frames({digest: (digest, None) for _, digest in blocks})
        labelled = [
            frames[digest].assign(**{k: v for k, v in labels_of(record).items() if v}) for record, digest in blocks
        ]
        return (pd.concat(labelled, ignore_index=True) if labelled else pd.DataFrame()).reindex(columns=columns)

    @cached_property
    def direct(self) -> "pd.DataFrame":
        return self._table("direct")

    @cached_property
    def estimates(self) -> "pd.DataFrame":
        return self._table("estimates")

    @cached_property
    def parameters(self) -> "pd.DataFrame":
        return self._table("parameters")

    @cached_property
    def diagnostics(self) -> "pd.DataFrame":
        return self._table("diagnostics")

    @cached_property
    def changes(self) -> "pd.DataFrame":
        return self._table("changes")

    @cached_property
    def selection(self) -> "pd.DataFrame":
        return self._table("selection")

    @cached_property
    def aggregates(self) -> "pd.DataFrame":
        return self._table("aggregates")

    @cached_property
    def release(self) -> "pd.DataFrame":
        return self._table("release")

    def __repr__(self) -> str:
        computed = sum(stage["action"] == "computed" for stage in self.stages)
        reused, warnings = len(self.stages) - computed, count(len(self.warnings), "warning")
        return f"Run {self.run}: {count(computed, 'stage')} computed, {reused:,} reused, {warnings}"


def perform(request: Request, progress: Progress = lambda *_: None, verbose: bool = False) -> Session:
    """Prefect is neither imported nor started unless there is something to compute."""
    with opened(request, progress) as session:
        if request.local or not session.stale:
            session.execute(Local())
            return session
        from .orchestration.server import prefect_api

        with prefect_api(session.root, verbose) as api:
            if session.ingest_while(api.starting) and session.is_blocked():
                session.execute(session.early)  # only to record what is wrong with the files
                return session
            progress("starting Prefect", 0, len(session.steps))
            from .pipeline import run_in_flow

            for function in dict.fromkeys(step.function for step in session.steps):
                if api.starting():  # the wait is put to use
                    with suppress(ImportError):  # the stage itself will report it
                        import_module(f"..tasks.{function}", __package__)
            run_in_flow(session, api)
    return session


def _names(waves: str | Sequence[str] | None) -> tuple[str, ...]:
    return (waves,) if isinstance(waves, str) else tuple(map(str, waves or ()))


def run(
    project: str | os.PathLike[str] = ".",
    *,
    waves: str | Sequence[str] | None = None,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    local: bool = False,
    revise: str | Sequence[str] | None = None,
) -> RunResult:
    """Bring a project's waves up to date, as `smallarea run` does.

    Parameters
    ----------
    project : str or path
        The project's folder, or its TOML file.
    waves : str or list of str, optional
        Only these waves. By default all.
    force : bool
        Recompute every stage, whatever the warehouse holds.
    workers : int, optional
        Start a Dask cluster of this many processes, for which a script must make the call under
        `if __name__ == "__main__":`. With 1, only one core is used. By default a long run uses all, and needs no guard.
    scheduler : str, optional
        Spread the stages over the Dask cluster at this address instead.
    local : bool
        Compute in this process, without Prefect. The cache and the lineage are the same. It cannot be combined with
        `workers` or `scheduler`.
    revise : str or list of str, optional
        Approved waves that the run may replace. They then need a new approval.

    Returns
    -------
    RunResult
        The output tables as DataFrames, and what the run did.

    Raises
    ------
    InputError
        If the project file or the data is wrong, after the waves that are right have been published.
    SmallAreaError
        For other failures that a person can mend, such as a warehouse that another program holds.

    References
    ----------
    docs/methods.md defines each stage's statistics, with their sources, and docs/lineage.md what a run records.

    Examples
    --------
    After `smallarea init --example schools`:

    >>> result = run("schools", waves="2000")
    >>> result.release.groupby("indicator").size().to_dict()
    {'high': 57, 'score': 57}
    """
    session = perform(
        Request(locate(project), _names(waves), force, workers, scheduler, local=local, revise=_names(revise))
    )
    if failure := session.engine.failure():
        raise failure
    return RunResult(session)
