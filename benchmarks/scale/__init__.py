"""How the product scales: more cuts, qubits, shots, gates and terms."""
