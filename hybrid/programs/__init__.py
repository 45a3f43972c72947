"""What users ask about: circuits, Pauli-based computations, and their targets."""
