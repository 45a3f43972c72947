"""Signed mixtures of stabilizer states ("seeds") or of Cliffords, in place of magic resources."""
