"""The dense engine: a state vector on only those qubits that non-Clifford rotations reach."""
