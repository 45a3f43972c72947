"""Probabilistic error cancellation: learn a chip's noise from the chip itself, and undo it.

docs/explanations/cancellation.md has the method. These words recur:

    layer: Two-qubit gates that run at the same time, or else measurements with their resets.
    slot: The place between two layers, where each live qubit gets one general one-qubit gate.
    randomization: One draw of twirling and cancelling Paulis: a row of parameter values.
    twin: A test circuit with the layers of a real one, and random Cliffords in its slots.
    risk: The probability that the interval misses, 1 - confidence.
"""
