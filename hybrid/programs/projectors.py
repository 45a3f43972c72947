"""Observables whose terms hold projectors (0, 1, +, -, r, l) beside Paulis.

A term with p projectors is a sum of 2^p Paulis, so a term with more than a few is estimated as the
probability of an outcome instead. With P for its projectors and Q for its Paulis,

    <P Q> = Prob(P holds and Q reads +1) - Prob(P holds and Q reads -1).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from qiskit.circuit.library import CXGate, HGate, SdgGate
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.gates import Gate
from hybrid.programs.targets import Observable, Pattern, Quantity, Target, resolve

# A factor, a circuit, and the quantity to estimate on that circuit.
Summand = tuple[float, FlatCircuit, Quantity]

# A term with up to this many projectors is expanded into Paulis.
_MAX_EXPANDED_PROJECTORS = 3
_PAULIS = "XYZ"
# The projectors that become |1><1| under `_TO_Z`.
_PROJECTORS_ON_ONE = "1-l"
_TO_Z = {
    **dict.fromkeys("Z01", ()),
    **dict.fromkeys("X+-", (HGate(),)),
    **dict.fromkeys("Yrl", (SdgGate(), HGate())),
}


def split_observable(
    target: Target | SparseObservable | None, circuit: FlatCircuit
) -> list[Summand]:
    """Return factors, circuits and quantities whose weighted sum is the value of `target`.

    Any target but an observable with many projectors is one summand, with the factor 1.
    """
    if not isinstance(target, SparseObservable) or not any(
        _has_many_projectors(letters) for letters, _, _ in target.to_sparse_list()
    ):
        return [(1.0, circuit, resolve(target, circuit))]
    width = target.num_qubits
    places = circuit.places(width)
    summands: list[Summand] = []
    few = []
    for letters, qubits, coefficient in target.simplify(tol=0).to_sparse_list():
        checked = resolve(SparsePauliOp("I" * width, coefficient), circuit)
        assert isinstance(checked, Observable)
        factor = float(checked.operator.coeffs[0].real)
        if not _has_many_projectors(letters):
            few.append((letters, qubits, factor))
        elif factor:
            summands += _as_outcomes(factor, letters, [places[q] for q in qubits], circuit)
    if few or not summands:
        rest = SparseObservable.from_sparse_list(few, target.num_qubits)
        summands.append((1.0, circuit, resolve(rest, circuit)))
    return summands


def _has_many_projectors(letters: str) -> bool:
    return sum(letter not in _PAULIS for letter in letters) > _MAX_EXPANDED_PROJECTORS


def _as_outcomes(
    factor: float, letters: str, qubits: Sequence[int], circuit: FlatCircuit
) -> Iterator[Summand]:
    """Yield a term as probabilities: rotate each qubit to Z, and put the Paulis' parity on one."""
    term = dict(zip(qubits, letters, strict=True))
    paulis = [qubit for qubit, letter in term.items() if letter in _PAULIS]
    bits = {
        qubit: letter in _PROJECTORS_ON_ONE
        for qubit, letter in term.items()
        if letter not in _PAULIS
    }
    to_z = [Gate(gate, (qubit,)) for qubit, letter in term.items() for gate in _TO_Z[letter]]
    ladder = [Gate(CXGate(), pair) for pair in pairwise(paulis)]
    circuit = replace(circuit, steps=(*circuit.steps, *to_z, *ladder), dynamic=None)
    if not paulis:
        yield factor, circuit, Pattern(tuple(bits), tuple(bits.values()))
        return
    for odd in (False, True):
        pattern = Pattern((*bits, paulis[-1]), (*bits.values(), odd))
        yield -factor if odd else factor, circuit, pattern
