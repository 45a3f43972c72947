"""Turn each experiment into weighted experiments that undo a chip's noise."""
