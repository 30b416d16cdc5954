"""What a run or `status` says of an approved wave: what would have moved, and why."""

import shlex
from dataclasses import replace
from typing import Any

from ...schemas.errors import count
from ...warehouse.records import Approval, StepRecord
from ...warehouse.store import Warehouse
from ..cache.past_wave import PastWave
from .moves import COMPARED, causes_of, differing_files, moves_of

_MOST = 3  # moves and causes in a message


def approved_wave(warehouse: Warehouse, approval: Approval) -> PastWave:
    return PastWave.of(approval.wave, warehouse.run(approval.run), warehouse.steps(approval.run))


def revise_command(wave: str) -> str:
    return f"`smallarea run --revise {shlex.quote(wave)}`"


def _earlier_figures(wave: PastWave) -> dict[object, str]:
    """What its change and its series read of earlier waves."""
    return {
        (step.id, name): read["hash"]
        for step in wave.steps
        if step.result
        for name, read in step.result.ingredients["inputs"].items()
        if name.startswith("previous_")
    }


def _starts_elsewhere(old: PastWave, new: PastWave) -> bool:
    now = _earlier_figures(new)
    return any(now.get(key, digest) != digest for key, digest in _earlier_figures(old).items())


def _move(move: dict[str, Any]) -> str:
    before, after = ("no figure" if move[side] is None else f"{move[side]:,.6g}" for side in ("before", "after"))
    what = move["indicator"] + (f" ({move['model']})" if move["model"] else "") + f" in area {move['area']}"
    if before == after and move["se_before"] is not None and move["se_after"] is not None:
        return f"the standard error of {what} from {move['se_before']:,.4g} to {move['se_after']:,.4g}"
    errors = "" if move["standard_errors"] is None else f" ({move['standard_errors']:+.2f} standard errors)"
    return f"{what} from {before} to {after}{errors}"


def _size(move: dict[str, Any]) -> float:
    """A figure that would appear or be withdrawn is the largest move of all."""
    return float("inf") if move["change"] is None else abs(move["standard_errors"] or 0)


def _compared(warehouse: Warehouse, old: PastWave, new: PastWave) -> tuple[dict[str, Any], list[str]]:
    """The fields of a hold, and its sentences. The moves are those of the first of `COMPARED` that has any."""
    every, files = list(moves_of(warehouse, old, new)), differing_files(old, new)
    table = min((move["table"] for move in every), key=list(COMPARED).index, default=None)
    moves = sorted((move for move in every if move["table"] == table), key=_size, reverse=True)
    areas, said = len({move["area"] for move in moves}), []
    causes = list(dict.fromkeys(reason for _, reason in causes_of(old, new))) if files else []
    if moves:
        largest = "; ".join(map(_move, moves[:_MOST]))
        said.append(f"{count(areas, 'area')} would have moved in {table}.csv, most of all {largest}.")
    elif files:
        said.append(f"No estimate would have moved, but {', '.join(files)} would differ.")
    if _starts_elsewhere(old, new):
        causes.insert(0, "an earlier wave was published anew")
        said.append("Its change or series rests on figures of an earlier wave that are no longer the published ones.")
    return {"areas": areas, "largest": moves[:_MOST], "causes": causes}, said


def hold_of(
    warehouse: Warehouse, old: PastWave, approval: Approval, records: list[StepRecord], project_file: str
) -> dict[str, Any]:
    """`records` are those of a run or its preview. `message` is None if the wave would come out as it was approved."""
    wave = approval.wave
    own = [record for record in records if record.id.wave in (None, wave)]
    page = next((record for record in own if record.id.stage == "report" and record.id.wave), None)
    hold: dict[str, Any] = {"wave": wave, "run": approval.run, "areas": None, "largest": [], "causes": []}
    remedy = [f"{revise_command(wave)} replaces it."]
    if page is None:
        said, remedy = ["Its file is no longer among the project's waves."], []
    elif page.action == "stale":
        reasons = (reason for record in own if record.action == "stale" for reason in record.reason.split("; "))
        hold["causes"] = [reason for reason in dict.fromkeys(reasons) if not reason.startswith(("it follows", "and "))]
        said = ["A run would compute it again only to say what would move."]
    elif not page.result:
        said, remedy = ["It could not be computed again, so what would move is not known."], []
    else:
        new = PastWave.of(wave, replace(old.run, project_file=project_file), records)
        moved, said = _compared(warehouse, old, new)
        hold |= moved
    if causes := hold["causes"]:
        more = f"; and {len(causes) - _MOST} more" if causes[_MOST:] else ""
        said.append(f"Why: {'; '.join(causes[:_MOST])}{more}.")
    lead = f"wave {wave} stays as {approval.user} approved it on {approval.approved[:10]}."
    return hold | {"message": " ".join([lead, *said, *remedy]) if said else None}


def with_files(hold: dict[str, Any], names: list[str], remedy: str) -> dict[str, Any]:
    """`names` are the wave's files that were missing or altered."""
    text = f"Missing or altered in the approved wave {hold['wave']}: {', '.join(names)}. {remedy}" if names else None
    return hold | {"altered": names, "message": " ".join(filter(None, [hold["message"], text])) or None}
