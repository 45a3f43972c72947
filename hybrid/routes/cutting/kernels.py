"""Numba kernels on stacks of state vectors: one vector a row, with qubit q as bit q of the index.

They avoid `fastmath`, with which a freshly compiled and a cached kernel can round differently.
"""

from threading import Lock

import numpy as np
from numba import njit
from threadpoolctl import ThreadpoolController

from hybrid.support.arrays import Complexes, Floats, Ints

_BLAS = ThreadpoolController()
_BLAS_LOCK = Lock()
# BLAS takes no second thread for fewer multiplications than this.
_THREADED_PRODUCTS = 2**11


@njit(cache=True, nogil=True)
def evolve(vectors: Complexes, matrices: Complexes, qubits: Ints) -> None:
    """Apply 4 x 4 `matrices` in turn, in place. A second qubit of -1 marks a one-qubit gate."""
    for row in range(len(vectors)):
        v = vectors[row]
        for gate in range(len(matrices)):
            m, first, second = matrices[gate], qubits[gate, 0], qubits[gate, 1]
            if second < 0:
                _apply_one_qubit(v, v, m, first)
                continue
            x, y = 1 << first, 1 << second
            for rest in range(len(v) // 4):
                i = _insert_zero(_insert_zero(rest, min(first, second)), max(first, second))
                a, b, c, d = v[i], v[i + x], v[i + y], v[i + x + y]
                v[i] = m[0, 0] * a + m[0, 1] * b + m[0, 2] * c + m[0, 3] * d
                v[i + x] = m[1, 0] * a + m[1, 1] * b + m[1, 2] * c + m[1, 3] * d
                v[i + y] = m[2, 0] * a + m[2, 1] * b + m[2, 2] * c + m[2, 3] * d
                v[i + x + y] = m[3, 0] * a + m[3, 1] * b + m[3, 2] * c + m[3, 3] * d


@njit(cache=True, nogil=True)
def children(
    vectors: Complexes, parents: Ints, operators: Complexes, terms: Ints, qubit: int
) -> Complexes:
    """Return, as row i, `operators[terms[i]]` applied on `qubit` to `vectors[parents[i]]`."""
    result = np.empty((len(parents), vectors.shape[1]), dtype=np.complex128)
    for row in range(len(parents)):
        _apply_one_qubit(vectors[parents[row]], result[row], operators[terms[row]], qubit)
    return result


@njit(cache=True, nogil=True)
def child_norms(vectors: Complexes, operators: Complexes, qubit: int) -> Floats:
    """Return, at [row, term], the norm of `operators[term]` applied on `qubit` to that vector."""
    squares = np.zeros((len(vectors), len(operators)))
    for row in range(len(vectors)):
        for term in range(len(operators)):
            v, m, total = vectors[row], operators[term], 0.0
            for rest in range(len(v) // 2):
                i = _insert_zero(rest, qubit)
                a = m[0, 0] * v[i] + m[0, 1] * v[i + (1 << qubit)]
                b = m[1, 0] * v[i] + m[1, 1] * v[i + (1 << qubit)]
                total += a.real**2 + a.imag**2 + b.real**2 + b.imag**2
            squares[row, term] = total
    return np.sqrt(squares)


def overlaps(bras: Complexes, kets: Complexes) -> Complexes:
    """Return <bras[a]|kets[b]> at [a, b], overwriting `bras`.

    BLAS is kept to one thread. On these short, wide matrices a second gains little, is a hundred
    times slower when the machine is busy, and makes the rounding depend on the number of cores.
    """
    if bras.size * len(kets) < _THREADED_PRODUCTS:
        return np.asarray(np.conjugate(bras, out=bras) @ kets.T)
    with _BLAS_LOCK, _BLAS.limit(limits=1, user_api="blas"):
        products: Complexes = np.conjugate(bras, out=bras) @ kets.T
    return products


def pauli_masks(letters: Ints) -> tuple[Complexes, Ints, Ints]:
    """Return the arguments of `apply_paulis` for rows of 0 to 3, which stand for I, X, Y, Z."""
    places = 1 << np.arange(letters.shape[1])
    phases = np.array([1, 1j, -1, -1j])[(letters == 2).sum(axis=1) % 4]
    return phases, ((letters == 1) | (letters == 2)) @ places, (letters >= 2) @ places


@njit(cache=True, nogil=True)
def apply_paulis(vectors: Complexes, factors: Complexes, flips: Ints, signs: Ints) -> Complexes:
    """Return sum_t factors[t] X^flips[t] Z^signs[t] times each vector."""
    result = np.zeros_like(vectors)
    for row in range(len(vectors)):
        for term in range(len(factors)):
            for i in range(vectors.shape[1]):
                parity = i & signs[term]
                for shift in (16, 8, 4, 2, 1):
                    parity ^= parity >> shift
                factor = factors[term] * (1 - 2 * (parity & 1))
                result[row, i ^ flips[term]] += factor * vectors[row, i]
    return result


@njit(cache=True, nogil=True)
def _apply_one_qubit(source: Complexes, target: Complexes, m: Complexes, qubit: int) -> None:
    for rest in range(len(source) // 2):
        i = _insert_zero(rest, qubit)
        a, b = source[i], source[i + (1 << qubit)]
        target[i] = m[0, 0] * a + m[0, 1] * b
        target[i + (1 << qubit)] = m[1, 0] * a + m[1, 1] * b


@njit(cache=True, nogil=True)
def _insert_zero(index: int, bit: int) -> int:
    """Return `index` with a zero inserted at `bit`."""
    return index + (index >> bit << bit)
