"""The host's work on the Pauli-based route, in the operations of `routes/host_costs.py`.

It grows with the Paulis in the stabilizer algebra, as this route holds no state vector.
`python -m benchmarks.host_costs` compares these estimates with the time taken.
"""

from collections.abc import Sequence

from hybrid.experiments import gamma_of
from hybrid.routes.host_costs import new_share, typical_shots
from hybrid.routes.pbc.families import DrawnVariants, PartialExpansion
from hybrid.routes.pbc.measurements import Measurement

# For a gate of the circuit, for a rotation that it leaves, and for a Pauli of the target.
PER_GATE, PER_ROTATION, PER_TERM = 5e3, 3e4, 3e4
# For a call of the user's function, and for each bit that it is given.
PER_CALL, PER_BIT = 3e3, 30.0
# For a circuit of an adaptive PBC, and for each fork in it; for a node of its tree.
PER_CIRCUIT, PER_FORK, PER_NODE = 1e5, 3e4, 1.5e5


def simplifying(measurement: Measurement) -> float:
    """Return the cost of finding what the device must measure, for one variant."""
    return 1e5 + 1e4 * len(measurement.rotations) + 1e4 * len(measurement.paulis)


def building(measurement: Measurement, width: int) -> float:
    """Return the cost of one variant's circuit, on `width` qubits."""
    return 1.5e5 + (1.5e4 + 4e3 * width) * (len(measurement.rotations) + len(measurement.paulis))


def circuit_cost(parts: Sequence[PartialExpansion], *, epsilon: float) -> float:
    """Return the mean cost of a circuit in a run to `epsilon`, where each draw counts as one."""
    priced = [(family, part.circuit_cost) for part in parts for family in part.families]
    gamma = sum(gamma_of(family) for family, _ in priced)
    work = circuits = 0.0
    for family, cost in priced:
        shots = max(typical_shots(gamma, epsilon) * gamma_of(family) / gamma, 1)
        built = count = min(shots, len(family.weights) * family.variants)
        if isinstance(family, DrawnVariants):
            built = min(shots * new_share(family.mixture.chances(256), shots), count)
        work, circuits = work + built * cost, circuits + count
    return work / max(circuits, 1)
