"""Exact rewrites that make a circuit smaller, and the gate order that needs the fewest qubits.

These words recur:

    block: Gates that are treated as one. It is "local" if it is a fixed one-qubit gate.
    axis: A basis of one qubit in which a block is diagonal, as CX is in Z on its control.
    run: Consecutive blocks on a qubit that have the same axis there, and so may be reordered.
    wire: A qubit of the circuit, as opposed to one of the device.
"""
