"""Pauli operations on a state vector, in place and on all threads. Bit j of an index is qubit j."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hybrid.classical.bit_masks import kernel, lowest, popcount, to_words
from hybrid.classical.paulis import PauliTable
from hybrid.classical.pool import KernelCall, KernelPool
from hybrid.support.arrays import Complexes, Floats, Ints
from hybrid.support.bits import bits_of

_CALL_SIZE = 2**20
_AMPLITUDE_SECONDS = 1.5e-9


def pass_seconds(size: float) -> float:
    """Return the estimated time of one pass over this many amplitudes."""
    return 1e-5 + _AMPLITUDE_SECONDS * size


def prepare(axes: PauliTable, angles: Floats, pool: KernelPool) -> Complexes:
    """Return |0...0> after the rotations. Each touches only the amplitudes reached so far."""
    state, size = np.zeros(1 << axes.num_qubits, dtype=complex), 1
    state[0] = 1
    for (x, z, factor), angle in zip(_words(axes), angles, strict=True):
        size = max(size, 1 << x.bit_length())
        mix(state[:size], x, z, math.cos(angle / 2), -1j * math.sin(angle / 2) * factor, pool)
    return state


def expectations(state: Complexes, paulis: PauliTable, pool: KernelPool) -> list[float]:
    """Return the expectation of each Pauli."""
    return [(factor * overlap(state, x, z, pool)).real for x, z, factor in _words(paulis)]


def distribution(state: Complexes, paulis: PauliTable, pool: KernelPool) -> Floats:
    """Return the joint distribution of commuting Paulis in reduced echelon form.

    With Z on the pivot of P, the Clifford (1 + Z P) / sqrt 2 turns P into Z and keeps the others.
    These Cliffords are applied in place, so `state` is overwritten.
    """
    strings, signs = paulis.z.copy(), paulis.negative
    for row, (x, z, factor) in enumerate(_words(paulis)):
        if pivot := x & -x:
            mix(state, x, z ^ pivot, math.sqrt(0.5), -factor * math.sqrt(0.5), pool)
            strings[row], signs[row] = bits_of(np.array(pivot), paulis.num_qubits), False
    changes = np.bitwise_xor.accumulate(np.append(to_words(strings.T), 0))
    table = np.zeros(1 << len(paulis))
    _sum_by_label(state, int(to_words(signs)), changes, table)
    return table


def mix(state: Complexes, x: int, z: int, keep: float, add: complex, pool: KernelPool) -> None:
    """Multiply `state` by the operator keep + add X(x) Z(z)."""
    _run_in_chunks(_mix, state, (x, z, float(keep), complex(add)), pool)


def overlap(state: Complexes, x: int, z: int, pool: KernelPool) -> complex:
    """Return <state| X(x) Z(z) |state>."""
    return complex(sum(_run_in_chunks(_overlap, state, (x, z), pool)))


def _words(paulis: PauliTable) -> Iterator[tuple[int, int, complex]]:
    """Yield each Pauli as the masks x and z, and the factor in front of X(x) Z(z)."""
    columns = to_words(paulis.x), to_words(paulis.z), np.array([1, 1j, -1, -1j])[paulis.phase % 4]
    return zip(*(column.tolist() for column in columns), strict=True)


def _run_in_chunks(
    function: Callable[..., Any], state: Complexes, arguments: tuple[Any, ...], pool: KernelPool
) -> list[Any]:
    step = min(len(state), _CALL_SIZE)
    calls = (
        KernelCall(pass_seconds(step), function, (state, *arguments, start, start + step))
        for start in range(0, len(state), step)
    )
    return list(pool.local().run(calls))


@kernel
def _mix(
    state: Complexes, x: int, z: int, keep: float, add: complex, start: int, stop: int
) -> None:
    """Do `mix` on one chunk: the amplitudes `start` to `stop`, or as many in pairs i, i ^ x."""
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


@kernel
def _overlap(state: Complexes, x: int, z: int, start: int, stop: int) -> complex:
    total = 0j
    for i in range(start, stop):
        total += _sign(i & z) * (state[np.uint64(i ^ x)].conjugate() * state[np.uint64(i)])
    return total


@kernel
def _sum_by_label(state: Complexes, label: int, changes: Ints, table: Floats) -> None:
    """Add each amplitude's probability to `table[label]`, for a label that is affine in the index.

    Incrementing the index flips its bits 0 to k, and `changes[k]` is the label's resulting change.
    """
    for i in range(len(state)):
        table[label] += state[i].real ** 2 + state[i].imag ** 2
        label ^= changes[lowest(i + 1)]


@kernel
def _sign(mask: int) -> float:
    return 1.0 - 2 * (popcount(mask) & 1)
