"""Cut gates and wires into any number of fragments, and contract what each one measures."""
