"""Run experiments on a backend, and collect their counts.

Each round of shots becomes batches: one template with rows of parameter values. Consecutive batches
form a `BatchGroup`, which is packed into jobs.
"""
