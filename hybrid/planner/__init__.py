"""Price every way to run a problem, choose one, and report on it."""
