"""Tables and figures, of plain data."""
