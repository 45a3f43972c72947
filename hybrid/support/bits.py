"""Tables of bits, with one row a shot and column j for bit j."""

from collections.abc import Sequence

import numpy as np

from hybrid.support.arrays import Bools, Ints

_ROWS_PER_CHUNK = 512


def distinct_rows(bits: Bools) -> tuple[Bools, Ints]:
    """Return the distinct rows of `bits`, and for each row of `bits` its index among them.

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
    """Return the lowest `width` bits of each number, along a new last axis.

    >>> bits_of(np.array([6]), 3).tolist()
    [[False, True, True]]
    """
    octets = numbers.astype("<u8")[..., None].view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=width, bitorder="little").view(bool)


def to_masks(bits: Bools) -> list[int]:
    """Return each row of `bits` as an integer of any size, with column 0 least significant."""
    return [int.from_bytes(row, "little") for row in np.packbits(bits, axis=1, bitorder="little")]


def from_masks(masks: Sequence[int], width: int) -> Bools:
    """Undo `to_masks`.

    >>> to_masks(from_masks([6, 2**70], 71)) == [6, 2**70]
    True
    """
    size = -(-width // 8)
    packed = np.frombuffer(b"".join(mask.to_bytes(size, "little") for mask in masks), np.uint8)
    rows = np.unpackbits(packed.reshape(len(masks), size), axis=1, count=width, bitorder="little")
    return rows.view(bool)


def transposed(masks: Sequence[int], width: int) -> list[int]:
    """Return the columns of a table whose rows are `masks`, each as an integer.

    >>> transposed([0b01, 0b11, 0b00], 2) == [0b011, 0b010]
    True
    """
    # Work in chunks of rows: unpacking the whole table would take eight times its memory.
    chunks = (
        masks[start : start + _ROWS_PER_CHUNK]
        for start in range(0, max(len(masks), 1), _ROWS_PER_CHUNK)
    )
    packed = [np.packbits(from_masks(it, width), axis=0, bitorder="little") for it in chunks]
    return [int.from_bytes(column.tobytes(), "little") for column in np.vstack(packed).T]
