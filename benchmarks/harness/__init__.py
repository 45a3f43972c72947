"""What the benchmarks share: timing, tables, peers and reference values."""
