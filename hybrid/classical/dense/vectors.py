"""Pauli operations on a state vector, in place and on all threads. Bit j of an index is qubit j."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numba import njit

from hybrid.arrays import Complexes, Floats, Ints
from hybrid.classical.jobs import Crew, Task
from hybrid.classical.paulis import Paulis
from hybrid.classical.words import lowest, popcount, to_words

_TASK_SIZE = 2**20
_AMPLITUDE_SECONDS = 1.5e-9


def pass_seconds(size: float) -> float:
    """Return the estimated time of one pass over this many amplitudes."""
    return 1e-5 + _AMPLITUDE_SECONDS * size


def product_state(factors: Iterable[tuple[complex, complex]], width: int) -> Complexes:
    """Return the product of `width` one-qubit states, with no temporary copy."""
    state = np.ones(1 << width, dtype=complex)
    for qubit, (zero, one) in enumerate(factors):
        np.multiply(state[: 1 << qubit], one, out=state[1 << qubit : 2 << qubit])
        state[: 1 << qubit] *= zero
    return state


def words(paulis: Paulis) -> list[tuple[int, int, complex]]:
    """Return each Pauli as the masks x and z, and the factor in front of X(x) Z(z)."""
    factors = np.array([1, 1j, -1, -1j])[paulis.phase % 4]
    columns = to_words(paulis.x), to_words(paulis.z), factors
    return list(zip(*(column.tolist() for column in columns), strict=True))


def mix(state: Complexes, x: int, z: int, keep: float, add: complex, crew: Crew) -> None:
    """Apply keep + add X(x) Z(z)."""
    _spread(_mix, (state, x, z, float(keep), complex(add)), len(state), crew)


def overlap(state: Complexes, x: int, z: int, crew: Crew) -> complex:
    """Return the expectation of X(x) Z(z)."""
    return complex(sum(_spread(_overlap, (state, x, z), len(state), crew)))


def parity_table(state: Complexes, columns: Ints, width: int) -> Floats:
    """Return the distribution of `width` parities. Qubit j is in those of the mask columns[j]."""
    table = np.zeros(1 << width)
    _fold(state, np.bitwise_xor.accumulate(np.append(columns, 0)), table)
    return table


def _spread(
    kernel: Callable[..., Any], arguments: tuple[Any, ...], size: int, crew: Crew
) -> list[Any]:
    step = min(size, _TASK_SIZE)
    tasks = (
        Task(pass_seconds(step), kernel, (*arguments, start, start + step))
        for start in range(0, size, step)
    )
    return list(crew.local().run(tasks))


@njit(cache=True, nogil=True, fastmath=True, _nrt=False)
def _mix(
    state: Complexes, x: int, z: int, keep: float, add: complex, start: int, stop: int
) -> None:
    if not x:
        for i in range(start, stop):
            state[np.uint64(i)] *= keep + add * _sign(i & z)
        return
    below = (x & -x) - 1
    back = add * _sign(x & z)
    for pair in range(start >> 1, stop >> 1):
        i = 2 * pair - (pair & below)  # The member of the pair without the lowest bit of x.
        here, there, sign = np.uint64(i), np.uint64(i ^ x), _sign(i & z)
        a, b = state[here], state[there]
        state[here] = keep * a + sign * (back * b)
        state[there] = keep * b + sign * (add * a)


@njit(cache=True, nogil=True, fastmath=True, _nrt=False)
def _overlap(state: Complexes, x: int, z: int, start: int, stop: int) -> complex:
    total = 0j
    for i in range(start, stop):
        total += _sign(i & z) * (state[np.uint64(i ^ x)].conjugate() * state[np.uint64(i)])
    return total


@njit(cache=True, nogil=True, _nrt=False)
def _fold(state: Complexes, changes: Ints, table: Floats) -> None:
    """Counting up flips the bits up to the lowest zero, and `changes` holds their joint effect."""
    label = 0
    for i in range(len(state)):
        table[label] += state[i].real ** 2 + state[i].imag ** 2
        label ^= changes[lowest(i + 1)]


@njit(cache=True, _nrt=False)
def _sign(mask: int) -> float:
    return 1.0 - 2 * (popcount(mask) & 1)
