"""From experiments to counts.

Each round's shots become tasks, consecutive tasks form a bundle, and a bundle is packed into jobs.
"""
