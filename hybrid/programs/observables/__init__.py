"""Read a Hamiltonian from text, as people type it, tools print it and spreadsheets save it."""
