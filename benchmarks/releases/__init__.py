"""The other benchmarks' calls, on this tree and on the last release."""
