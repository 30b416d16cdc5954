"""Balanced repeated replication with Fay's factor."""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints
from .replicates import BLOCK, replicate_variance
from .sample import Sample


def _is_prime(n: int) -> bool:
    return n > 1 and all(n % k for k in range(2, math.isqrt(n) + 1))


def _conference(q: int, sign: int) -> Ints:
    """The quadratic characters of the differences modulo a prime, with a border."""
    character = np.full(q, -1, dtype=np.int8)
    character[np.arange(q) ** 2 % q], character[0] = 1, 0
    matrix = np.zeros((q + 1, q + 1), dtype=np.int8)
    matrix[0, 1:], matrix[1:, 0] = 1, sign
    matrix[1:, 1:] = np.lib.stride_tricks.sliding_window_view(np.tile(character, 2)[1:], q)[::-1]
    return matrix


def _of_order(order: int) -> Ints | None:
    """By the two constructions of Paley (1933), or by doubling."""
    double = np.array([[1, 1], [1, -1]], dtype=np.int8)
    if order == 2:
        return double
    if order % 4:
        return None
    if _is_prime(order - 1):
        return _conference(order - 1, -1) + np.eye(order, dtype=np.int8)
    if order % 8 == 4 and _is_prime(q := order // 2 - 1):
        diagonal = np.array([[1, -1], [-1, -1]], dtype=np.int8)
        return np.kron(_conference(q, 1), double) + np.kron(np.eye(q + 1, dtype=np.int8), diagonal)
    half = _of_order(order // 2)
    return None if half is None else np.kron(double, half)


def balanced_signs(strata: int) -> Ints:
    """Orthogonal rows of ±1 that each sum to zero: a Hadamard matrix without its constant row."""
    order = strata // 4 * 4 + 4
    while (matrix := _of_order(order)) is None:
        order += 4
    return (matrix * matrix[0])[1 : strata + 1]


def brr_variance(halves: Sample, fay: float) -> Floats:
    """Strata that do not have two halves stay as they are; the areas that touch them get another method."""
    paired = halves.sizes == 2
    signs = balanced_signs(int(paired.sum()))
    row = np.maximum(np.cumsum(paired) - 1, 0)[halves.stratum]
    side = np.where(np.diff(halves.stratum, prepend=-1) != 0, 1, -1)
    size = side * ((1 - fay) * paired * np.sqrt(halves.unsampled_share))[halves.stratum]

    def scheme(which: range) -> Iterator[tuple[int, Floats]]:
        for first in range(0, len(size), BLOCK):
            part = slice(first, first + BLOCK)
            if size[part].any():
                yield first, size[part, None] * signs[row[part], which.start : which.stop]

    return replicate_variance(halves, scheme, signs.shape[1], 1 / (1 - fay) ** 2)
