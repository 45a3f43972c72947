"""A code's syndrome probabilities as sums over its group: 2**g steps for g generators."""

import numpy as np

from hybrid.classical.bit_masks import WORD_BITS, kernel, lowest, popcount, to_words
from hybrid.classical.computations import Computation, power_of_two
from hybrid.classical.gf2 import echelon
from hybrid.classical.paulis import PauliTable
from hybrid.classical.pool import KernelCall, KernelPool
from hybrid.classical.rank.codes import StabilizerCode
from hybrid.support.arrays import Bools, Floats, Ints

_CALL_BITS = 22
_MAX_TABLE_BITS = 25
_STEP_SECONDS = 5e-9


class PauliSum:
    """A `SyndromeMethod` that sums the expectations of all group elements, for any angles.

    The sums are grouped by the generators whose syndrome bits can vary. A Walsh-Hadamard transform
    then gives the probability of every syndrome at once.
    """

    def __init__(self, code: StabilizerCode) -> None:
        change, pivots = echelon(code.tags)
        self._code, self._varying = code.combined(change[::-1]), len(pivots)

    def seconds(self, count: float) -> float:
        """Return the estimated time for `count` distinct outcomes."""
        if count > 1 and self._varying > _MAX_TABLE_BITS:
            return count * self.seconds(1)
        table = 0 if count == 1 else 3e-9 * self._varying * 2**self._varying
        return 5e-5 + _STEP_SECONDS * power_of_two(len(self._code.tags)) + table

    def probabilities(self, bits: Bools, pool: KernelPool) -> Floats:
        """Return the probability of the syndrome of each row of measured bits."""
        generators, angles = self._code.generators, self._code.angles
        size, syndromes = len(generators), self._code.syndromes(bits)
        if len(bits) == 1 or self._varying > _MAX_TABLE_BITS:
            signed = (
                PauliTable(generators.x, generators.z, generators.phase + 2 * s) for s in syndromes
            )
            return np.ldexp([_sums(p, angles, size, 0, pool)[0] for p in signed], -size)
        fixed = size - self._varying
        table = _sums(generators, angles, fixed, 0, pool)
        for bit in range(self._varying):
            off, on = table.reshape(-1, 2, 1 << bit).transpose(1, 0, 2)
            off[:], on[:] = off + on, off - on
        probabilities: Floats = table[to_words(syndromes[:, fixed:])] / 2**size
        return probabilities


def coset_sum(code: StabilizerCode, leader: PauliTable) -> Computation[float]:
    """Return the computation that sums the expectation of `leader` times each group element."""
    size = len(code.generators)
    return Computation(
        5e-5 + _STEP_SECONDS * power_of_two(size),
        lambda pool: float(_sums(code.generators + leader, code.angles, size, 1 << size, pool)[1]),
    )


def _sums(
    generators: PauliTable, angles: Floats, fixed: int, start: int, pool: KernelPool
) -> Floats:
    """Sum expectations over the products of the first `fixed` generators, for each of the others'.

    Products are visited in Gray-code order, and those before position `start` are left out.
    """
    width = generators.num_qubits
    x, z = (
        np.column_stack([to_words(part[:, q : q + WORD_BITS]) for q in range(0, width, WORD_BITS)])
        for part in (generators.x, generators.z)
    )
    # On |0> + exp(i angle)|1>, the expectations of X and of XZ / -i.
    values = np.column_stack([np.cos(angles), np.sin(angles)])
    stop = 1 << len(generators)
    steps = min(stop - start, 1 << _CALL_BITS)
    firsts = range(start, stop, steps)
    arguments = x, z, np.ascontiguousarray(generators.phase), values, fixed, steps
    calls = (KernelCall(_STEP_SECONDS * steps, _gray_walk, (*arguments, first)) for first in firsts)
    table = np.zeros(stop >> fixed)
    for first, sums in zip(firsts, pool.run(calls), strict=True):
        places = (first >> fixed) + np.arange(len(sums))
        table[places ^ places >> 1] += sums
    return table


@kernel
def _gray_walk(
    x: Ints, z: Ints, phases: Ints, values: Floats, fixed: int, steps: int, first: int
) -> Floats:
    """Visit products of generators in Gray-code order, so that each costs one multiplication."""
    sums, product = np.zeros(max(steps >> fixed, 1)), np.zeros((2, x.shape[1]), np.int64)
    phase, changes = 0, first ^ first >> 1
    for step in range(steps):
        while changes:
            k = lowest(changes)
            changes &= changes - 1
            phase += phases[k]
            for word in range(x.shape[1]):
                phase += 2 * popcount(product[1, word] & x[k, word])
                product[0, word] ^= x[k, word]
                product[1, word] ^= z[k, word]
        changes = step + 1 & ~step
        lone_z = 0
        for word in range(x.shape[1]):
            lone_z |= product[1, word] & ~product[0, word]
        if lone_z:  # Z has the expectation 0 on |0> + exp(i angle)|1>.
            continue
        value, turns = 1.0, phase
        for word in range(x.shape[1]):
            rest = product[0, word]
            turns -= popcount(product[1, word])
            while rest:
                bit = lowest(rest)
                rest &= rest - 1
                value *= values[word * WORD_BITS + bit, product[1, word] >> bit & 1]
        sums[step >> fixed] += -value if turns & 2 else value
    return sums
