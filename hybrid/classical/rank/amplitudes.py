"""A code's syndrome probabilities, as sums of squared amplitudes over its logical basis states.

A full set of syndrome bits picks one stabilizer state. Up to one-qubit gates that is a graph state,
and the syndrome only flips signs on its vertices. So each amplitude is a sum over bit strings z of
(-1)**(edges inside z) times a weight for each vertex.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import pi

import numpy as np

from hybrid.classical.bit_masks import to_words
from hybrid.classical.computations import power_of_two
from hybrid.classical.gf2 import echelon, times
from hybrid.classical.pool import THREAD_SECONDS, KernelCall, KernelPool
from hybrid.classical.rank.codes import StabilizerCode
from hybrid.classical.rank.rank_sum import RankSum
from hybrid.classical.rank.walsh import MAX_VERTICES, walsh_seconds, walsh_sums
from hybrid.support.arrays import Bools, Complexes, Floats, Ints
from hybrid.support.bits import bits_of

_BATCH = 2**14
_OVERHEAD_SECONDS = 5e-7


@dataclass(frozen=True, eq=False)
class GraphForm:
    """A stabilizer state as a graph state with a phase on each vertex, then some Hadamard gates.

    Attributes:
        eighths: The phases of the bra, in units of pi/4.
        hadamards: The qubits that get a Hadamard gate.
        flips: For each generator, the vertices whose sign flips with its own.
    """

    edges: Bools
    eighths: Ints
    hadamards: Bools
    flips: Bools


class AmplitudeSum:
    """A `SyndromeMethod` that computes each amplitude as a sum over a graph's vertices.

    The faster of two algorithms sums the vertices that it can. The bits of the rest are enumerated.
    """

    def __init__(self, code: StabilizerCode) -> None:
        self._code, self._form = code, graph_form(code)
        self._weights = _weights(self._form, code.angles)
        self._logical = len(code.angles) - len(code.generators)
        summers = _walsh_summer(self._form, self._weights), _rank_summer(self._form, code.angles)
        self._summer = min(summers, key=lambda summer: summer.amplitude_seconds)

    def seconds(self, count: float) -> float:
        """Return the estimated time for `count` distinct outcomes."""
        return 2e-4 + count * power_of_two(self._logical) * self._summer.amplitude_seconds

    def probabilities(self, bits: Bools, pool: KernelPool) -> Floats:
        """Return the probability of the syndrome of each row of measured bits."""
        checked, logical = np.split(self._form.flips, [len(self._code.generators)])

        def squares(flips: Bools, states: Bools) -> Complexes:
            amplitudes = self._amplitudes(flips ^ times(states, logical), pool)
            return amplitudes * amplitudes.conj()

        flips = times(self._code.syndromes(bits), checked)
        return np.ldexp(_sum_over(len(logical), flips, squares).real, -len(self._code.angles))

    def _amplitudes(self, flips: Bools, pool: KernelPool) -> Complexes:
        inner, edges = self._summer.vertices, self._form.edges
        outer = np.flatnonzero(~inner)

        def terms(flips: Bools, z: Bools) -> Complexes:
            signs = (flips[:, outer] ^ times(z, np.triu(edges[outer][:, outer]))) & z
            weights = self._weights[outer, z.astype(int)] * np.where(signs, -1, 1)
            sums = self._summer.sums(flips[:, inner] ^ times(z, edges[outer][:, inner]), pool)
            products: Complexes = weights.prod(axis=1) * sums
            return products

        return _sum_over(len(outer), flips, terms)


def graph_form(code: StabilizerCode) -> GraphForm:
    """Return the code's zero-syndrome state, with added generators that fix its logical qubits."""
    stabilizers = code.generators
    if len(stabilizers) < stabilizers.num_qubits:
        stabilizers = stabilizers.completed()
    hadamards = np.ones(len(stabilizers), dtype=bool)
    hadamards[echelon(stabilizers.x)[1]] = False
    # The Hadamards make the X part invertible. Generator v becomes X or Y on v, and Z elsewhere.
    change, _ = echelon(np.where(hadamards, stabilizers.z, stabilizers.x))
    standard = stabilizers.products(change)
    around = np.where(hadamards, standard.x, standard.z)
    eighths = 4 * standard.negative - 2 * around.diagonal()
    return GraphForm(around & ~np.eye(len(around), dtype=bool), eighths % 8, hadamards, change.T)


@dataclass(frozen=True, eq=False)
class _VertexSummer:
    """Sums over the bits of `vertices`, for each row of sign flips on them, in `seconds` a row."""

    vertices: Bools
    seconds: float
    sums: Callable[[Bools, KernelPool], Complexes]

    @property
    def amplitude_seconds(self) -> float:
        return power_of_two(int((~self.vertices).sum())) * (self.seconds + _OVERHEAD_SECONDS)


def _weights(form: GraphForm, angles: Floats) -> Complexes:
    """Return each vertex's weights for the bits 0 and 1."""
    weights: Complexes = np.exp(1j * np.outer(angles, [0, 1])) / np.sqrt(2)
    weights[form.hadamards] = weights[form.hadamards] @ [[1, 1], [1, -1]] / np.sqrt(2)
    weights[:, 1] *= np.exp(0.25j * pi * form.eighths)
    return weights


def _walsh_summer(form: GraphForm, weights: Complexes) -> _VertexSummer:
    inner = np.arange(len(weights)) < MAX_VERTICES
    edges, seconds = to_words(form.edges[inner][:, inner]), walsh_seconds(int(inner.sum()))

    def sums(flips: Bools, pool: KernelPool) -> Complexes:
        step = 1 + int(THREAD_SECONDS / seconds)
        parts = np.split(to_words(flips), range(step, len(flips), step))
        calls = (
            KernelCall(seconds * len(p), walsh_sums, (edges, weights[inner], p)) for p in parts
        )
        return np.concatenate(list(pool.run(calls)))

    return _VertexSummer(inner, seconds, sums)


def _rank_summer(form: GraphForm, angles: Floats) -> _VertexSummer:
    """Return a `RankSum` over the vertices whose angle is that of a T gate.

    A vertex with a Hadamard gate becomes a phase gadget on its neighbours, none of which has one.
    """
    inner = np.isclose(np.abs(angles), pi / 4, rtol=1e-14, atol=0)
    edges, eighths, hadamards = (
        form.edges[inner][:, inner],
        form.eighths[inner],
        form.hadamards[inner],
    )
    order, negated = np.argsort(hadamards, kind="stable"), hadamards & (eighths == 4)
    phases = np.sign(angles[inner]).astype(int) + eighths * ~hadamards
    total = RankSum(
        edges[~hadamards][:, ~hadamards], edges[hadamards][:, ~hadamards], phases[order]
    )
    return _VertexSummer(
        inner, total.seconds, lambda flips, pool: total.sums((flips ^ negated)[:, order], pool)
    )


def _sum_over(width: int, rows: Bools, terms: Callable[[Bools, Bools], Complexes]) -> Complexes:
    """Return, for each row, the sum of its `terms` with every string of `width` bits."""
    totals, count = np.zeros(len(rows), dtype=complex), len(rows) << width
    for start in range(0, count, _BATCH):
        index = np.arange(start, min(start + _BATCH, count))
        np.add.at(totals, index >> width, terms(rows[index >> width], bits_of(index, width)))
    return totals
