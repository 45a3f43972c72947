"""Write a state as a short sum of stabilizer states."""

import reprlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import product
from math import cos, pi, sin
from numbers import Integral
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from hybrid.classical.annealing import anneal, anneal_seconds
from hybrid.classical.lower_bound import rank_lower_bound
from hybrid.classical.pool import KernelCall, open_pool
from hybrid.classical.reference.magic import magic_terms
from hybrid.programs.circuits import flatten
from hybrid.programs.pbc.rules import pauli_label
from hybrid.support.arguments import check_count, entropy_from
from hybrid.support.arrays import Complexes
from hybrid.support.descriptions import with_shared_arguments
from hybrid.support.errors import HybridError
from hybrid.support.progress import progress_bar

MAX_QUBITS = 12
MAX_RANK = 64
_MAX_DEFAULT_RANK = 8
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The sum of `coefficients` times `states` that came nearest to a target.

    Attributes:
        coefficients: The complex weight of each state.
        states: Normalised stabilizer states, one a row, with qubit 0 as the lowest bit of an index.
        residual: The distance of the sum from the normalised target.
        lower_bound: No sum of fewer stabilizer states is the target.
        runs: How many annealing runs were made.
    """

    coefficients: Complexes = field(repr=False)
    states: Complexes = field(repr=False)
    residual: float
    lower_bound: int
    runs: int

    @property
    def found(self) -> bool:
        """Whether the sum is the target, to 1e-9."""
        return self.residual < _TOLERANCE

    @property
    def rank(self) -> int:
        """The number of terms."""
        return len(self.states)

    @property
    def stabilizers(self) -> list[list[str]]:
        """For each state, the Pauli labels that generate its stabilizer group."""
        tableaus = (stim.Tableau.from_state_vector(row, endian="little") for row in self.states)
        return [[*map(pauli_label, t.to_stabilizers(canonicalize=True))] for t in tableaus]

    def to_dict(self) -> dict[str, Any]:
        """Give every attribute but `states`, in a form that can be saved.

        Returns:
            A dict of plain JSON types, with each coefficient as [real, imaginary].
        """
        names = "found", "rank", "residual", "lower_bound", "runs", "stabilizers"
        coefficients = [[c.real, c.imag] for c in self.coefficients.tolist()]
        return {name: getattr(self, name) for name in names} | {"coefficients": coefficients}

    def __str__(self) -> str:
        if not self.found:
            return (
                f"Found no decomposition of rank {self.rank} in {self.runs} runs: the nearest sum "
                f"is {self.residual:.2g} away. Try more runs or a higher rank."
            )
        terms = zip(self.coefficients.round(12) + 0, self.stabilizers, strict=True)
        lines = (f"{c:+.6f}  {' '.join(labels)}" for c, labels in terms)
        return "\n".join([f"Rank {self.rank}, with residual {self.residual:.1e}:", *lines])


@with_shared_arguments
def decompose(
    target: int | ArrayLike | Statevector | QuantumCircuit,
    rank: int | None = None,
    *,
    method: str = "anneal",
    runs: int = 50,
    seed: int | None = None,
    progress: bool = False,
) -> Decomposition:
    """Search for `target` as a sum of `rank` stabilizer states.

    Args:
        target: Amplitudes, a circuit, or a number of copies of `cos(pi/8)|0> + sin(pi/8)|1>`.
        rank: The number of terms. By default each from the lower bound up to 8 is tried in turn.
        method: "anneal", or "paper" for the published decomposition of the copies, with no search.
        runs: The most annealing runs for one rank, each from a new random start.
        seed: Fixes every random draw.

    Returns:
        The sum that came nearest. Its `found` tells whether it is the target.

    Example:
        >>> import hybrid
        >>> hybrid.decompose(3, rank=3, seed=1).found
        True
        >>> [hybrid.decompose(copies, method="paper").rank for copies in range(2, 7)]
        [2, 3, 4, 6, 7]
    """
    state = _amplitudes(target)
    bound = rank_lower_bound(state.tolist(), tolerance=2 * _TOLERANCE)
    if method == "paper":
        if not isinstance(target, Integral) or rank is not None:
            raise HybridError("Method 'paper' takes a number of copies, and no rank.")
        states = np.array([term.state.vector() for term in magic_terms(int(target))])
        return _fit(state, states, bound, runs=0)
    if method != "anneal":
        raise HybridError(f"method must be 'anneal' or 'paper', not {method!r}.")
    if rank is None:
        ranks = range(bound, _MAX_DEFAULT_RANK + 1)
    elif (rank := check_count("rank", rank)) <= MAX_RANK:
        ranks = range(rank, rank + 1)
    else:
        raise HybridError(f"rank must be at most {MAX_RANK}, not {rank}.")
    runs, entropy = check_count("runs", runs), entropy_from(seed)
    seconds = runs * sum(anneal_seconds(len(state), rank) for rank in ranks)
    with (
        progress_bar(seconds, "Annealing", enabled=progress) as advance,
        open_pool(None, advance) as pool,
    ):
        nearest = None
        for made, states in enumerate(
            pool.run(_annealing_calls(state, ranks, runs, entropy)), start=1
        ):
            fit = _fit(state, states, bound, made)
            if fit.found:
                return fit
            if nearest is None or (-fit.rank, fit.residual) < (-nearest.rank, nearest.residual):
                nearest = fit
    assert nearest is not None
    return replace(nearest, runs=made)


def _annealing_calls(
    state: Complexes, ranks: range, runs: int, entropy: int
) -> Iterator[KernelCall]:
    """Yield the runs. Real states may not suffice for a real target, so every fourth allows any."""
    real = np.abs(state.imag).max() < _TOLERANCE
    for rank, run in product(ranks, range(runs)):
        arguments = state, rank, real and run % 4 < 3, [entropy, rank, run]
        yield KernelCall(anneal_seconds(len(state), rank), anneal, arguments)


def _fit(state: Complexes, states: Complexes, bound: int, runs: int) -> Decomposition:
    states = states / np.linalg.norm(states, axis=1, keepdims=True)
    coefficients = np.linalg.lstsq(states.T, state)[0].astype(np.complex128)
    residual = float(np.linalg.norm(coefficients @ states - state))
    return Decomposition(coefficients, states, residual, bound, runs)


def _amplitudes(target: object) -> Complexes:
    """Return the normalised amplitudes of `target`."""
    if isinstance(target, Integral):
        copies = _check_width(check_count("The number of copies", target))
        return reduce(np.kron, [np.array([cos(pi / 8), sin(pi / 8)], dtype=complex)] * copies)
    if isinstance(target, QuantumCircuit):
        state = Statevector.from_int(0, 2 ** _check_width(target.num_qubits))
        if (flat := flatten(target)).dynamic is not None:
            raise HybridError(
                f"{flat.name} measures or resets a qubit in mid-circuit, so it prepares a mixture. "
                "Give a circuit that prepares one pure state."
            )
        for operation, qubits in flat.gates:
            state = state.evolve(operation, qubits)
        target = state
    try:
        vector = np.array(target, dtype=complex)
    except (TypeError, ValueError, OverflowError):
        vector = np.empty(0)
    if vector.ndim != 1 or len(vector) < 2 or len(vector).bit_count() != 1:
        raise HybridError(
            "The target is a number of copies, a circuit, or the 2**n amplitudes of n qubits, "
            f"not {reprlib.repr(target)}."
        )
    _check_width(len(vector).bit_length() - 1)
    if not 0 < (largest := np.abs(vector).max()) < np.inf:
        raise HybridError("The target's amplitudes must be finite, and not all zero.")
    normalised: Complexes = vector / largest / np.linalg.norm(vector / largest)
    return normalised


def _check_width(num_qubits: int) -> int:
    if num_qubits > MAX_QUBITS:
        raise HybridError(
            f"The target has {num_qubits} qubits, over the limit of {MAX_QUBITS}. "
            "Decompose smaller blocks of it."
        )
    return num_qubits
