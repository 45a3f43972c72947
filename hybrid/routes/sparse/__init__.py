"""The sparse route: the host simulates some qubits, and SWAP tests join them to the rest."""
