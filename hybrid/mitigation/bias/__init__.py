"""How much of the signal a chip's noise leaves, forecast from its error rates."""
