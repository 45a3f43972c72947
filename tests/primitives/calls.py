"""An Estimator on a real device."""

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Pauli, Statevector

import hybrid

ANGLES = (0, 0.4)


def ansatz():
    angle, circuit = Parameter("t"), QuantumCircuit(4)
    circuit.ry(0.3 + angle, range(4))
    circuit.rxx(0.6, [0, 2], [1, 3])
    circuit.rzz(angle, 1, 2)
    circuit.rx(0.4, range(4))
    circuit.ryy(0.6, [0, 2], [1, 3])
    return circuit


def values_on_manila(seed=1, **options):
    circuit = ansatz()
    estimator = hybrid.Estimator("ibm_manila", 3, seed=seed, max_shots=10**5, **options)
    jobs = (estimator.run([(circuit, "ZZZZ", [angle])], precision=0.05) for angle in ANGLES)
    return [float(job.result()[0].data.evs) for job in jobs]


def true_values():
    states = (Statevector(ansatz().assign_parameters([angle])) for angle in ANGLES)
    return [state.expectation_value(Pauli("ZZZZ")).real for state in states]
