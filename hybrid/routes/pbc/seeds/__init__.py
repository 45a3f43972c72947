"""Stabilizer states, and mixtures of them, that stand in for magic qubits."""
