"""Resume checkpoints of format 1, which releases 0.1 and 0.2 wrote. Nothing else needs this.

Such a file holds no experiments. They are rebuilt from the planner's recorded decision, and digests
tell whether they are the ones that were paid for. Another processor or version of Qiskit may build
different ones.
"""
