"""The sparse route: the host simulates some qubits, and SWAP tests join them to the rest.

A split says which qubits those are. A branch is a choice of one term at each gate that it cuts.
"""
