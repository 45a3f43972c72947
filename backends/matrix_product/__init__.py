"""Matrix product states, which hold a wide circuit exactly if it leaves little entanglement."""
