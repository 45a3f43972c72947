"""Qubit reuse: order the gates, assign device qubits, and write the narrow circuit."""
