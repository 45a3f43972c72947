"""The user's input in checked form: circuits, Pauli-based computations, and what to estimate."""
