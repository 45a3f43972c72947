"""Pauli-based computation (PBC): the model, its JSON format, and circuits as Pauli rotations."""
