"""Format results as text, tables and figures. Everything here takes plain data."""
