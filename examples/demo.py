"""Estimate a 24-qubit correlator on a 13-qubit device, and compare it with the known value."""

import math

from qiskit import QuantumCircuit

import hybrid

WIDTH, DEVICE, TILT, TWIST = 24, 13, 1.2, 0.04

# cos(TILT / 2)|00...0> + sin(TILT / 2)|11...1>, and then a small phase on every qubit.
circuit = QuantumCircuit(WIDTH, name="cat")
circuit.ry(TILT, 0)
for qubit in range(WIDTH - 1):
    circuit.cx(qubit, qubit + 1)
circuit.rz(TWIST, range(WIDTH))

# X on all qubits sees only the coherence between the two branches: no part of the state shows it.
result = hybrid.estimate(circuit, "X" * WIDTH, qubits=DEVICE, method="sparse", epsilon=0.01, seed=1)
known = math.sin(TILT) * math.cos(WIDTH * TWIST)

plan, (low, high) = result.plan, result.interval
print(f"<X...X> of {WIDTH} qubits, on a device of {DEVICE}")
print(f"  split     {plan.device_qubits} device qubits and {plan.virtual_qubits} virtual ones")
print(f"  shots     {result.shots:,}")
print(f"  estimate  {result.value:.4f}, in [{low:.4f}, {high:.4f}] at {result.confidence:.0%}")
print(f"  known     {known:.4f}")
