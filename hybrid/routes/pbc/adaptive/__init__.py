"""PBCs in which each measurement depends on earlier outcomes."""
