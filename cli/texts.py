"""Each command's JSON document, in words. A function is named after its command, and gives lines."""

import json
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from ..schemas.errors import count
from ..schemas.names import DEFAULT_WAVE
from .explanation import approved, figure

Document = dict[str, Any]
Lines = Iterator[str]


def _table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> Lines:
    cells = [[str("" if value is None else value) for value in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    yield from ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _stage(row: Document) -> str:
    return "/".join(filter(None, (row.get(key) for key in ("stage", "wave", "indicator", "name", "part"))))


def _warnings(texts: list[str], most: int | None, elsewhere: str) -> Lines:
    """With a limit, those that differ only in their place and their numbers are shown once, and `elsewhere` has all."""
    groups: dict[str, list[str]] = {}
    for text in texts:
        kind = re.sub(r"^(wave|indicator|model) [^:]*: |[0-9][0-9,.]*", "", text)
        groups.setdefault(kind if most else text, []).append(text)
    if groups:
        yield from ("", "Warnings")
    for same in list(groups.values())[:most]:
        yield f"  - {same[0]}" + (f" (Likewise in {count(len(same) - 1, 'other place')}.)" if len(same) > 1 else "")
    if most and len(texts) > min(len(groups), most):
        yield "  " + elsewhere.format(f"{len(texts):,}")


def _near(path: str) -> str:
    return os.path.relpath(path) if (path + os.sep).startswith(os.getcwd() + os.sep) else path


def _gain(summary: Document) -> list[str]:
    publishable = [summary[f"{side}ok"] + summary[f"{side}caution"] for side in ("direct_", "")]
    cvs = summary["direct_median_cv"], summary["median_cv"]
    return [
        summary["wave"],
        summary["indicator"],
        summary["model"] or "(direct)",
        f"{summary['sampled']:,.0f} of {summary['areas']:,.0f}",
        " -> ".join(f"{areas:,.0f}" for areas in publishable),
        "" if None in cvs else " -> ".join(f"{cv:.1f}%" for cv in cvs),
    ]


def _of_waves(summary: list[Document]) -> Lines:
    header = ["wave", "indicator", "model", "areas sampled", "publishable", "median CV"]
    yield from _table(header, list(map(_gain, summary[-20:])))
    yield "  (direct -> published)" + (f"; the last 20 of {len(summary)}" if len(summary) > 20 else "")


def _selected(rows: list[Document]) -> Lines:
    """Of the last wave, as the lines of a project file."""
    wave = rows[-1]["wave"]
    yield "\nSelected" + ("" if wave == DEFAULT_WAVE else f" in wave {wave}")
    for row in [row for row in rows if row["wave"] == wave]:
        yield f"  {row['indicator']}, model {row['model']}"
        yield from (
            f"    {key} = {json.dumps(row[key], ensure_ascii=False)}" for key in ("formula", "weights") if row[key]
        )


def _of_a_study(summary: list[Document]) -> Lines:
    styles = {"indicator": "", "cell": "", "model": "", "rmse": ".4g", "efficiency": ".2f", "coverage": ".1%"}
    rows = [[row[key] and format(row[key], style) for key, style in styles.items()] for row in summary]
    yield from _table(list(styles), rows)


def _held(holds: list[Document]) -> Lines:
    if holds:
        yield from ("", "Approved waves")
    yield from (f"  - {hold['message']}" for hold in holds if hold["message"])
    if same := [hold["wave"] for hold in holds if not hold["message"]]:
        yield f"  - No figure would move in: {', '.join(same)}."


def run(document: Document, verbose: bool = False) -> Lines:
    computed = Counter(stage["stage"] for stage in document["stages"] if stage["action"] == "computed")
    kinds = f" ({', '.join(f'{name} {n}' for name, n in computed.items())})" if computed else ""
    reused = len(document["stages"]) - computed.total()
    yield f"Run {document['run']}: {count(computed.total(), 'stage')} computed{kinds}, {reused:,} reused."
    if summary := document["summary"]:
        yield ""
        yield from _of_a_study(summary) if "cell" in summary[0] else _of_waves(summary)
    if document["selected"]:
        yield from _selected(document["selected"])
    failed = tuple(check["message"] for check in document["checks"] if check["verdict"] == "failed")
    apart = (*failed, *(hold["message"] for hold in document["held"] if hold["message"]))
    others = [text for text in document["warnings"] if not text.endswith(apart)]
    yield from _warnings(others, None if verbose else 10, "The reports list all {}, and so does --verbose.")
    if failed:
        yield from ("", "Failed checks")
        yield from (f"  - {text}" for text in document["warnings"] if text.endswith(failed))
    yield from _held(document["held"])
    for wave in document["revised"]:
        yield f"\nWave {wave} is revised, and needs a new approval. `smallarea diff` shows what moved."
    if folders := document["outputs"]:
        place = folders[0] if len(folders) == 1 else os.path.dirname(folders[0])
        yield f"\nThe results are in {_near(place)}. Open {_near(os.path.join(folders[-1], 'report.html'))}"


def init(document: Document) -> Lines:
    yield f"Wrote {_near(document['project'])}."
    yield from (f"  {guess}" for guess in document["guesses"])
    yield from document["notes"]
    yield from (f"Left open: {question}" for question in document["questions"])
    step = (
        "Look over the lines marked as guesses, then: smallarea run" if document["guesses"] else "Next: smallarea run"
    )
    step = "Answer what is left open in the file, then: smallarea check" if document["questions"] else step
    folder = _near(os.path.dirname(document["project"]))
    yield step + ("" if folder == "." else f' "{folder}"' if " " in folder else f" {folder}")


def check(document: Document) -> Lines:
    yield from (f"{file['path']}: {file['how']}" for file in document["files"])
    warnings = document["warnings"]
    yield from _warnings(warnings, len(warnings) if len(warnings) > 10 else None, "--json lists all {}.")
    problems = len(document["problems"])
    yield f"\n{count(problems, 'problem')} to mend:" if problems else "\nThe project is ready to run."


def status(document: Document) -> Lines:
    stale = [stage for stage in document["stages"] if stage["action"] == "computed"]
    yield from (f"{_stage(stage)}: {stage['reason']}" for stage in stale)
    total = len(document["stages"])
    if stale:
        yield f"\nA run would compute up to {len(stale)} of {total} stages."
    else:
        yield f"All {total} stages are up to date."
    yield from _held(document["held"])


def approve(document: Document) -> Lines:
    yield f"Wave {document['wave']}, from run {document['run']}, is {approved(document)}"
    yield from (f"  {name}  sha256 {digest}" for name, digest in document["files"].items())
    yield "Runs now leave its outputs alone, until `smallarea run --revise` replaces them."


def _approval(approval: Document) -> str:
    revised = f", revised in run {approval['revised_in']}," if approval["revised_in"] else ""
    return f"Wave {approval['wave']} of run {approval['run']}{revised} was {approved(approval)}"


def _span(waves: list[str]) -> str:
    return ", ".join(waves) if len(waves) < 5 else f"{waves[0]} to {waves[-1]}"


def _past_run(run: Document) -> list[object]:
    return [
        run["run"],
        run["started"][:19].replace("T", " "),
        run["user"],
        run["trigger"] + (" study" if run["command"] == "simulate" else "") + (", local" if run["local"] else ""),
        *(run[key] for key in ("status", "computed", "reused")),
        _span(run["waves"]),
    ]


def history(document: Document) -> Lines:
    if not document["runs"]:
        yield "There has been no run yet."
        return
    rows = list(map(_past_run, document["runs"]))
    yield from _table(["run", "started (UTC)", "user", "trigger", "status", "computed", "reused", "waves"], rows)
    yield from (f"\nRun {r['run']}: {r['message']}" for r in document["runs"][-10:] if r["message"])
    if document["approvals"]:
        yield from ("", "Approvals", *(f"  {_approval(approval)}" for approval in document["approvals"]))


def verify(document: Document) -> Lines:
    verdicts = Counter(stage["verdict"] for stage in document["stages"])
    quiet = {"identical", "rounding"} if verdicts["rounding"] > 5 else {"identical"}  # many would hide a real fault
    yield from (f"{_stage(s)}: {s['verdict']}: {s['detail']}" for s in document["stages"] if s["verdict"] not in quiet)
    yield from (f"{name} was {then} and is now {now}." for name, (then, now) in document["changed_versions"].items())
    tally = ", ".join(f"{n} {verdict}" for verdict, n in verdicts.items()) or "it recorded no stage"
    yield f"Run {document['run']} {'is verified' if document['ok'] else 'is NOT verified'}: {tally}."
    if verdicts["rounding"]:
        yield "Rounding means last digits, as another machine gives them. No stored value behind them was altered."


def _changes(name: str, changes: list[Document]) -> Lines:
    """The largest few of one table."""
    changes = sorted(changes, key=lambda change: -abs(change["standard_errors"] or 0))
    large = sum(abs(change["standard_errors"] or 0) > 1 for change in changes)
    yield f"\n{name}: {count(len(changes), 'area')} changed, {large} by more than one standard error"
    rows = []
    for change in changes[:5]:
        errors = "" if change["standard_errors"] is None else f"{change['standard_errors']:+.2f}"
        rows.append((change["area"], figure(change["before"]), figure(change["after"]), errors))
    yield from _table(["area", "before", "after", "standard errors"], rows)


def diff(document: Document) -> Lines:
    yield f"From run {document['from']} to run {document['to']}"
    for key in ("new_waves", "absent_waves"):
        if document[key]:
            yield f"  {key.replace('_', ' ')}: {', '.join(document[key])}"
    yield from (f"  {_approval(approval)}" for approval in document["revisions"])
    reasons, tables = defaultdict(list), defaultdict(list)
    for cause in document["causes"]:
        reasons[cause["reason"]].append(_stage(cause))
    for reason, stages in reasons.items():
        yield f"  {reason} ({', '.join(stages[:3])}{', ...' if stages[3:] else ''})"
    for change in [*document["changes"], *document["moved_changes"]]:
        tables["/".join(filter(None, (change[key] for key in ("table", "wave", "indicator", "model"))))].append(change)
    if not tables:
        yield "No estimate moved." + (
            f" Other cells differ in {', '.join(files)}." if (files := document["files"]) else ""
        )
    for name, changes in tables.items():
        yield from _changes(name, changes)
    yield from _held(document["held"])


def export(document: Document) -> Lines:
    waves = document["waves"]
    names = "" if waves == [DEFAULT_WAVE] else f": {_span(waves)}"
    yield f"Wrote {document['path']}, with {count(len(waves), 'wave')}{names}."
    yield from (f"Warning: {text}" for text in document["warnings"])


def prune(document: Document) -> Lines:
    yield f"Forgot {count(len(document['pruned']), 'run')}, and freed {document['freed_bytes'] / 1e6:.1f} MB."


def serve(document: Document) -> Lines:
    yield "Stopped."
