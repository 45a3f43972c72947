"""Plans, estimates and trade-offs as text, as HTML and as figures."""
