"""Reading runs, steps and tables. Nothing here imports pandas until a table is asked for."""

from collections.abc import Callable, Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..schemas.errors import InputError, SmallAreaError
from .database import NAME, connected, prepare
from .records import Approval, CacheIndex, Publication, Result, RunRecord, StepId, StepRecord

SMALL = 20_000  # rows
_STEPS = """
    SELECT s.stage, s.wave, s."indicator", s.name, s.part, s."action", s.reason, s.inputs, s.files,
        r."key", r.computed_in, r.recipe, r.outputs, r.warnings, r.seconds
    FROM store.steps s LEFT JOIN store.results r USING ("key", computed_in)
"""
_APPROVALS = 'SELECT wave, run, "user", approved, note, files, revised_in FROM store.approvals'


def _lost(digest: str) -> SmallAreaError:
    return SmallAreaError(
        f"the warehouse has lost the table {digest[:12]}. Restore it from a backup, or use `run --force`."
    )


def _step(row: tuple[Any, ...]) -> StepRecord:
    return StepRecord(StepId(*row[:5]), row[5], row[6], Result(*row[9:]) if row[9] else None, row[7], row[8])


class Warehouse:
    def __init__(self, root: Path, create: bool = False) -> None:
        self.file = root / NAME
        prepare(self.file, create)

    def _rows(self, *queries: str) -> list[list[tuple[Any, ...]]]:
        with connected(self.file) as connection:
            return [connection.execute(query).fetchall() for query in queries]

    def runs(self) -> list[RunRecord]:
        columns = ", ".join(f'"{field.name}"' for field in fields(RunRecord))
        return [RunRecord(*row) for row in self._rows(f"SELECT {columns} FROM store.runs ORDER BY run")[0]]

    def run(self, number: int | None) -> RunRecord:
        """By default the last one that published a wave."""
        runs = {record.run: record for record in self.runs()}
        if number is None and not (number := next(reversed(self.publishing_runs()), None)):
            raise InputError("no run has published anything yet. Run the project first, with `smallarea run`.")
        if number not in runs:
            raise InputError(f"there is no run {number}. `smallarea history` lists the runs.")
        return runs[number]

    def publishing_runs(self) -> dict[int, list[str]]:
        """In order, each with its waves."""
        query = """SELECT run, list(folder) FROM store.publications JOIN store.runs USING (run)
            WHERE command = 'run' GROUP BY run ORDER BY run"""
        return {row[0]: row[1] for row in self._rows(query)[0]}

    def steps(self, run: int) -> list[StepRecord]:
        return list(map(_step, self._rows(f'{_STEPS} WHERE s.run = {int(run)} ORDER BY s."position"')[0]))

    def tallies(self) -> dict[int, dict[str, Any]]:
        """Each run's waves, and its numbers of computed and reused stages."""
        query = """SELECT run, count(*) FILTER ("action" = 'computed'), count(*) FILTER ("action" = 'reused'),
            list(DISTINCT wave) FILTER (wave IS NOT NULL) FROM store.steps WHERE part IS NULL GROUP BY run"""
        return {run: {"computed": a, "reused": b, "waves": waves or []} for run, a, b, waves in self._rows(query)[0]}

    def approvals(self) -> list[Approval]:
        """In order, with those that a revision has ended."""
        return [Approval(*row) for row in self._rows(f"{_APPROVALS} ORDER BY last_run, approved")[0]]

    def holds(self) -> dict[int, dict[str, str | None]]:
        """By run, the approved waves that it left alone, each with what it said of them."""
        query = "SELECT run, list(wave ORDER BY rowid), list(message ORDER BY rowid) FROM store.holds GROUP BY run"
        return {run: dict(zip(waves, messages, strict=True)) for run, waves, messages in self._rows(query)[0]}

    def memory(self) -> CacheIndex:
        latest = 'QUALIFY row_number() OVER (PARTITION BY stage, wave, "indicator", name, part ORDER BY s.run DESC) = 1'
        results, steps, cuts, publications, approvals, approved = self._rows(
            'SELECT "key", computed_in, recipe, outputs, warnings, seconds FROM store.results ORDER BY computed_in',
            _STEPS.replace("store.steps s", f'(SELECT * FROM store.steps s WHERE "key" IS NOT NULL {latest}) s'),
            'SELECT hash, "columns", fingerprint FROM store.cuts',
            'SELECT folder, "key", files FROM store.publications QUALIFY row_number() OVER (PARTITION BY folder ORDER'
            " BY run DESC) = 1",
            f"{_APPROVALS} WHERE revised_in IS NULL",
            f"{_STEPS} JOIN store.approvals a ON a.run = s.run AND a.wave = s.wave WHERE revised_in IS NULL",
        )
        return CacheIndex(
            results={row[0]: Result(*row) for row in results},
            latest={step.id: step for step in map(_step, steps)},
            cuts={(digest, columns): fingerprint for digest, columns, fingerprint in cuts},
            publications={row[0]: Publication(*row) for row in publications},
            approvals={row[0]: Approval(*row) for row in approvals},
            approved_steps={step.id: step for step in map(_step, approved)},
        )

    def tables(self, digests: Iterable[str], if_small: Iterable[str] = ()) -> dict[str, Any]:
        """Opening the file takes longer than reading a few small tables, so a visit can bring some more."""
        from .tables import catalogue, get

        wanted = set(digests)
        with connected(self.file) as connection:
            entries = catalogue(connection, {*wanted, *if_small})
            for digest in wanted - set(entries):
                raise _lost(digest)
            return {d: get(connection, entry) for d, entry in entries.items() if d in wanted or entry.rows <= SMALL}

    def part(self, digest: str, chosen: Callable[[list[str]], list[str]]) -> tuple[list[str], Any]:
        """The names of a table's columns, and those that are `chosen` from them. A small table comes whole."""
        from .tables import catalogue, get

        with connected(self.file) as connection:
            if not (entry := catalogue(connection, [digest]).get(digest)):
                raise _lost(digest)
            return entry.columns, get(connection, entry, chosen(entry.columns) if entry.rows > SMALL else None)

    def small_tables(self, digests: Iterable[str]) -> dict[str, list[tuple[Any, ...]]]:
        """As rows, for the commands that must answer at once."""
        wanted, tables = set(digests), {}
        with connected(self.file) as connection:
            catalogue = connection.execute("SELECT hash, id, relation FROM store.tables").fetchall()
            for digest, identifier, relation in catalogue:
                if digest in wanted:
                    rows = f'store."{relation}" WHERE _table = {identifier} ORDER BY _row'
                    tables[digest] = connection.execute(f"SELECT * EXCLUDE (_table, _row) FROM {rows}").fetchall()
        return tables
