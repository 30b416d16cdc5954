"""What a check has found, and what follows from it."""

from collections.abc import Container, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....schemas.errors import count, unmarked, warn
from ...arrays import Bools


@dataclass(frozen=True)
class Finding:
    check: str
    failure: str = ""  # its cause and its remedy; empty if the check is passed
    areas: Bools | None = None  # that it touches, if not all


def warn_of_failures(findings: Iterable[Finding]) -> None:
    """For a notebook, which has no release to withhold."""
    for finding in findings:
        if finding.failure:
            warn(f'the check "{finding.check}" fails: {finding.failure}')


def judged(findings: Iterable[Finding], ids: list[str], accept: Container[str]) -> dict[str, pd.DataFrame]:
    """The table of verdicts, and that of the areas which each failure withholds. A failure is also a warning."""
    verdicts, withheld = [], []
    for finding in findings:
        name, touched = finding.check, ids if finding.areas is None else np.array(ids)[finding.areas].tolist()
        if not finding.failure:
            verdicts.append((name, "passed", None))
            continue
        if name in accept:
            verdict, message = "accepted", f'the check "{name}" fails, which [release] accepts: {finding.failure}'
        else:
            areas = "every area" if finding.areas is None else count(len(touched), "area")
            override = f'If the figures are right as they are, write accept = ["{name}"] in [release].'
            verdict, message = (
                "failed",
                f'the check "{name}" fails, and withholds {areas}: {finding.failure} {override}',
            )
            withheld += [(name, area) for area in touched]
        warn(message)
        verdicts.append((name, verdict, unmarked(message)))
    return {
        "checks": pd.DataFrame(verdicts, columns=["check", "verdict", "message"]),
        "withheld": pd.DataFrame(withheld, columns=["check", "area"]),
    }
