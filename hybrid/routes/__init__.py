"""Routes pay in shots for missing qubits. Each turns a problem into weighted experiments."""
