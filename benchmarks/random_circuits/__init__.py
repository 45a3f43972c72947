"""Random dynamic circuits through every entry point, against an oracle."""
