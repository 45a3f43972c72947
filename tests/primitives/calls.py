"""A seeded Estimator on a real device. `checkpoints/` has what release 0.1 wrote for it."""

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

import hybrid


def values_on_manila(**options):
    angle, circuit = Parameter("t"), QuantumCircuit(4)
    circuit.ry(0.3 + angle, range(4))
    circuit.rxx(0.6, [0, 2], [1, 3])
    circuit.rzz(angle, 1, 2)
    circuit.rx(0.4, range(4))
    circuit.ryy(0.6, [0, 2], [1, 3])
    estimator = hybrid.Estimator("ibm_manila", 3, seed=1, max_shots=10**5, **options)
    jobs = (estimator.run([(circuit, "ZZZZ", [value])], precision=0.05) for value in (0, 0.4))
    return [float(job.result()[0].data.evs) for job in jobs]
