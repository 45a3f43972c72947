"""Probabilistic error cancellation: learn the noise of a chip from the chip itself, and undo it."""
