"""The stabilizer-rank engine: little memory, and time that grows as 2**(0.396 t) for t T gates."""
