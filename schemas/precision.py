"""Numbers that were stored in fewer than eight bytes, as the decimals that were meant: 0.7, not 0.699999988."""

from typing import Any

import numpy as np
import pyarrow as pa


def widened(values: Any) -> Any:
    """Single or half precision as doubles, through the shortest decimal that gives each value."""
    if values.dtype == np.float16:  # Arrow would print the digits of the single
        distinct, index = np.unique(values, return_inverse=True)
        return distinct.astype(str).astype(float)[index]
    coded = pa.array(values).dictionary_encode()
    return coded.dictionary.cast(pa.string()).cast(pa.float64()).to_numpy()[coded.indices.to_numpy()]


def once_single(values: Any) -> bool:
    """Whether doubles were copied from singles: each fits one exactly, and some have more digits than people write."""
    values = values[np.isfinite(values)]
    with np.errstate(over="ignore"):
        if not (values.astype(np.float32) == values).all():
            return False
    return any(float(f"{value:.13g}") != value for value in values[values % 1 != 0][:1000])


def untruncated(values: Any, size: int, hexadecimal: bool) -> Any:
    """SAS cuts a double off after `size` bytes. This gives the shortest decimal that is cut to each value.

    Transport files hold IBM's doubles, whose exponent is `hexadecimal` and takes one byte.
    """
    distinct, index = np.unique(values, return_inverse=True)
    exponent = np.frexp(distinct)[1]
    step = np.ldexp(1.0, -(-exponent // 4) * 4 - 8 * (size - 1) if hexadecimal else exponent - (8 * size - 11))
    pending = np.isfinite(distinct) & (distinct != np.floor(distinct))
    for decimals in range(1, 16):
        candidate = np.ceil(np.abs(distinct) * 10.0**decimals) / 10.0**decimals
        fits = pending & (candidate - np.abs(distinct) < step)
        distinct, pending = np.where(fits, np.copysign(candidate, distinct), distinct), pending & ~fits
    return distinct[index]
