"""Learn the rates of a Pauli noise model from Clifford circuits, and test them."""
