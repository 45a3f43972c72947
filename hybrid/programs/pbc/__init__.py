"""The model of Pauli-based computation, its file, and circuits as Pauli rotations."""
