"""What the routes that cut gates share: light cones, cuts, and SWAP-test templates.

These words recur:

    branch: A choice of one term at each cut gate. A SWAP test measures the overlap of two.
    slot: The parameterised gates that a cut gate leaves on the device.
    link: The gates that tie a cut to the SWAP test's ancilla. Here it never means a chip's coupler.
    walk: The ancilla's moves from qubit to qubit, by swaps, so that none gets many more gates.
"""
