"""Tables of bits, with one row a shot and column j for bit j."""

import numpy as np

from hybrid.arrays import Bools, Ints


def distinct_rows(bits: Bools) -> tuple[Bools, Ints]:
    """Return the distinct rows of `bits`, and the place of each row among them.

    >>> distinct_rows(np.array([[True, False], [False, False], [True, False]]))[1].tolist()
    [1, 0, 1]
    """
    packed = np.packbits(bits, axis=1, bitorder="little")
    size = max(packed.shape[1], 8)
    padded = np.zeros((len(bits), size), dtype=np.uint8)
    padded[:, : packed.shape[1]] = packed
    keys = padded.view(np.uint64 if size == 8 else f"V{size}").ravel()
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    return bits[first], place


def bits_of(numbers: Ints, width: int) -> Bools:
    """Return the lowest `width` bits of each number, as a row.

    >>> bits_of(np.array([6]), 3).tolist()
    [[False, True, True]]
    """
    octets = numbers.astype("<u8")[:, None].view(np.uint8)
    return np.unpackbits(octets, axis=1, count=width, bitorder="little").view(bool)
