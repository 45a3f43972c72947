"""Circuits in, bits out. Internal to hybrid-qubits: import `hybrid` instead."""
