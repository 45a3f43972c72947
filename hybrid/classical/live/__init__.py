"""Simulate only a circuit's live qubits: those that are in use and not yet measured."""
