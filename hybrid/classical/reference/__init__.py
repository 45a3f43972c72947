"""The paper's algorithm, plainly written and exact: what the fast engine is checked against."""
