"""Count the errors to expect in a circuit, by the measured bits in whose causal cone they lie."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit

from hybrid.backends.templates import cached_on
from hybrid.mitigation.bias.rates import NATIVE_GATES, ChipRates
from hybrid.mitigation.bias.schedule import TimedCircuit, TimedInstruction, located_instructions

# How many of a chip's native two-qubit gates it takes to make each gate. Any other takes two.
_NATIVE_COUNTS = {"cy": 1, "ch": 1, "swap": 3, "unitary": 3} | dict.fromkeys(NATIVE_GATES, 1)
# The transpiler merges consecutive gates on one pair of qubits into at most this many.
_MOST_PER_PAIR = 3


@dataclass(frozen=True)
class ErrorCounts:
    """The errors to expect in one shot of a circuit, and the time that it takes.

    Attributes:
        errors: For each set of measured bits, as a mask, the errors that can affect just those.
        misreads: For each bit, the chance that it is misread.
        waiting: The seconds that qubits wait between their instructions, in all.
    """

    errors: dict[int, float]
    misreads: dict[int, float]
    seconds: float
    waiting: float


def estimate_errors(template: QuantumCircuit, rates: ChipRates, *, routed: bool) -> ErrorCounts:
    """Return roughly a template's errors at typical rates, without transpiling it.

    Args:
        routed: Whether to add the swaps that a chip's coupling map is likely to need.
    """
    # Each qubit gets about one pulse between two gates.
    error = rates.gate + 2 * rates.pulse

    def count() -> ErrorCounts:
        timed = [
            TimedInstruction(name, qubits, bits, gates * rates.gate_seconds, gates * error)
            if gates
            else TimedInstruction(name, qubits, bits, rates.readout_seconds, rates.readout)
            for name, qubits, bits, gates in native_gate_counts(template, routed=routed)
        ]
        return count_errors(TimedCircuit.of(timed), rates)

    return cached_on(template, (rates, routed), count)


def native_gate_counts(
    template: QuantumCircuit, *, routed: bool
) -> list[tuple[str, tuple[int, ...], tuple[int, ...], float]]:
    """Return all instructions but one-qubit gates, each with its likely number of native gates."""

    def count() -> Iterator[tuple[str, tuple[int, ...], tuple[int, ...], float]]:
        located = located_instructions(template)
        kept = [it for it in located if it[1][1:] or it[0] in ("measure", "reset")]
        swaps = _routing_gates([it[1] for it in kept if it[1][1:]]) if routed else 0.0
        # For each qubit, the qubits of its latest gate, and the native gates in a row on those.
        runs: dict[int, tuple[frozenset[int], int]] = {}
        for name, qubits, bits in kept:
            gates, own = _NATIVE_COUNTS.get(name, 2) * (len(qubits) - 1) ** 2, frozenset(qubits)
            continued = all(runs.get(qubit, (None,))[0] == own for qubit in qubits)
            had = runs[qubits[0]][1] if continued and len(qubits) == 2 else 0
            runs.update(dict.fromkeys(qubits, (own, had + gates)))
            if not had:
                yield name, qubits, bits, gates + swaps * bool(gates)
            elif had < _MOST_PER_PAIR:
                yield name, qubits, bits, min(gates, _MOST_PER_PAIR - had)

    return cached_on(template, ("native counts", routed), lambda: list(count()))


def count_errors(schedule: TimedCircuit, rates: ChipRates) -> ErrorCounts:
    """Go through a circuit backwards, carrying the measured bits that each wire can still reach.

    These causal cones ignore commutation, since an error need not commute as its gate does.
    """
    errors: dict[int, float] = defaultdict(float)
    misreads: dict[int, float] = defaultdict(float)
    cones: dict[int, int] = defaultdict(int)
    waiting = 0.0
    for instruction, waits in zip(schedule.instructions[::-1], schedule.waits[::-1], strict=True):
        name, qubits, bits, _, error = instruction
        for qubit, wait in zip(qubits, waits, strict=True):
            if wait and cones[qubit]:
                errors[cones[qubit]] += wait * rates.decay_of(qubit)
                waiting += wait
        cone = 0
        for qubit in qubits:
            cone |= cones[qubit]
        if name == "measure":
            acted_on = cones.pop(~bits[0], 0)
            errors[acted_on] += error
            misreads[bits[0]] += error
            cones[qubits[0]] = cone | acted_on | 1 << bits[0]
            continue
        errors[cone] += error
        for wire in instruction.wires:
            cones[wire] = 0 if name == "reset" else cones[wire] | cone
    errors.pop(0, None)
    return ErrorCounts(errors, misreads, schedule.seconds, waiting)


def _routing_gates(gates: Sequence[tuple[int, ...]]) -> float:
    """Return about how many gates routing adds to each: on a line or, if fewer, on a lattice."""
    from scipy.sparse import csgraph, csr_array

    pairs = np.array([sorted(it[:2]) for it in gates]).reshape(-1, 2)
    distinct, width = len(np.unique(pairs, axis=0)), len(np.unique(pairs))
    if not distinct:
        return 0.0
    graph = csr_array((np.ones(len(pairs)), pairs.T), shape=(pairs.max() + 1,) * 2)
    places = np.argsort(csgraph.reverse_cuthill_mckee(graph))
    on_line = 1.5 * float(np.abs(np.diff(places[pairs])).mean() - 1)
    # A chip has about one link for each qubit, and any further pair takes swaps.
    return min(on_line, max(1 - (width - 1) / distinct, 0) * math.sqrt(width))
