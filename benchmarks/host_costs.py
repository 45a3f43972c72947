"""Compare the host's estimated work, at 1e9 operations a second, with the CPU time that it takes.

Planning is the route's `expand`. Building is making every batch of a run, with no backend.
"""

import sys
import time
from collections.abc import Iterator
from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import hybrid
from benchmarks.harness.markdown import table
from benchmarks.workloads import brickwork, linked_blocks, random_clifford_t
from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.allocation import allocate, shots_for
from hybrid.programs.circuits import flatten
from hybrid.programs.targets import resolve
from hybrid.routes.protocol import Constraints
from hybrid.routes.registry import route_named
from hybrid.scheduler.seeded_batches import schedule


def kicked_chain(width: int, steps: int, angle: float = 0.3) -> QuantumCircuit:
    """Return Trotter steps of an Ising chain, which any split cuts once a step."""
    circuit = QuantumCircuit(width)
    circuit.ry(0.1, range(width))
    for _ in range(steps):
        circuit.rzz(angle, range(width - 1), range(1, width))
        circuit.rx(0.1, range(width))
    return circuit


def cases() -> Iterator[tuple[str, str, QuantumCircuit, Any, Constraints]]:
    """Yield a name, a route, a circuit, a target, and constraints that set the error allowed."""
    everything = hybrid.Distribution()
    bonds = SparsePauliOp.from_sparse_list([("ZZ", [q, q + 1], 1 / 60) for q in range(59)], 60)
    chain = kicked_chain(24, 14, 0.1)
    yield "3 links", "sparse", linked_blocks(7, 3, 3), "Z" * 14, Constraints(8)
    yield "8 links", "sparse", linked_blocks(7, 8, 8), "Z" * 14, Constraints(8, max_host_error=0.1)
    yield "large host", "sparse", linked_blocks(18, 2, 2), "Z" * 36, Constraints(19)
    yield (
        "distribution",
        "sparse",
        linked_blocks(9, 6, 6),
        everything,
        Constraints(10, max_host_error=1),
    )
    yield (
        "59 terms",
        "sparse",
        brickwork(60, 4, 0, spread=0.3),
        bonds,
        Constraints(6, max_host_error=0.1),
    )
    yield "drawn pairs", "sparse", chain, "Z" * 24, Constraints(13, max_host_error=0.1, quick=True)
    yield (
        "some drawn",
        "sparse",
        chain,
        "Z" * 24,
        Constraints(13, max_host_error=0.03, max_work=2**31),
    )
    yield (
        "large, drawn",
        "sparse",
        kicked_chain(28, 14),
        "Z" * 28,
        Constraints(11, max_host_error=30, quick=True),
    )
    yield (
        "12 T",
        "pbc",
        random_clifford_t(30, 12, 0),
        everything,
        Constraints(8, max_host_error=0.1),
    )
    yield "20 T", "pbc", random_clifford_t(30, 20, 0), everything, Constraints(12, max_host_error=1)
    yield "deep", "pbc", kicked_chain(10, 30), "Z" * 10, Constraints(10)
    yield (
        "weak rotations",
        "pbc",
        kicked_chain(6, 2, 0.1),
        "Z" * 6,
        Constraints(4, max_host_error=0.1),
    )


def measure(route: str, circuit: QuantumCircuit, target: Any, limits: Constraints) -> list[float]:
    """Return the estimated and the measured seconds, for planning and then for building."""
    flat = flatten(circuit)
    quantity, start = resolve(target, flat), time.process_time()
    expansion = route_named(route)(flat, quantity, limits)
    planned = time.process_time()
    allocation = allocate(
        expansion, shots_for(expansion, Accuracy(limits.max_host_error, None, 0.95))
    )
    for _ in schedule(allocation, entropy=0, round_number=0, fewest_gates=False):
        pass
    building = expansion.circuit_cost * allocation.num_circuits / 1e9
    return [expansion.host_cost / 1e9, planned - start, building, time.process_time() - planned]


def main() -> None:
    """Print the table."""
    for route in ("sparse", "pbc"):  # Loads the compiled kernels.
        measure(route, kicked_chain(4, 2, 0.1), "Z" * 4, Constraints(3, max_host_error=1))
    rows = []
    for name, route, *problem in cases():
        print(name, file=sys.stderr)
        rows.append([name, route, *(f"{seconds:.2g}" for seconds in measure(route, *problem))])
    header = ["case", "route", "planning, s", "measured", "building, s", "measured"]
    print(table("The host's work, estimated and measured", header, rows))


if __name__ == "__main__":
    main()
