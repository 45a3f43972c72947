"""Exact rewrites, and the order of gates that needs the fewest live qubits."""
