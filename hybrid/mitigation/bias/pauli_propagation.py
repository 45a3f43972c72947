"""Estimate the means of parities with and without noise, by Pauli propagation.

An observable is carried backwards through the circuit as a sum of Pauli strings, each with an ideal
and a noisy coefficient. Only the largest strings are kept, so the time is linear in the gates.
Both means then lack the same small strings, and their ratio is far more accurate than either.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybrid.mitigation.bias.parities import Parities
from hybrid.mitigation.bias.transfer_matrices import PairChannel, Z
from hybrid.support.arrays import Floats, Ints

# So many strings are kept that strings times channels is this, within the two limits below.
_WORK = 2**18
_FEWEST_STRINGS = 512
_MOST_STRINGS = 2048
# A string with a smaller coefficient is dropped even if there is room for it.
_NEGLIGIBLE = 1e-5


class _PauliStrings(NamedTuple):
    """Pauli strings, each a term of one of several observables.

    Attributes:
        letters: At [string, wire], its Pauli there. Classical bits count back from the last column.
        observable: For each string, the index of its observable.
        hashes: For each string, a random linear function of its letters and its observable.
        coefficients: Three rows: with no noise, with all noise, and with all but readout errors.
    """

    letters: NDArray[np.uint8]
    observable: Ints
    hashes: Ints
    coefficients: Floats


def parity_means(channels: Sequence[PairChannel], parities: Parities) -> Floats:
    """Return rows of means: with no noise, with all noise, and with all but readout errors.

    There is a column for each parity times its coefficient, or just one for their sum.
    """
    count, num_bits = parities.bits.shape
    num_qubits = 1 + max((max(channel.wires) for channel in channels), default=0)
    letters = np.zeros((count, num_qubits + num_bits), dtype=np.uint8)
    letters[:, num_qubits:] = Z * parities.bits[:, ::-1]
    observable = np.zeros(count, dtype=np.int64) if parities.is_sum else np.arange(count)
    rng = np.random.default_rng(0)
    wire_hashes = rng.integers(2**63, size=letters.shape[1])
    hashes = letters @ wire_hashes + observable * rng.integers(2**63)
    strings = _PauliStrings(letters, observable, hashes, np.tile(parities.coefficients, (3, 1)))
    most = min(max(_WORK // max(len(channels), 1), _FEWEST_STRINGS), _MOST_STRINGS)
    for channel in _qubit_by_qubit(channels, num_qubits):
        strings = _carried_back(strings, channel, wire_hashes, most)
    columns = observable.max() + 1
    return np.array([np.bincount(strings.observable, it, columns) for it in strings.coefficients])


def _qubit_by_qubit(channels: Sequence[PairChannel], num_qubits: int) -> Iterator[PairChannel]:
    """Yield the channels backwards, in an order that soon reaches the start of each qubit.

    There the qubit is |0>, so strings with X or Y on it vanish and those with I or Z merge. In this
    order the strings of a wide and shallow circuit differ on only a few qubits at a time.
    """
    # At [channel, qubit], whether the channel is in the future of the qubit's start.
    follows = np.zeros((len(channels), num_qubits), dtype=bool)
    latest: dict[int, int] = {}
    for index, (wires, _) in enumerate(channels):
        for wire in wires:
            if wire in latest:
                follows[index] |= follows[latest[wire]]
            elif wire >= 0:
                follows[index, wire] = True
            latest[wire] = index
    remaining = follows.sum(axis=0)
    while remaining.any():
        (due,) = np.nonzero(follows[:, np.where(remaining, remaining, np.inf).argmin()])
        yield from (channels[index] for index in due[::-1])
        remaining -= follows[due].sum(axis=0)
        follows[due] = False


def _carried_back(
    strings: _PauliStrings, channel: PairChannel, wire_hashes: Ints, most: int
) -> _PauliStrings:
    """Return the `most` largest strings before a channel, given those after it."""
    first, second = channel.wires
    pairs = strings.letters[:, first] + 4 * strings.letters[:, second]
    if not pairs.any():
        return strings
    # Strings that agree on all other wires form a group, which the channel maps to itself.
    pair_hashes = np.add.outer(*np.outer(wire_hashes[[second, first]], np.arange(4))).ravel()
    group_hashes, member, group = np.unique(
        strings.hashes - pair_hashes[pairs], return_index=True, return_inverse=True
    )
    table = np.zeros((3, len(member), 16))
    table[:, group, pairs] = strings.coefficients
    coefficients = (table @ channel.matrices).reshape(3, -1)
    sizes = np.abs(coefficients).max(axis=0)
    (kept,) = np.nonzero(sizes > _NEGLIGIBLE)
    if len(kept) > most:
        kept = kept[np.argpartition(sizes[kept], -most)[-most:]]
    group, pairs = np.divmod(kept, 16)
    letters = strings.letters[member[group]]
    letters[:, second], letters[:, first] = np.divmod(pairs, 4)
    hashes = group_hashes[group] + pair_hashes[pairs]
    return _PauliStrings(letters, strings.observable[member[group]], hashes, coefficients[:, kept])
