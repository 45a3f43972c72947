"""The paper's algorithm, in plain and exact arithmetic, to check the fast engines against."""
