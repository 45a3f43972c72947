"""Observables whose terms hold projectors (0, 1, +, -, r, l) beside Paulis.

A term with p projectors is a sum of 2^p Paulis, so with more than a few it is read as an outcome
instead. If it also has the Paulis Q, then with P for its projectors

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

Summand = tuple[float, FlatCircuit, Quantity]

# A term with up to this many projectors is expanded into Paulis.
_FEW = 3
_PAULIS, _ONES = "XYZ", "1-l"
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
        _has_many(letters) for letters, _, _ in target.to_sparse_list()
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
        if not _has_many(letters):
            few.append((letters, qubits, factor))
        elif factor:
            summands += _as_outcomes(factor, letters, [places[q] for q in qubits], circuit)
    if few or not summands:
        rest = SparseObservable.from_sparse_list(few, target.num_qubits)
        summands.append((1.0, circuit, resolve(rest, circuit)))
    return summands


def _has_many(letters: str) -> bool:
    return sum(letter not in _PAULIS for letter in letters) > _FEW


def _as_outcomes(
    factor: float, letters: str, qubits: Sequence[int], circuit: FlatCircuit
) -> Iterator[Summand]:
    """Turn each letter to Z, and gather the parity of the Paulis on the last of them."""
    term = dict(zip(qubits, letters, strict=True))
    paulis = [qubit for qubit, letter in term.items() if letter in _PAULIS]
    bits = {qubit: letter in _ONES for qubit, letter in term.items() if letter not in _PAULIS}
    to_z = [Gate(gate, (qubit,)) for qubit, letter in term.items() for gate in _TO_Z[letter]]
    ladder = [Gate(CXGate(), pair) for pair in pairwise(paulis)]
    circuit = replace(circuit, steps=(*circuit.steps, *to_z, *ladder), dynamic=None)
    if not paulis:
        yield factor, circuit, Pattern(tuple(bits), tuple(bits.values()))
        return
    for odd in (False, True):
        pattern = Pattern((*bits, paulis[-1]), (*bits.values(), odd))
        yield -factor if odd else factor, circuit, pattern
