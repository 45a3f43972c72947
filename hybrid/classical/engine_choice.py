"""Give each independent block of a circuit to the engine that is cheapest for it."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from hybrid.classical.computations import Computation, cheapest, together
from hybrid.classical.dense.engine import DenseEngine
from hybrid.classical.engines import Engine
from hybrid.classical.gf2 import blocks
from hybrid.classical.paulis import PauliCircuit
from hybrid.classical.rank.engine import RankEngine
from hybrid.classical.reference.engine import ReferenceEngine
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.errors import HybridError

T = TypeVar("T")

_ENGINES: Mapping[str, tuple[Engine, ...]] = {
    "auto": (DenseEngine(), RankEngine()),
    "dense": (DenseEngine(),),
    "stabilizer-rank": (RankEngine(),),
    "reference": (ReferenceEngine(),),
}


@dataclass(frozen=True)
class EngineChoice:
    """Picks the fastest of `engines`. A time over `budget` seconds need only be a lower bound."""

    engines: tuple[Engine, ...]
    budget: float

    @classmethod
    def of(cls, engine: object, budget: float) -> "EngineChoice":
        """Return the choice among the engines of this name."""
        if not isinstance(engine, str) or engine not in _ENGINES:
            names = ", ".join(map(repr, _ENGINES))
            raise HybridError(f"engine must be one of {names}, not {engine!r}.")
        return cls(_ENGINES[engine], budget)

    def best(
        self, method: Callable[[Engine], Callable[..., Computation[T]]], *arguments: Any
    ) -> Computation[T]:
        """Call one `method` of each engine, with the time to beat, and return the quickest."""
        computations: list[Computation[T]] = []
        for engine in self.engines:
            budget = min([self.budget, *(computation.seconds for computation in computations)])
            computations.append(method(engine)(*arguments, budget))
        return cheapest(computations)

    def expectations(self, circuit: PauliCircuit) -> Computation[Floats]:
        """Return the computation of each measured Pauli's expectation, as a product over blocks."""
        axes, measured = circuit.axes, circuit.measured
        computations, idle = [], np.ones(axes.num_qubits, dtype=bool)
        for rows, qubits in blocks(axes.support):
            idle[qubits] = False
            part = PauliCircuit(
                axes[rows].on(qubits), circuit.angles[rows], measured.on(qubits).unsigned()
            )
            computations.append(self.best(lambda engine: engine.expectations, part))
        rest = np.where(measured.negative, -1.0, 1.0) * ~measured.x[:, idle].any(axis=1)
        return together(computations).then(lambda factors: np.prod([rest, *factors], axis=0))

    def probability(self, circuit: PauliCircuit, bits: Bools) -> Computation[float]:
        """Return the computation of one outcome's probability, as a product over blocks."""
        computations = [
            self.best(lambda engine: engine.probability, part, bits[places])
            for part, places in _independent_blocks(circuit)
        ]
        return together(computations).then(math.prod)

    def samples(
        self, circuit: PauliCircuit, shots: int, rng: np.random.Generator
    ) -> Computation[Iterator[Bools]]:
        """Return the computation that draws batches of outcomes, block by block."""
        parts, places = zip(*_independent_blocks(circuit), strict=True)
        order = np.argsort(np.concatenate(places))
        computations = [
            self.best(lambda engine: engine.samples, part, shots, rng) for part in parts
        ]
        return together(computations).then(
            lambda streams: (np.hstack(row)[:, order] for row in zip(*streams, strict=True))
        )


def _independent_blocks(circuit: PauliCircuit) -> list[tuple[PauliCircuit, Ints]]:
    """Split `circuit` into circuits on disjoint qubits, each with the indices of its bits."""
    parts, count = [], len(circuit.axes)
    for rows, qubits in blocks((circuit.axes + circuit.measured).support):
        rotations, places = rows[rows < count], rows[rows >= count] - count
        axes, measured = circuit.axes[rotations].on(qubits), circuit.measured[places].on(qubits)
        parts.append((PauliCircuit(axes, circuit.angles[rotations], measured), places))
    return parts or [(circuit, np.arange(0))]
