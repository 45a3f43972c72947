"""Circuits that are ready for the default simulator. Their metadata say how Aer runs them.

Either `columns` and `method` describe a table of probabilities, or `options` are a sampler's.
"""

import math

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import ConsolidateBlocks, RemoveFinalMeasurements
from qiskit_aer.library import SaveProbabilities

from hybrid.backends.aer.methods import DENSE_QUBITS, choose_method, on_a_line
from hybrid.backends.templates import final_measurements, is_static

# With more measurements than this, shots part ways early and branching is slower than none.
_MAX_BRANCHINGS = 16


def with_default_settings(template: QuantumCircuit) -> QuantumCircuit:
    """Return `template` for Aer, on its own qubits, or refuse one that is too large."""
    method, circuit = choose_method(template)
    if is_static(circuit) and circuit.num_qubits <= DENSE_QUBITS:
        return with_probability_table(circuit, method)
    return _sampled(circuit, method)


def with_probability_table(circuit: QuantumCircuit, method: str) -> QuantumCircuit:
    """Return `circuit` with its last measurements replaced by a table of their probabilities.

    Bit j of a shot is bit `columns[j]` of its outcome, or 0 where that is beyond the last.
    """
    readers = final_measurements(circuit)
    measured = sorted({qubit for qubit in readers if qubit is not None}) or [0]
    circuit = _merged(PassManager([RemoveFinalMeasurements()]).run(circuit))
    circuit.append(SaveProbabilities(len(measured)), measured)
    columns = np.searchsorted(measured, [math.inf if it is None else it for it in readers])
    circuit.metadata = {"method": method, "columns": columns.tolist()}
    return circuit


def shot_by_shot(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return `circuit` for a simulation of each shot, or refuse one that is too large."""
    method, circuit = choose_method(circuit)
    return _sampled(_merged(circuit) if method == "statevector" else circuit, method)


def matrix_product(circuit: QuantumCircuit, *, swept: bool) -> QuantumCircuit:
    """Return a static circuit for a matrix product state, read in one pass if it is `swept`."""
    options = {"mps_sample_measure_algorithm": "mps_probabilities"} if swept else {}
    return _sampled(_merged(on_a_line(circuit)), "matrix_product_state", **options)


def branches(circuit: QuantumCircuit) -> bool:
    """Tell whether shots should share a state until their outcomes differ."""
    counts = circuit.count_ops()
    collapses = max(counts.get("measure", 0), circuit.num_clbits) + counts.get("reset", 0)
    return bool(circuit.num_qubits <= DENSE_QUBITS and collapses <= _MAX_BRANCHINGS)


def _sampled(circuit: QuantumCircuit, method: str, **options: object) -> QuantumCircuit:
    dynamic = not is_static(circuit)
    options |= {"method": method, "max_parallel_experiments": 0}
    if dynamic and branches(circuit):
        states = max(2 ** (circuit.num_qubits - 14), 1024)
        options |= {"shot_branching_enable": True, "max_memory_mb": states}
    if method == "matrix_product_state":
        # Aer's own estimate of the memory grows with every gate, far beyond our bound on the bonds.
        options["max_memory_mb"] = -1
    circuit.metadata = {"options": options, "dynamic": dynamic}
    return circuit


def _merged(circuit: QuantumCircuit) -> QuantumCircuit:
    """Aer's time grows with the number of gates, so constant runs become one each.

    Qiskit's own pass will do here, as nothing is cut or reordered afterwards.
    """
    return PassManager([ConsolidateBlocks(force_consolidate=True)]).run(circuit)
