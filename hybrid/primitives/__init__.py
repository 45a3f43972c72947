"""Qiskit primitives for circuits that are wider than the device."""
