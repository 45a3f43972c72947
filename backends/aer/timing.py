"""How long Aer takes: a model of its methods, fitted on one core of an AMD EPYC.

    seconds = setup + rows * (seconds for a row) + shots * (seconds for a shot)

A row is one binding of a circuit's parameters.
Nothing is timed at run time, so the same plan gets the same figure on every machine. Unlike a real
device's time, in `ibm/limits.py`, a simulator's grows exponentially with the width.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from qiskit import QuantumCircuit

from hybrid.backends.batch import MAX_BATCH_SHOTS
from hybrid.backends.packing import INDEPENDENT_SHOTS
from hybrid.backends.templates import flat_instructions

# Seconds for each amplitude.
_MATRIX = 5.5e-9  # under a two-qubit matrix
_GATE = 2.5e-9  # under any other gate
_COLLAPSE = 11e-9  # under a measurement or reset
# Seconds for each instruction.
_COMPILE = 40e-6
_BIND = 2e-6  # for each row
_START = 0.4e-6  # in each shot
# Seconds to start a job, and to return a shot through a sampler.
_JOB = 3e-3
_SHOT = 4e-6
# The share of a row's time that is left when many rows share one state vector.
_STACKED = 0.3
# Widths are capped at this, where times are hopeless already and do not yet overflow.
_MAX_EXPONENT = 200


@dataclass(frozen=True)
class CircuitSize:
    """What a simulator's time depends on.

    Attributes:
        gates: All gates, counting those in every branch.
        blocks: The runs of gates on one pair of qubits, each of which merges into one matrix.
        span: The distances between the qubits of the blocks, in total.
    """

    width: int
    gates: int
    blocks: int
    span: int
    measurements: int
    resets: int
    conditions: int

    @classmethod
    def of(cls, circuit: QuantumCircuit) -> "CircuitSize":
        """Count what `circuit` holds."""
        return cls.count(flat_instructions(circuit), circuit.count_ops().get("if_else", 0))

    @classmethod
    def count(
        cls, named: Iterable[tuple[str, tuple[int, ...]]], conditions: int = 0
    ) -> "CircuitSize":
        """Count instructions that are given by name and qubits."""
        tally = dict.fromkeys(("gates", "blocks", "span", "measurements", "resets"), 0)
        block: dict[int, frozenset[int] | None] = {}
        for name, qubits in named:
            kind = {"measure": "measurements", "reset": "resets"}.get(name, "gates")
            tally[kind] += 1
            if len(qubits) == 1:
                block[qubits[0]] = block.get(qubits[0]) if kind == "gates" else None
            elif any(block.get(it) != frozenset(qubits) for it in qubits):
                block.update(dict.fromkeys(qubits, frozenset(qubits)))
                tally["blocks"] += 1
                tally["span"] += max(qubits) - min(qubits)
        return cls(width=len(block), conditions=conditions, **tally)

    @property
    def amplitudes(self) -> float:
        """The length of its state vector."""
        return 2.0 ** min(self.width, _MAX_EXPONENT)

    @property
    def collapses(self) -> int:
        """Its measurements and resets."""
        return self.measurements + self.resets


@dataclass(frozen=True)
class SimulationTime:
    """The seconds for a template, for each of its rows, and for each shot.

    Attributes:
        outcomes: The most shots of a row that take time, where counts are drawn from a table.
    """

    setup: float = 0.0
    row: float = 0.0
    shot: float = 0.0
    outcomes: float = math.inf

    def seconds(self, rows: float, shots: float) -> float:
        """Return the time for `shots` in all, spread over `rows`."""
        drawn = min(shots, self.outcomes * (rows + shots / MAX_BATCH_SHOTS))
        return self.setup + self.row * rows + self.shot * drawn


def probability_table(
    size: CircuitSize, *, density_matrix: bool = False, stacked: bool = False
) -> SimulationTime:
    """Time a table of probabilities, from a state vector or a `density_matrix`."""
    passes = size.blocks + size.resets + 3
    entries = 3 * size.amplitudes**2 if density_matrix else size.amplitudes
    row = 50 * _BIND + passes * (_BIND + entries * _MATRIX)
    return SimulationTime(_setup(size), row * (_STACKED if stacked else 1), 0.1e-6, size.amplitudes)


def static_sampler(size: CircuitSize) -> SimulationTime:
    """Time a sampler on a static circuit, whose gates are not merged."""
    row = 100 * _BIND + (size.gates + 3) * (_BIND + size.amplitudes * _GATE)
    return SimulationTime(_setup(size), row, _SHOT)


def shot_by_shot(size: CircuitSize, *, merged: bool) -> SimulationTime:
    """Time a state vector for each shot. Its blocks may have been `merged` into matrices."""
    gates, each = (size.blocks, _MATRIX) if merged else (size.gates, _GATE)
    arithmetic = size.amplitudes * (gates * each + size.collapses * _COLLAPSE)
    shot = 3 * _SHOT + _START * (gates + 2 * size.collapses + 3 * size.conditions) + arithmetic
    return SimulationTime(_setup(size), _BIND * (100 + gates + size.collapses), shot)


def matrix_product(
    size: CircuitSize, log_bond: int, *, static: bool, one_pass: bool = False
) -> SimulationTime:
    """Time a matrix product state whose bond dimension reaches 2^log_bond, on average half that.

    A shot that is read in `one_pass` needs no copy of the state to collapse. Where some qubits are
    not measured, Aer carries each collapse along the whole chain.
    """
    dimension = 2.0 ** max(min(log_bond, _MAX_EXPONENT) - 1, 0)
    swaps = 2 * size.span - size.blocks
    state = size.gates * _BIND + swaps * (10e-6 + 25e-9 * dimension**3)
    visits = size.collapses * (size.width / 2 if size.collapses < size.width else 1)
    shot = _SHOT + visits * (5e-6 + 0.1e-6 * dimension**2) / (10 if one_pass else 1)
    return (
        SimulationTime(_setup(size), state, shot)
        if static
        else SimulationTime(_setup(size), 0, state + shot)
    )


def saved_state(gates: int, attempt_seconds: float, bonds: Sequence[float]) -> SimulationTime:
    """Time a matrix product state that Aer returns, and the shots that are drawn from it.

    Args:
        attempt_seconds: The time of the same gates on the host, which come first.
        bonds: Their dimensions, from the first measured qubit to the last.
    """
    shot = sum(0.15e-6 + 1e-9 * bond**2 for bond in bonds)
    outcomes = bonds[0] * 2.0 ** min(len(bonds), _MAX_EXPONENT)
    setup = attempt_seconds + _COMPILE * gates
    # Aer's own SVD falls behind LAPACK's as the matrices grow.
    return SimulationTime(setup, _JOB + attempt_seconds * (1 + max(bonds) / 64), shot, outcomes)


def stabilizer(size: CircuitSize, *, static: bool) -> SimulationTime:
    """Time a stabilizer state."""
    state, shot = size.gates * _BIND, size.collapses * (0.5e-6 + 8e-9 * size.width)
    return SimulationTime(_setup(size), state, _SHOT + shot + (0 if static else state))


def noise_model(size: CircuitSize, shots_per_row: float, *, static: bool) -> SimulationTime:
    """Time a chip's noise model, on a circuit that has yet to be routed.

    Aer takes a density matrix for a static circuit with more shots than amplitudes.
    """
    gates = size.gates + 8 * size.blocks + size.collapses
    if static and min(shots_per_row, INDEPENDENT_SHOTS) > size.amplitudes:
        row = 2e-3 + gates * (20e-6 + size.amplitudes**2 * _MATRIX)
        return SimulationTime(0.3, row, 2 * _SHOT + row / INDEPENDENT_SHOTS)
    return SimulationTime(0.3, 2e-3, gates * (0.8e-6 + size.amplitudes * _COLLAPSE))


def live_processor_seconds(width: int, shots: float) -> float:
    """Time the simulator of adaptive Pauli measurements, whose shots branch as Aer's do."""
    amplitudes = 2.0 ** min(width, _MAX_EXPONENT)
    return min(shots, amplitudes) * width * (50e-6 + amplitudes * 4 * _MATRIX)


def _setup(size: CircuitSize) -> float:
    return _JOB + _COMPILE * (size.gates + size.collapses + 20 * size.conditions)
