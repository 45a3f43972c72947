"""The dense engine: a state vector on the few qubits that the rotations leave non-stabilizer."""
