"""How two versions of a table differ."""

import numpy as np
import pandas as pd


def moved_areas(before: pd.DataFrame, after: pd.DataFrame, spread: str) -> pd.DataFrame:
    """The areas whose estimate or standard error differs by more than rounding."""
    columns = {}
    for side, table in (("before", before.set_index("area")), ("after", after.set_index("area"))):
        columns |= {side: table["estimate"], f"se_{side}": table[spread] if spread == "se" else table[spread] ** 0.5}
    both = pd.concat(columns, axis=1)
    old, new = both[["before", "se_before"]].to_numpy(), both[["after", "se_after"]].to_numpy()
    differs = ~np.isclose(old, new, rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
    both["change"] = both["after"] - both["before"]
    both["standard_errors"] = both["change"] / both["se_before"].where(both["se_before"] > 0)
    return both[differs].reset_index()


def largest_difference(stored: pd.DataFrame, fresh: pd.DataFrame) -> float:
    """As a share of its column's largest value; infinite if more than numbers differ."""
    if len(stored) != len(fresh) or not set(stored) <= set(fresh):
        return np.inf
    largest = 0.0
    for name in stored:
        a, b = stored[name], fresh[name]
        if not a.isna().equals(b.isna()) or (a.dtype != float and not a.equals(b)):
            return np.inf
        if a.dtype == float and (differs := a.notna() & (a != b)).any():
            size = stored["mse"].max() if name in ("g1", "g2", "g3", "g4") else a.abs().max()
            largest = max(largest, float((a - b)[differs].abs().max() / size) if size else np.inf)
    return largest
