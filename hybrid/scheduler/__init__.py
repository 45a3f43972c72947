"""From experiments to counts.

Each round's shots become batches. Consecutive batches form a bundle, which is packed into jobs.
"""
