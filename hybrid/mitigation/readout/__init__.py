"""Undo readout errors, at the rates that the backend reports."""
