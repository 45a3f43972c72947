"""Resume checkpoints of format 1, which releases 0.1 and 0.2 wrote. Nothing else needs this.

Such a file holds no experiments. They are built again from the recorded decision, and digests tell
whether they are the ones that were paid for. Another processor or Qiskit may build others.
"""
