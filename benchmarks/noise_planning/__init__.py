"""How well the planner foresees a chip's noise, and what planning for it saves."""
