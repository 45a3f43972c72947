"""Give each independent block of a readout to the engine that is cheapest for it."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from hybrid.classical.binary import blocks
from hybrid.classical.dense.engine import DenseEngine
from hybrid.classical.engines import Engine
from hybrid.classical.jobs import Job, cheapest, together
from hybrid.classical.paulis import Readout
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
class Tender:
    """Asks engines for their price. None needs to be exact about a time over `budget`."""

    engines: tuple[Engine, ...]
    budget: float

    @classmethod
    def of(cls, engine: object, budget: float) -> "Tender":
        """Return the tender among the engines of this name."""
        if not isinstance(engine, str) or engine not in _ENGINES:
            names = ", ".join(map(repr, _ENGINES))
            raise HybridError(f"engine must be one of {names}, not {engine!r}.")
        return cls(_ENGINES[engine], budget)

    def best(self, offer: Callable[[Engine], Callable[..., Job[T]]], *arguments: Any) -> Job[T]:
        """Return the cheapest job of one method of `Engine`. Each is told the price to beat."""
        jobs: list[Job[T]] = []
        for engine in self.engines:
            budget = min([self.budget, *(job.seconds for job in jobs)])
            jobs.append(offer(engine)(*arguments, budget))
        return cheapest(jobs)

    def expectations(self, readout: Readout) -> Job[Floats]:
        """Return the job of the expectation of each measured Pauli, a product over blocks."""
        axes, measured = readout.axes, readout.measured
        jobs, idle = [], np.ones(axes.num_qubits, dtype=bool)
        for rows, qubits in blocks(axes.support):
            idle[qubits] = False
            part = Readout(
                axes[rows].on(qubits), readout.angles[rows], measured.on(qubits).unsigned()
            )
            jobs.append(self.best(lambda engine: engine.expectations, part))
        rest = np.where(measured.negative, -1.0, 1.0) * ~measured.x[:, idle].any(axis=1)
        return together(jobs).then(lambda factors: np.prod([rest, *factors], axis=0))

    def probability(self, readout: Readout, bits: Bools) -> Job[float]:
        """Return the job of one outcome's probability, a product over blocks."""
        jobs = [
            self.best(lambda engine: engine.probability, part, bits[places])
            for part, places in _parts(readout)
        ]
        return together(jobs).then(math.prod)

    def samples(
        self, readout: Readout, shots: int, rng: np.random.Generator
    ) -> Job[Iterator[Bools]]:
        """Return the job of drawing batches of outcomes, block by block."""
        parts, places = zip(*_parts(readout), strict=True)
        order = np.argsort(np.concatenate(places))
        jobs = [self.best(lambda engine: engine.samples, part, shots, rng) for part in parts]
        return together(jobs).then(
            lambda streams: (np.hstack(row)[:, order] for row in zip(*streams, strict=True))
        )


def _parts(readout: Readout) -> list[tuple[Readout, Ints]]:
    """Return readouts on disjoint qubits, each with the places of its bits among all."""
    parts, count = [], len(readout.axes)
    for rows, qubits in blocks((readout.axes + readout.measured).support):
        turns, places = rows[rows < count], rows[rows >= count] - count
        axes, measured = readout.axes[turns].on(qubits), readout.measured[places].on(qubits)
        parts.append((Readout(axes, readout.angles[turns], measured), places))
    return parts or [(readout, np.arange(0))]
