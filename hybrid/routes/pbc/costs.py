"""Estimates of the host's work on the Pauli-based route, in the units of `routes/host_costs.py`.

The work grows with the number of Paulis to track, as this route holds no state vector.
`python -m benchmarks.host_costs` compares these estimates with the time taken.
"""

from collections.abc import Sequence

from hybrid.experiments import gamma_of
from hybrid.routes.host_costs import new_share, typical_shots
from hybrid.routes.pbc.families import DrawnVariants, PartialExpansion
from hybrid.routes.pbc.measurements import Measurement

# Turning a circuit into Pauli rotations.
PER_GATE = 5e3
PER_ROTATION = 3e4
PER_TERM = 3e4  # for each Pauli that the target measures
# Calling the user's function.
PER_CALL = 3e3
PER_BIT = 30.0  # for each bit of its argument
# Lowering an adaptive PBC.
PER_CIRCUIT = 1e5
PER_FORK = 3e4  # for each fork within a circuit
PER_NODE = 1.5e5  # for each node of the tree of outcomes


def simplifying(measurement: Measurement) -> float:
    """Return the cost of finding what the device must measure, for one variant."""
    return 1e5 + 1e4 * len(measurement.rotations) + 1e4 * len(measurement.paulis)


def building(measurement: Measurement, width: int) -> float:
    """Return the cost of building one variant's circuit, on `width` qubits."""
    return 1.5e5 + (1.5e4 + 4e3 * width) * (len(measurement.rotations) + len(measurement.paulis))


def circuit_cost(parts: Sequence[PartialExpansion], *, epsilon: float) -> float:
    """Return the mean cost of building a circuit, in a run to `epsilon`.

    A variant that is drawn again counts as another circuit, but is not built again.
    """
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
