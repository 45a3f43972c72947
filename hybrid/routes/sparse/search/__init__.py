"""Search for the cheapest split of the qubits between the host and the device."""
