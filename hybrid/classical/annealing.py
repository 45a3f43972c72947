"""The paper's simulated annealing: a search for a few stabilizer states that span a target."""

import numpy as np

from hybrid.classical.bit_masks import kernel, popcount
from hybrid.support.arrays import Complexes, Floats, Ints

# The paper's range of inverse temperatures. Below 100 the walk is nearly random, so few are there.
_BETAS = np.concatenate([np.geomspace(1, 100, 8), np.geomspace(100, 4000, 92)])
_STEPS_PER_BETA = 1000
# The states count as spanning the target once its projection onto their span is this long.
_SPANNING_LENGTH = 1 - 1e-13


def anneal_seconds(size: int, rank: int) -> float:
    """Return the estimated time of one run for a target with `size` amplitudes."""
    return len(_BETAS) * _STEPS_PER_BETA * 5e-10 * (100 + size * (rank + 6) + rank**3 / 3)


def anneal(target: Complexes, rank: int, real: bool, seed: list[int]) -> Complexes:
    """Return the best `rank` states of one run, as rows whose entries are 0 or powers of i.

    A move replaces one state by its projection with 1 + P, for a random Pauli P. The Metropolis
    rule accepts or rejects it, to maximise the length of the unit vector `target` projected onto
    the span.

    Args:
        real: Keep to real states, of which there are far fewer.
    """
    rng = np.random.default_rng(seed)
    betas = np.repeat(_BETAS, _STEPS_PER_BETA)
    moves = rng.integers([rank, len(target), len(target), 2], size=(len(betas), 4))
    odd = np.bitwise_count(moves[:, 1] & moves[:, 2]) & 1
    moves[:, 3] = 2 * moves[:, 3] + odd
    allowances = rng.exponential(size=len(betas)) / betas
    if real:
        moves, allowances = moves[odd == 0], allowances[odd == 0]
    vectors = np.zeros((rank + 1, len(target)), dtype=complex)
    vectors[np.arange(rank), rng.integers(len(target), size=rank)] = 1
    vectors[rank] = target
    gram = vectors @ vectors.conj().T
    best = vectors[:rank].copy()
    walk(vectors, moves, allowances, best, gram)
    return best


@kernel
def walk(
    vectors: Complexes,
    moves: Ints,
    allowances: Floats,
    best: Complexes,
    gram: Complexes,
) -> None:
    """Try each move (state, x, z, k), whose Pauli is i**k X(x) Z(z), and keep the `best` states.

    Args:
        vectors: The states, and last the target.
        allowances: By how much each move may shorten the target's projection and be accepted.
        gram: The inner products of the states and the target.
    """
    rank, size = best.shape
    trial, scratch, saved = vectors[0].copy(), gram.copy(), gram[0].copy()
    length = record = _projected_length(gram, scratch)
    for step in range(len(moves)):
        a, x, z, k = moves[step, 0], moves[step, 1], moves[step, 2], moves[step, 3]
        if not _project(vectors[a], x, z, (1 + 0j, 1j, -1 + 0j, -1j)[k], trial):
            continue
        for b in range(rank + 1):
            other, product = trial if b == a else vectors[b], 0j
            for i in range(size):
                product += trial[i] * other[i].conjugate()
            saved[b], gram[a, b], gram[b, a] = gram[a, b], product, product.conjugate()
        proposed = _projected_length(gram, scratch)
        if length - proposed > allowances[step]:
            for b in range(rank + 1):
                gram[a, b], gram[b, a] = saved[b], saved[b].conjugate()
            continue
        length = proposed
        for i in range(size):
            vectors[a, i] = trial[i]
        if length > record:
            record = length
            for b in range(rank):
                for i in range(size):
                    best[b, i] = vectors[b, i]
            if record > _SPANNING_LENGTH:
                return


@kernel
def _project(state: Complexes, x: int, z: int, factor: complex, result: Complexes) -> bool:
    """Store (1 + P) state in `result`, and return whether it is not zero.

    It is divided by its first nonzero amplitude, so that all amplitudes stay exactly representable.
    """
    scale = 0j
    for i in range(len(state)):
        amplitude = state[i] + factor * (1 - 2 * (popcount((i ^ x) & z) & 1)) * state[i ^ x]
        if scale == 0 and amplitude != 0:
            scale = 1 / amplitude
        result[i] = scale * amplitude
    return scale != 0


@kernel
def _projected_length(gram: Complexes, rest: Complexes) -> float:
    """Return the length of the target's projection onto the span of the states.

    Gaussian elimination on the Gram matrix, in `rest`, leaves the target's squared distance from
    it.
    """
    last = len(gram) - 1
    for a in range(last + 1):
        for b in range(a + 1):
            rest[a, b] = gram[a, b]
    for a in range(last):
        if rest[a, a].real > 1e-9:  # Otherwise the state lies in the span of those before it.
            inverse = 1 / rest[a, a].real
            for b in range(a + 1, last + 1):
                for c in range(a + 1, b + 1):
                    rest[b, c] -= inverse * rest[b, a] * rest[c, a].conjugate()
    return float(max(1 - rest[last, last].real, 0.0) ** 0.5)
