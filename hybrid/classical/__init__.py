"""Exact simulation with no device."""
