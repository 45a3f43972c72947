"""What a chip's noise means for the choice of a plan, and what a plan says of it."""
