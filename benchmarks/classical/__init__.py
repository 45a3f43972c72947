"""Exact simulation with no device, beside other simulators."""
