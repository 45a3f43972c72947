"""Go back to the plan that a checkpoint began with."""
