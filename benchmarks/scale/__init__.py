"""How the sparse route scales: more qubits, shots, gates and terms."""
