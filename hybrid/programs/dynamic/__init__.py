"""Rewrite a dynamic circuit as a unitary one, or as one whose only control flow is flat `if`s."""
