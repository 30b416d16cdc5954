"""Whether a candidate is the outcome under another name: among the direct estimates, or among the records."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtr

from ..arrays import Floats, ratio

_A_COPY, SUSPECT = 0.05, 0.5  # a residual variance, as a share of the sampling variance
_CLOSE_PAIRS = 20  # a true covariate puts so many in their estimates' order once in 10,000 times at most
_LEFT_BY_A_COPY = 1e-3  # the share of the records' variance that a monotone function of it leaves


@dataclass(frozen=True)
class Direct:
    """The sampled areas' estimates. No true covariate follows their sampling errors."""

    y: Floats
    psi: Floats

    def _squares(self, x: Floats) -> tuple[float, int]:
        x = np.column_stack([np.ones(len(x)), x - x.mean(axis=0)]) / np.sqrt(self.psi)[:, None]
        x, y = ratio(x, np.linalg.norm(x, axis=0), 0.0), self.y / np.sqrt(self.psi)
        beta, _, rank, _ = np.linalg.lstsq(x, y)
        return float(np.sum((y - x @ beta) ** 2)), len(y) - int(rank)

    def followed_by(self, x: Floats, share: float) -> bool:
        squares, df = self._squares(x)
        is_close = df > 2 and squares < share * df and chdtr(df, squares) < 1e-6
        return is_close and squares < share * self._squares(x[:, :0])[0]

    def _is_ordered_by(self, x: Floats) -> bool:
        """Even where two estimates lie so close that their errors decide their order."""
        order = np.argsort(self.y)
        gaps, steps, psi = np.diff(self.y[order]), np.diff(x[order]), self.psi[order]
        steps, close = steps[gaps > 0], (gaps**2 < (psi[1:] + psi[:-1]) / 4)[gaps > 0]
        return bool(((steps >= 0).all() or (steps <= 0).all()) and np.count_nonzero(steps[close]) >= _CLOSE_PAIRS)

    def is_copied_by(self, x: Floats) -> bool:
        """Also on another scale, or as an end of its interval."""
        if self.followed_by(x, _A_COPY) or (x.shape[1] == 1 and self._is_ordered_by(x[:, 0])):
            return True
        errors = np.sqrt(self.psi)[:, None]
        return self.followed_by(np.column_stack([x, errors]), _A_COPY) and not self.followed_by(errors, SUSPECT)


def _in_rank_order(y: Floats, x: Floats) -> Floats:
    """y, moved to follow x's order, rising or falling. It is y itself if y is a monotone function of x."""
    rising = 1 if np.corrcoef(pd.Series(x).rank(), y)[0, 1] >= 0 else -1
    return pd.Series(np.sort(y)[np.argsort(np.argsort(rising * x))]).groupby(x).transform("mean").to_numpy()


def copies_the_records(x: Floats, y: Floats) -> bool:
    """Also on another scale. `x` holds a term's columns."""
    if x.shape[1] != 1 or not np.ptp(y):
        return False
    return bool(np.mean((y - _in_rank_order(y, x[:, 0])) ** 2) < _LEFT_BY_A_COPY * y.var())
