"""The host's work, in operations of which one core does 1e9 a second.

`python -m benchmarks.host_costs` compares these estimates with the time taken.
"""

from hybrid.routes.pbc.measurements import Measurement

PER_GATE, PER_TERM = 2e4, 5e4
# For a call of the user's function, and for each bit that it is given.
PER_CALL, PER_BIT = 3e3, 30.0
# For a circuit of an adaptive PBC, and for each fork in it; for a step of a dialogue.
PER_CIRCUIT, PER_FORK, PER_STEP = 1e6, 5e5, 1e5


def simplifying(measurement: Measurement) -> float:
    """Return the cost of finding what the device must measure, for one variant."""
    return 1e5 + 2e4 * len(measurement.rotations) + 3e4 * len(measurement.paulis)


def building(measurement: Measurement, width: int) -> float:
    """Return the cost of one variant's circuit, on `width` qubits."""
    return 5e5 + (5e4 + 2e4 * width) * (len(measurement.rotations) + len(measurement.paulis))
