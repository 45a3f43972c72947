"""The reuse route: run the circuit whole, with qubits measured, reset and used again."""
