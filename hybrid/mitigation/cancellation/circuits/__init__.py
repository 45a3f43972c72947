"""Circuits as layers of one two-qubit gate, between which all one-qubit gates are parameters."""
