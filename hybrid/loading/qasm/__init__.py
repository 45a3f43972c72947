"""Read OpenQASM 2 and 3, as other tools write them."""
