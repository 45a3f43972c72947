"""Arrays, bits, errors, progress and workers: what every other folder may use."""
