"""Fit a run to a device: its patches, its copies, and its cost there."""
