"""Fit a run to a device: its patches, its copies, and what it takes there."""
