"""Search for the cheapest partition of a circuit into fragments."""
