"""The Pauli-based route: stabilizer seeds stand in for some of the magic qubits."""
