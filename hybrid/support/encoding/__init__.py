"""Recorded values as bytes that any machine, and any version of Qiskit, reads alike."""
