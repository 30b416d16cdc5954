"""The rescaled bootstrap of Rao and Wu (1988), with nₕ − 1 draws in each stratum."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints, ratio
from .replicates import BLOCK, replicate_variance
from .sample import Sample

_MOST_KEPT = 2**26  # counts, of a byte each


def _counts(sizes: Ints, replicates: int, rng: np.random.Generator) -> Iterator[tuple[int, Ints]]:
    """How often each PSU is drawn in each replicate, for runs of small strata and pieces of large ones."""
    ends, each = np.cumsum(sizes), np.arange(replicates)

    def tally(places: Ints, psus: int) -> Ints:
        return np.bincount(places.ravel(), minlength=psus * replicates).reshape(psus, replicates)

    stratum = 0
    while stratum < len(sizes):
        first = int(ends[stratum] - sizes[stratum])
        if sizes[stratum] > BLOCK:
            left = np.full(replicates, sizes[stratum] - 1)
            for start in range(first, ends[stratum], BLOCK):
                psus = min(BLOCK, ends[stratum] - start)
                left -= (draws := rng.binomial(left, psus / (ends[stratum] - start)))
                drawn = rng.integers(psus, size=draws.sum(), dtype=np.uint16)
                yield start, tally(np.repeat(each, draws) + drawn * np.intp(replicates), psus)
            stratum += 1
        else:
            run = sizes[stratum : np.searchsorted(ends, first + BLOCK, side="right")]
            size, offset = (np.repeat(values, run - 1)[:, None] for values in (run, np.cumsum(run) - run))
            uniform = rng.random((len(size), replicates))
            drawn = np.multiply(uniform, 1.0 * size, out=uniform).astype(np.intp)
            drawn += offset  # in place, since the block then stays in the processor's cache
            drawn *= replicates
            drawn += each
            yield first, tally(drawn, int(run.sum()))
            stratum += len(run)


@lru_cache(maxsize=1)
def _kept_counts(sizes: bytes, which: range, seed: int) -> list[tuple[int, Ints]]:
    """Indicators with one design and one seed draw alike, so a process keeps its last draws."""
    counts = _counts(np.frombuffer(sizes, np.int64), len(which), np.random.default_rng([seed, which.start]))
    return [(first, block.astype(np.uint8)) for first, block in counts]  # a count is nearly Poisson with mean 1


def bootstrap_variance(sample: Sample, replicates: int, seed: int) -> Floats:
    root = (np.sqrt(sample.unsampled_share) * (sample.sizes > 1))[sample.stratum, None]
    gain = root * ratio(sample.sizes, sample.sizes - 1, 0.0)[sample.stratum, None]

    def drawn(which: range) -> Iterable[tuple[int, Ints]]:
        if len(which) == replicates and len(sample.stratum) * replicates <= _MOST_KEPT:
            return _kept_counts(sample.sizes.astype(np.int64).tobytes(), which, seed)
        return _counts(sample.sizes, len(which), np.random.default_rng([seed, which.start]))

    def scheme(which: range) -> Iterator[tuple[int, Floats]]:
        for first, counts in drawn(which):
            change = counts * gain[first : first + len(counts)]
            change -= root[first : first + len(counts)]
            yield first, change

    return replicate_variance(sample, scheme, replicates, 1.0)
