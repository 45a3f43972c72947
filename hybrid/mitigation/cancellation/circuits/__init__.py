"""Circuits as layers of two-qubit gates, with parameterised one-qubit gates between them."""
