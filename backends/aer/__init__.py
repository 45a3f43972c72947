"""The default simulator, and how long it takes."""
