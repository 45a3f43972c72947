"""Circuits that are ready for the default simulator. Their metadata say how Aer runs them.

A circuit that saves the probabilities of its outcomes has the keys `method` and `columns`. One for
Aer's sampler has the sampler's `options`, and `dynamic`.
"""

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import ConsolidateBlocks
from qiskit_aer.library import SaveProbabilities

from hybrid.backends.aer.methods import DENSE_QUBITS, choose_method, on_neighbours
from hybrid.backends.compiling import is_portable, portable
from hybrid.backends.templates import final_measurements, is_static

# With more measurements and resets than this, few shots share a state, and branching is slower.
_MAX_BRANCHINGS = 16
# On up to this many qubits, Aer applies a gate in less time than Qiskit takes to merge it.
_NARROW_QUBITS = 10


def with_default_settings(template: QuantumCircuit) -> QuantumCircuit:
    """Return `template` for Aer, on its own qubits, or refuse one that is too large."""
    if template.num_qubits <= DENSE_QUBITS and is_static(template):
        # A copy forgets the Python objects of its gates, and Aer would build each three times.
        circuit = template if is_portable(template) else portable(template)
        return with_probability_table(circuit, "statevector")
    method, circuit = choose_method(template)
    return _for_sampler(circuit, method)


def with_probability_table(circuit: QuantumCircuit, method: str) -> QuantumCircuit:
    """Return `circuit` with its measurements, all final, replaced by `SaveProbabilities`.

    Classical bit j is bit `columns[j]` of an outcome's index. A bit that is never written gets a
    column beyond the measured ones, and so reads 0.
    """
    readers = final_measurements(circuit)
    measured = sorted({qubit for qubit in readers if qubit is not None}) or [0]
    instructions, circuit = circuit.data, QuantumCircuit(circuit.qubits)
    for instruction in instructions:
        if instruction.name not in ("measure", "barrier"):
            circuit._append(instruction)
    # With parameters, the merged gates serve many bindings.
    if circuit.num_parameters or circuit.num_qubits > _NARROW_QUBITS or method != "statevector":
        circuit = _merged(circuit)
    saved = [circuit.qubits[qubit] for qubit in measured]
    circuit._append(CircuitInstruction(SaveProbabilities(len(saved)), saved))
    columns = [len(measured) if it is None else measured.index(it) for it in readers]
    circuit.metadata = {"method": method, "columns": columns}
    return circuit


def shot_by_shot(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return `circuit` for a simulation of each shot, or refuse one that is too large."""
    method, circuit = choose_method(circuit)
    return _for_sampler(_merged(circuit) if method == "statevector" else circuit, method)


def matrix_product(circuit: QuantumCircuit, *, one_pass: bool) -> QuantumCircuit:
    """Return a static circuit for a matrix product state, which may be sampled in `one_pass`."""
    options = {"mps_sample_measure_algorithm": "mps_probabilities"} if one_pass else {}
    return _for_sampler(_merged(on_neighbours(circuit)), "matrix_product_state", **options)


def uses_shot_branching(circuit: QuantumCircuit) -> bool:
    """Tell whether shots should share a state until their outcomes differ."""
    counts = circuit.count_ops()
    collapses = max(counts.get("measure", 0), circuit.num_clbits) + counts.get("reset", 0)
    return bool(circuit.num_qubits <= DENSE_QUBITS and collapses <= _MAX_BRANCHINGS)


def _for_sampler(circuit: QuantumCircuit, method: str, **options: object) -> QuantumCircuit:
    dynamic = not is_static(circuit)
    options |= {"method": method, "max_parallel_experiments": 0}
    if dynamic and uses_shot_branching(circuit):
        megabytes = max(2 ** (circuit.num_qubits - 14), 1024)
        options |= {"shot_branching_enable": True, "max_memory_mb": megabytes}
    if method == "matrix_product_state":
        # Aer's own estimate of the memory grows with every gate, far beyond our bound on the bonds.
        options["max_memory_mb"] = -1
    circuit.metadata = {"options": options, "dynamic": dynamic}
    return circuit


def _merged(circuit: QuantumCircuit) -> QuantumCircuit:
    """Merge each run of gates with no parameters on a pair of qubits, to save Aer passes.

    Qiskit's own pass will do here, as nothing is cut or reordered afterwards.
    """
    return PassManager([ConsolidateBlocks(force_consolidate=True)]).run(circuit)
