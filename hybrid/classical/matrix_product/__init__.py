"""Simulate a circuit that leaves little entanglement as a matrix product state."""
