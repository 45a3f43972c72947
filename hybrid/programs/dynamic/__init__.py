"""Defer measurements, resets and control flow, so that a dynamic circuit becomes unitary."""
