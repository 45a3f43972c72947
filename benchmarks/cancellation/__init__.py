"""Whether the interval is true on a noisy chip, and what that costs."""
