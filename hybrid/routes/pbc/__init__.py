"""The Pauli-based route: stabilizer seeds stand in for some of the magic qubits.

A seed is a stabilizer state in a weighted sum that equals magic states. A variant is the circuit
for one choice of seeds. A coin is a measurement whose outcome is uniformly random, so that the host
can draw it with no device.
"""
