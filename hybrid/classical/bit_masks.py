"""Bit masks, for code that runs both compiled, on 64-bit words, and in Python, on any integer."""

from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic, overload, register_jitable

from hybrid.support.arrays import Bools, Ints

WORD_BITS = 63
"""The bits of a machine word that a mask may use: all but the sign."""

kernel: Any = njit(cache=True, nogil=True)
"""Compiles a function with Numba. Its disk cache misses changes to callees in other files.

`fastmath` is off, or a kernel would round differently when freshly compiled and when loaded from
the cache by a worker.
"""


def popcount(mask: int) -> int:
    """Return the number of ones."""
    return mask.bit_count()


def lowest(mask: int) -> int:
    """Return the position of the lowest one."""
    return (mask & -mask).bit_length() - 1


@register_jitable
def compress(mask: int, kept: int) -> int:
    """Return the bits of `mask` at the positions in `kept`, moved next to each other.

    >>> bin(compress(0b10010, 0b11010))
    '0b101'
    """
    packed, rest = 0, mask & kept
    while rest:
        packed |= 1 << popcount(kept & (rest & -rest) - 1)
        rest &= rest - 1
    return packed


def to_words(bits: Bools) -> Ints:
    """Return each row of at most `WORD_BITS` bits as a word, with column 0 least significant."""
    return bits @ (1 << np.arange(bits.shape[-1]))


def _count_ones(_context: Any, _mask: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


_ctpop: Any = intrinsic(_count_ones)


@overload(popcount)
def _compiled_popcount(mask):  # type: ignore[no-untyped-def]
    return lambda mask: _ctpop(mask)


@overload(lowest)
def _compiled_lowest(mask):  # type: ignore[no-untyped-def]
    return lambda mask: _ctpop(~mask & mask - 1)
