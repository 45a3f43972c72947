"""The Pauli-based route: replace some magic-state qubits by mixtures of stabilizer states.

Four words recur in this folder:

- A *seed* is one stabilizer state of a signed mixture that equals some magic states.
- A *variant* is the circuit that results from one choice of term in every such mixture.
- A *coin* is a measurement whose outcome is uniformly random, so that the host can toss it.
- To *lower* a computation is to turn it into experiments that a device can run.
"""
