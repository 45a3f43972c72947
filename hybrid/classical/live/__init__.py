"""Simulate a circuit on its live qubits alone, once shrinking and reuse have narrowed it."""
