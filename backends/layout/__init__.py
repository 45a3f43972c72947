"""Where circuits sit on a chip: patches of good qubits, and copies side by side."""
