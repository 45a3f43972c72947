"""Zero-noise extrapolation."""
