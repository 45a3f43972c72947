"""Simulate with qubit reuse, holding only the live qubits: those in use and not yet measured."""
