"""The sparse route: the host simulates some qubits, and SWAP tests join them to the rest.

docs/explanations/sparse.md has the method. These words recur:

    split: Which qubits are "virtual", that is simulated by the host. Gates across it are cut.
    branch: A choice of one term at each cut gate. Its `labels` are the numbers of those terms.
    coupling: The host's matrix element <v_a|O|v_b> between two branches.
    listed: Of a branch, that the host simulates it ahead of the run. Shots draw the others.
    bystander: A part of the circuit that shares no gate with the rest, and is simulated alone.
"""
