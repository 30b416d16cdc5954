"""A coarse look at a likelihood in u = log σ² and the shape's t, to find each hill before climbing it."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats

RUNG = float(np.log(4))
# A costly scan turns back where the likelihood has fallen this far below its best.
_HOPELESS = 50.0


def best_variance(
    along: Callable[[Floats], Floats], rungs: Floats, null: float = -np.inf, reach: int = 1
) -> tuple[float, float]:
    """The top of a parabola through the best of some even rungs. The ladder grows while its best rung is an end."""
    step = rungs[1] - rungs[0]
    values = along(rungs)
    for _ in range(60 // reach):
        best, more = int(np.argmax(values)), step * np.arange(1, reach + 1)
        if not np.isfinite(values[best]) or (best == 0 and abs(values[0] - null) < 1e-4):
            break
        if best == 0:
            rungs, values = (np.append(rungs[0] - more[::-1], rungs), np.append(along(rungs[0] - more[::-1]), values))
        elif best == len(rungs) - 1:
            rungs, values = np.append(rungs, rungs[-1] + more), np.append(values, along(rungs[-1] + more))
        else:
            return vertex(rungs[best - 1 : best + 2], values[best - 1 : best + 2])
    best = int(np.argmax(values))
    return rungs[best], values[best]


def vertex(x: Floats, y: Floats) -> tuple[float, float]:
    """The top of the parabola through three points, of which the middle one is highest."""
    if not np.isfinite(y).all() or y[1] <= min(y[0], y[2]):
        return x[1], y[1]
    left = (y[1] - y[0]) / (x[1] - x[0])
    right = (y[2] - y[1]) / (x[2] - x[1])
    bend = (right - left) / (x[2] - x[0])
    slope = left + bend * (x[1] - x[0])
    return x[1] - slope / (2 * bend), y[1] - slope**2 / (4 * bend)


def profile(
    likelihood: Callable[[Floats, float], Floats], grid: Floats, rungs: Floats, null: float, thorough: bool
) -> Floats:
    """Rows of (u, t, value) with the best u at each t, outward from the middle of the grid.

    A thorough scan tries all the rungs everywhere; another follows the ridge. `null` is the value at σ² = 0.
    """
    middle, ridge = int(np.argmin(abs(grid))), {}
    for side in (range(middle, len(grid)), range(middle - 1, -1, -1)):
        for i in side:
            inner = ridge.get(i - side.step)
            if not thorough and inner and inner[2] < max(row[2] for row in ridge.values()) - _HOPELESS:
                break
            ladder = rungs if thorough or not inner else inner[0] + RUNG * np.arange(-1, 2)
            u, value = best_variance(lambda us, t=grid[i]: likelihood(us, t), ladder, null, 4 if thorough else 1)
            ridge[i] = (u, grid[i], value)
    return np.array([ridge[i] for i in sorted(ridge)])


def hills(rows: Floats, null: float) -> list[Floats]:
    """Starting points (u, t) near the highest few maxima of a profile that beat σ² = 0."""
    u, t, values = rows.T
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    tops = np.flatnonzero((values >= padded[:-2]) & (values > padded[2:]) & (values > max(null, values.max() - 2)))
    starts = []
    for i in tops[np.argsort(-values[tops])][:4]:
        top = vertex(t[i - 1 : i + 2], values[i - 1 : i + 2])[0] if 0 < i < len(t) - 1 else t[i]
        starts.append(np.array([np.interp(top, t, u), top]))
    return starts
