"""QCut, cutting the gates that cross the natural boundaries, jointly where it can."""

from collections import defaultdict
from itertools import groupby

import QCut
from QCut.cutcircuit import CutCircuit, CutExperiment
from QCut.execution.basis_transform import _combine_pauli_ops, _get_observable_circuit_index
from qiskit import QuantumCircuit

from benchmarks.cutting.cases import Case
from benchmarks.cutting.experiments import Counts, Experiment, Group, shortened

PACKAGE = "QCut"
KEEPS_HEAVY = False


def expand(case: Case, draws: int | None, seed: int) -> Experiment:
    """Return the experiment with that many `draws` of the weights, or with exact weights."""
    options = QCut.CutOptions(
        expansion="sample" if draws else "exact", num_samples=draws, seed=seed
    )
    cut = QCut.get_locations_and_subcircuits(shortened(_marked(case)), options=options)
    experiment = QCut.get_experiment_circuits(cut, case.observable)
    supports = _supports(case, cut, experiment)
    groups = []
    for index, bases in enumerate(experiment.experiments):
        circuits, masks, sign = [], [], 1
        for basis, sides in enumerate(bases):
            for side, circuit in sides.items():
                # The measurements that stand in for cut gates lie below the observable's.
                written, dropped = experiment.qpd_bits[index, basis, side]
                signs = (1 << written) - 1
                circuits.append(circuit)
                masks.append({t: bits << written | signs for t, bits in supports[basis, side]})
                # It reads a 0 as -1, whether the bit is written or not.
                sign *= (-1) ** (written + dropped) if basis == 0 else 1
        groups.append(Group(sign * experiment.coefficients[index], circuits, masks))

    def reconstruct(counts: list[list[Counts]]) -> float:
        # Its own runner gives all circuits equal shots. Scaled counts allow unequal ones.
        results = []
        for bases, tallies in zip(experiment.experiments, counts, strict=True):
            rest = iter(tallies)
            results.append(
                [
                    {side: _result(next(rest), circuit.num_clbits) for side, circuit in row.items()}
                    for row in bases
                ]
            )
        return float(QCut.estimate_expectation_values(QCut.RawResult(results, 1, experiment)))

    return Experiment(groups, float(cut.gamma), reconstruct)


def _marked(case: Case) -> QuantumCircuit:
    """Return the circuit with its cuts marked.

    QCut cuts parallel gates jointly only if they stay side by side, which barriers see to.
    """
    marked = case.circuit.copy_empty_like()
    for crossing, run in groupby(case.circuit.data, case.crosses):
        gates = list(run)
        if crossing and len(gates) > 1:
            for _, fragment in groupby(marked.qubits, case.fragment_of):
                marked.barrier(*fragment)
        for gate in gates:
            if crossing:
                qubits = [marked.find_bit(qubit).index for qubit in gate.qubits]
                marked.append(**QCut.cutGate(gate.operation, *qubits))
            else:
                marked.append(gate)
    return marked


def _result(tally: Counts, width: int) -> QCut.CircuitResult:
    counts = {f"{outcome:0{width}b}": count for outcome, count in tally.items()}
    return QCut.CircuitResult(counts, scale=1 / sum(tally.values()))


def _supports(
    case: Case, cut: CutCircuit, experiment: CutExperiment
) -> dict[tuple[int, int], list[tuple[int, int]]]:
    """Return, for each basis and side, the terms measured there and the bits that each reads."""
    settings = _combine_pauli_ops(experiment.observable_terms)
    top = case.circuit.num_qubits - 1
    supports = defaultdict(list)
    for term, pauli in enumerate(case.observable.paulis):
        home = _get_observable_circuit_index(pauli, settings)
        bits = sum(1 << top - cut.map_qubit[qubit] for qubit in home["obs_indices"])
        for side, circuit in enumerate(cut.subcircuits):
            bits, own = divmod(bits, 1 << circuit.num_qubits)
            supports[home["circuit_index"], side].append((term, own))
    return supports
