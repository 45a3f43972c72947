"""From a mixture of circuits to the experiments that the scheduler runs."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from hybrid.backends.batch import Batch, Counts
from hybrid.experiments import Family, HostDraw, ScoredBatch, Scores
from hybrid.routes.pbc.seeds.mixtures import Mixture, TermIndices, Undrawn
from hybrid.routes.pbc.statistics import SCALAR, Value
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.recording import Lazy, recorded_draw, stored

# Up to this size, each variant of a mixture is an experiment, unless the host can compute its
# value. From a larger mixture, each shot draws a variant.
MAX_LISTED = 600
# Circuits are built in groups of this size, so that those with the same template share a batch.
_CIRCUITS_BUILT_AHEAD = 1024


@stored("variant circuit")
class VariantCircuit(NamedTuple):
    """A template, its parameter `values`, and the function that turns its counts into samples."""

    template: QuantumCircuit
    values: Floats
    sample: Callable[[Bools, Ints, np.random.Generator], Scores]


@stored("score range")
class ScoreRange(NamedTuple):
    """A sample is `offset + scale * score`, for a score in [-1, 1] if signed, or else in [0, 1]."""

    offset: float
    scale: float
    signed: bool


PROBABILITY = ScoreRange(0, 1, signed=False)


class Variant(NamedTuple):
    """One term of a mixture. Its value is `known`, or else the mean sample of its circuit."""

    known: Value | None
    range: ScoreRange
    width: int
    build: Callable[[], VariantCircuit]


@dataclass(frozen=True, eq=False)
class PartialExpansion:
    """The share of an `Expansion` that comes from one group of Paulis, with the same attributes.

    Attributes:
        choices: The virtual `rotations` and the observable's `terms`, where it has either.
    """

    constant: Value = field(default_factory=dict)
    families: tuple[Family, ...] = ()
    device_qubits: int = 0
    virtual_qubits: int = 0
    host_error: float = 0.0
    needs: Literal["static", "dynamic", "live"] = "static"
    notes: tuple[str, ...] = ()
    draws: tuple[HostDraw, ...] = ()
    host_cost: float = 0.0
    circuit_cost: float = 0.0
    choices: Mapping[str, list[int]] = field(default_factory=dict)


def expand_mixture(
    mixture: Mixture, variant: Callable[[TermIndices], Variant], *, range_: ScoreRange, width: int
) -> PartialExpansion:
    """Return experiments for a mixture whose weights sum to 1.

    `range_` must hold the samples of every variant, and `width` must bound their qubits.
    """
    if mixture.size > MAX_LISTED:
        return PartialExpansion(
            {SCALAR: range_.offset}, (_DrawnCircuits(mixture, range_, variant),), width
        )
    constant: Counter[str] = Counter()
    weights, variants = [], []
    for choice, weight in mixture.terms():
        made = variant(choice)
        known = {SCALAR: made.range.offset} if made.known is None else made.known
        constant.update({outcome: weight * value for outcome, value in known.items()})
        if made.known is None and weight * made.range.scale:
            weights.append(weight * made.range.scale)
            variants.append(made)
    if not variants:
        return PartialExpansion(constant)
    circuits, ranges = [Lazy(it.build) for it in variants], [it.range for it in variants]
    family = _ListedVariants(np.array(weights), range_.signed, circuits, ranges)
    return PartialExpansion(constant, (family,), max(made.width for made in variants))


class _Row(NamedTuple):
    experiment: int
    shots: int
    circuit: VariantCircuit
    range: ScoreRange


@stored("listed variants")
@dataclass(frozen=True, eq=False)
class _ListedVariants:
    """A family with one experiment for each variant."""

    weights: Floats
    signed: bool
    circuits: Sequence[Lazy[VariantCircuit]]
    ranges: Sequence[ScoreRange]
    variants = 1

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        return _batched(
            _Row(index, count, self.circuits[index].value, self.ranges[index])
            for index, count in zip(experiments, shots, strict=True)
        )


@dataclass(frozen=True, eq=False)
class DrawnVariants:
    """A family in which each shot draws a variant.

    The variants of positive and of negative weight are separate experiments. Unsigned scores then
    stay in [0, 1], and need fewer shots than in [-1, 1].
    """

    mixture: Mixture
    range: ScoreRange

    @property
    def weights(self) -> Floats:
        return self.mixture.totals * self.range.scale

    @property
    def signed(self) -> bool:
        return self.range.signed

    @property
    def variants(self) -> int:
        return min(self.mixture.size, 2**53)  # Exact as a float, and more than any run's shots.


@stored("drawn variants")
@dataclass(frozen=True, eq=False)
class _DrawnCircuits(DrawnVariants):
    variant: Callable[[TermIndices], Variant]

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        undrawn: dict[int, Undrawn] = {
            index: [((), index, total)]
            for index, total in zip(experiments.tolist(), shots.tolist(), strict=True)
        }
        while any(undrawn.values()):
            drawn, undrawn = recorded_draw(rng, partial(self._draw, undrawn, rng))
            yield from _batched(_Row(*row, self.range) for row in drawn)

    def _draw(
        self, undrawn: dict[int, Undrawn], rng: np.random.Generator
    ) -> tuple[list[tuple[int, int, VariantCircuit]], dict[int, Undrawn]]:
        """Return the next circuits with their experiments and shots, and what is left to draw."""
        rows = (
            (index, count, self.variant(choice).build())
            for index, stack in undrawn.items()
            for choice, count in self.mixture.draw_rest(stack, rng)
        )
        return list(islice(rows, _CIRCUITS_BUILT_AHEAD)), undrawn


def _batched(rows: Iterable[_Row]) -> Iterator[ScoredBatch]:
    rows = iter(rows)
    while window := list(islice(rows, _CIRCUITS_BUILT_AHEAD)):
        batches: dict[int, list[_Row]] = {}
        for row in window:
            batches.setdefault(id(row.circuit.template), []).append(row)
        for batch in batches.values():
            experiments, shots, circuits, _ = zip(*batch, strict=True)
            values = np.array([circuit.values for circuit in circuits])
            work = Batch(circuits[0].template, values, np.array(shots))
            yield ScoredBatch(work, np.array(experiments), partial(_score, batch))


def _score(rows: Sequence[_Row], counts: Counts, rng: np.random.Generator) -> Scores:
    parts = []
    order = np.argsort(counts.row, kind="stable")
    present, starts = np.unique(counts.row[order], return_index=True)
    for index, entries in zip(present, np.split(order, starts)[1:], strict=True):
        _, _, circuit, (offset, scale, _) = rows[index]
        samples = circuit.sample(counts.bits[entries], counts.count[entries], rng)
        scores = np.clip((samples.value - offset) / scale, -1, 1)
        parts.append(replace(samples, row=samples.row + index, value=scores))
    if not parts:
        return Scores(counts.row, np.zeros(0), counts.count)
    outcomes = [part.outcome for part in parts if part.outcome is not None]
    return Scores(
        np.concatenate([part.row for part in parts]),
        np.concatenate([part.value for part in parts]),
        np.concatenate([part.count for part in parts]),
        np.concatenate(outcomes) if outcomes else None,
    )
