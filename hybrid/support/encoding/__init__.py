"""Encode recorded values as bytes that every machine and version of Qiskit reads the same way."""
