"""The product beside other circuit-cutting tools, at one device width and equal total shots."""
