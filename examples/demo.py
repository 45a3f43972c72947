"""Compare two 60-qubit states on a device of 3 qubits, beside the known answer."""

import math

from qiskit import QuantumCircuit

import hybrid

SIZE, DEVICE, TILT, SHIFT = 60, 3, 1.0, 0.2

# The SWAP test: its first qubit reads 0 with probability (1 + |<left|right>|^2) / 2.
left, right = range(1, SIZE + 1), range(SIZE + 1, 2 * SIZE + 1)
circuit = QuantumCircuit(2 * SIZE + 1, 1, name="swap test")
circuit.ry(TILT, left)
circuit.ry(TILT + SHIFT, right)
circuit.h(0)
for pair in zip(left, right, strict=True):
    circuit.cswap(0, *pair)
circuit.h(0)
circuit.measure(0, 0)

result = hybrid.estimate(circuit, hybrid.Outcome("0"), qubits=DEVICE, epsilon=0.01, seed=1)
known = (1 + math.cos(SHIFT / 2) ** (2 * SIZE)) / 2

plan, (low, high) = result.plan, result.interval
print(f"A SWAP test on {circuit.num_qubits} qubits, on a device of {DEVICE}")
print(f"  route     {plan.method}, with {plan.resets} resets and gamma {plan.gamma:.3g}")
print(f"  shots     {result.shots:,}")
print(f"  estimate  {result.value:.4f}, in [{low:.4f}, {high:.4f}] at {result.confidence:.0%}")
print(f"  known     {known:.4f}")
