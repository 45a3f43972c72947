"""Exact rewrites that take gates and qubits out of a circuit."""
