"""Rewrite a dynamic circuit: as a unitary one, or with only the flat `if` blocks of a device."""
