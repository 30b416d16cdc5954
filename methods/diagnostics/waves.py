"""What is legal but suspect between one wave and the next."""

import itertools

import pandas as pd

from ...schemas.errors import warn


def suspect_changes(waves: dict[str, pd.DataFrame]) -> None:
    """From each wave's direct estimates, in order."""
    for (last, before), (wave, after) in itertools.pairwise(waves.items()):
        measures = {
            "size": [table["n"].sum() or table["estimate"].count() for table in (before, after)],
            "level": [table["estimate"].abs().mean() for table in (before, after)],
        }
        for name, (then, now) in measures.items():
            if then > 0 and not 0.6 < now / then < 1 / 0.6:
                hint = (
                    "the file is whole" if name == "size" else "the units and the codes for missing values are the same"
                )
                warn(f"the {name} of wave {wave} is {now / then:.3g} times that of wave {last}. Check that {hint}.")
