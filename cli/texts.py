"""Each command's JSON document, in words. A function is named after its command, and gives lines."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from ..schemas.errors import count
from .explanation import explain, figure

__all__ = ["explain"]
Document = dict[str, Any]
Lines = Iterator[str]


def _table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> Lines:
    cells = [[str("" if value is None else value) for value in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    yield from ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _stage(row: Document) -> str:
    return "/".join(filter(None, (row.get(key) for key in ("stage", "wave", "indicator", "name", "part"))))


def _warnings(texts: list[str], most: int | None = None) -> Lines:
    """One that several waves, indicators or models share is shown once."""
    groups: dict[str, list[str]] = {}
    for text in texts:
        groups.setdefault(re.sub(r"^(wave|indicator|model) [^:]*: ", "", text) if most else text, []).append(text)
    if groups:
        yield from ("", "Warnings")
    for same in list(groups.values())[:most]:
        yield f"  - {same[0]}" + (f" (Also in {count(len(same) - 1, 'other place')}.)" if len(same) > 1 else "")
    if most and len(groups) > most:
        yield f"  ... and {len(groups) - most} more. The reports list them all, and so does --verbose."


def _near(path: str) -> str:
    return os.path.relpath(path) if path.startswith(os.getcwd() + os.sep) else path


def run(document: Document) -> Lines:
    computed = Counter(stage["stage"] for stage in document["stages"] if stage["action"] == "computed")
    kinds = f" ({', '.join(f'{name} {n}' for name, n in computed.items())})" if computed else ""
    yield (
        f"Run {document['run']}: {count(computed.total(), 'stage')} computed{kinds},"
        f" {len(document['stages']) - computed.total():,} reused."
    )
    rows = [
        (
            s["wave"],
            s["indicator"],
            s["model"] or "(direct)",
            f"{s['sampled']:,.0f} of {s['areas']:,.0f}",
            f"{s['direct_ok'] + s['direct_caution']:,.0f} -> {s['ok'] + s['caution']:,.0f}",
            f"{s['direct_median_cv']:.1f}% -> {s['median_cv']:.1f}%" if s["median_cv"] is not None else "",
        )
        for s in document["summary"]
    ]
    if rows:
        yield ""
        yield from _table(["wave", "indicator", "model", "areas sampled", "publishable", "median CV"], rows[-20:])
        yield "  (direct -> published)" + (f"; the last 20 of {len(rows)}" if len(rows) > 20 else "")
    yield from _warnings(document["warnings"], None if document["verbose"] else 10)
    if folders := document["outputs"]:
        yield from (
            "",
            (
                f"The results are in {_near(folders[0] if len(folders) == 1 else os.path.dirname(folders[0]))}. Open"
                f" {_near(os.path.join(folders[-1], 'report.html'))}"
            ),
        )


def init(document: Document) -> Lines:
    yield f"Wrote {_near(document['project'])}."
    yield from (f"  {guess}" for guess in document["guesses"])
    yield (
        f"{'Look over the lines marked as guesses, then' if document['guesses'] else 'Next'}: smallarea run"
        f" {_near(os.path.dirname(document['project']))}"
    )


def check(document: Document) -> Lines:
    yield from (f"{file['path']}: {file['how']}" for file in document["files"])
    yield from _warnings(document["warnings"])
    yield (
        "\nThe project is ready to run."
        if document["ok"]
        else f"\n{count(len(document['problems']), 'problem')} to mend:"
    )


def status(document: Document) -> Lines:
    stale = [stage for stage in document["stages"] if stage["action"] == "computed"]
    yield from (f"{_stage(stage)}: {stage['reason']}" for stage in stale)
    total = len(document["stages"])
    yield (
        f"\nA run would compute up to {len(stale)} of {total} stages."
        if stale
        else f"All {total} stages are up to date."
    )


def history(document: Document) -> Lines:
    if not document["runs"]:
        yield "There has been no run yet."
        return
    rows = [
        (
            r["run"],
            r["started"][:19].replace("T", " "),
            r["user"],
            r["trigger"] + " study" * (r["command"] == "simulate"),
            r["status"],
            r["computed"],
            r["reused"],
            ", ".join(r["waves"]) if len(r["waves"]) < 5 else f"{r['waves'][0]} to {r['waves'][-1]}",
        )
        for r in document["runs"]
    ]
    yield from _table(["run", "started (UTC)", "user", "trigger", "status", "computed", "reused", "waves"], rows)
    yield from (f"\nRun {r['run']}: {r['message']}" for r in document["runs"][-10:] if r["message"])


def verify(document: Document) -> Lines:
    verdicts = Counter(stage["verdict"] for stage in document["stages"])
    yield from (
        f"{_stage(s)}: {s['verdict']}: {s['detail']}" for s in document["stages"] if s["verdict"] != "identical"
    )
    yield from (f"{name} was {then} and is now {now}." for name, (then, now) in document["changed_versions"].items())
    tally = ", ".join(f"{n} {verdict}" for verdict, n in verdicts.items()) or "it recorded no stage"
    yield f"Run {document['run']} {'is verified' if document['ok'] else 'is NOT verified'}: {tally}."
    if verdicts["rounding"]:
        yield "Rounding means last digits, as another machine gives them. No stored value behind them was altered."


def diff(document: Document) -> Lines:
    yield f"From run {document['from']} to run {document['to']}"
    yield from (
        f"  {key.replace('_', ' ')}: {', '.join(document[key])}"
        for key in ("new_waves", "absent_waves")
        if document[key]
    )
    reasons: dict[str, list[str]] = {}
    for cause in document["causes"]:
        reasons.setdefault(cause["reason"], []).append(_stage(cause))
    yield from (
        f"  {reason} ({', '.join(stages[:3])}{', ...' * (len(stages) > 3)})" for reason, stages in reasons.items()
    )
    groups: dict[str, list[Document]] = {}
    for change in document["changes"]:
        groups.setdefault(
            "/".join(filter(None, (change[key] for key in ("table", "wave", "indicator", "model")))), []
        ).append(change)
    if not groups:
        yield "No estimate moved."
    for name, changes in groups.items():
        changes.sort(key=lambda change: -abs(change["standard_errors"] or 0))
        large = sum(abs(change["standard_errors"] or 0) > 1 for change in changes)
        yield f"\n{name}: {count(len(changes), 'area')} changed, {large} by more than one standard error"
        rows = [
            (
                c["area"],
                figure(c["before"]),
                figure(c["after"]),
                "" if c["standard_errors"] is None else f"{c['standard_errors']:+.2f}",
            )
            for c in changes[:5]
        ]
        yield from _table(["area", "before", "after", "standard errors"], rows)


def export(document: Document) -> Lines:
    yield f"Wrote {document['path']}, with {count(len(document['waves']), 'wave')}."


def prune(document: Document) -> Lines:
    yield f"Forgot {count(len(document['pruned']), 'run')}, and freed {document['freed_bytes'] / 1e6:.1f} MB."


def serve(document: Document) -> Lines:
    yield "Stopped."
