"""The jobs of the dense engine."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import mul
from typing import TypeVar

import numpy as np

from hybrid.arrays import Bools, Complexes, Floats, Ints
from hybrid.classical.binary import Solutions, echelon, null_space, times
from hybrid.classical.dense.branches import Branch, Divide
from hybrid.classical.dense.vectors import (
    mix,
    overlap,
    parity_table,
    pass_seconds,
    product_state,
    words,
)
from hybrid.classical.engines import OUTCOME_SECONDS, Table, too_many_outcomes
from hybrid.classical.jobs import Crew, Job, impossible, memory_limit, power_of_two
from hybrid.classical.paulis import Paulis, Readout
from hybrid.classical.trees import Leaves, Survey, leaves
from hybrid.classical.words import from_words, to_masks, to_words
from hybrid.pbc.paulis import Span
from hybrid.pbc.rotations import Rotation, compress

T = TypeVar("T")

_BATCH = 2**16
_NOISE = 1e-26
_NODE_SECONDS = 8e-5


class DenseEngine:
    """An `Engine` whose vector has as many qubits as the rank of the X parts of the rotations."""

    def expectations(self, readout: Readout, budget: float) -> Job[Floats]:
        """Return the job of one pass over the vector for each measured Pauli."""

        def run(crew: Crew) -> Floats:
            state, measured, width = _prepare(readout, crew)
            vanishes = measured.x[:, width:].any(axis=1)
            terms = zip(words(measured.on(slice(width))), vanishes, strict=True)
            return np.array(
                [
                    0.0 if zero else (c * overlap(state, x, z, crew)).real
                    for (x, z, c), zero in terms
                ]
            )

        return _priced(readout, run)

    def probability(self, readout: Readout, bits: Bools, budget: float) -> Job[float]:
        """Return the job of looking one outcome up."""
        return _priced(readout, lambda crew: _law(readout, crew).probability(bits))

    def table(self, readout: Readout, most: float, budget: float) -> Job[Table]:
        """Return the job of listing the outcomes. Only the run can tell how many there are."""
        spanned = len(Span(to_masks((readout.axes + readout.measured).x)))
        width = len(Span(to_masks(readout.axes.x)))
        if (least := power_of_two(spanned - width)) > most:
            return too_many_outcomes(least, most)

        def run(crew: Crew) -> Table:
            law = _law(readout, crew)
            labels, coins = np.flatnonzero(law.table > _NOISE), len(law.solutions.free)
            if (count := len(labels) << coins) > most:
                too_many_outcomes(count, most).run(crew)
            for start in range(0, count, _BATCH):
                index = np.arange(start, min(start + _BATCH, count))
                chosen = labels[index >> coins]
                bits = law.solutions.pick(law.parities(chosen), from_words(index, coins))
                yield bits, law.table[chosen] / 2**coins

        count = min(power_of_two(min(spanned, len(readout.measured))), most)
        return _priced(readout, run, count * OUTCOME_SECONDS)

    def samples(
        self, readout: Readout, shots: int, rng: np.random.Generator, budget: float
    ) -> Job[Iterator[Bools]]:
        """Return the job of drawing all the shots from one vector."""

        def run(crew: Crew) -> Iterator[Bools]:
            law = _law(readout, crew)
            sums = np.cumsum(law.table)
            for done in range(0, shots, _BATCH):
                draws = rng.random(min(_BATCH, shots - done)) * sums[-1]
                yield law.solutions.draw(law.parities(sums.searchsorted(draws, "right")), rng)

        return _priced(readout, run)

    def tree(self, survey: Survey, budget: float) -> Job[Leaves]:
        """Return the job of following every branch."""
        return _branching(survey, 1, mul, math.inf)

    def tree_samples(
        self, survey: Survey, shots: int, rng: np.random.Generator, budget: float
    ) -> Job[Leaves]:
        """Return the job of dividing the shots at each step."""
        return _branching(survey, shots, lambda count, p: rng.binomial(int(count), p), shots)


@dataclass(frozen=True, eq=False)
class _Law:
    """Parities of the measured bits have the distribution `table`; all else is a fair coin.

    Attributes:
        tags: The bits in each parity. Those beyond the width of the table are always `signs`.
    """

    table: Floats
    tags: Bools
    signs: Bools
    solutions: Solutions

    @property
    def width(self) -> int:
        return len(self.table).bit_length() - 1

    def parities(self, labels: Ints) -> Bools:
        certain = len(self.signs) - self.width
        return np.pad(from_words(labels, self.width), ((0, 0), (0, certain))) ^ self.signs

    def probability(self, bits: Bools) -> float:
        label, wrong = np.split(times(self.tags, bits) ^ self.signs, [self.width])
        if wrong.any():
            return 0.0
        return math.ldexp(self.table[to_words(label)], -len(self.solutions.free))


def _prepare(readout: Readout, crew: Crew) -> tuple[Complexes, Paulis, int]:
    """Return the vector, the measured Paulis in its basis, and its width. Other qubits are |0>."""
    n = readout.axes.num_qubits
    register = compress(map(Rotation, readout.axes.strings(), readout.angles), n)
    width = register.width
    halves = [(math.cos(r.angle / 2), -1j * math.sin(r.angle / 2)) for r in register.rotations]
    state = product_state(halves[:width], width)
    axes = Paulis.of([rotation.pauli for rotation in register.rotations[width:]], width)
    for (x, z, factor), (keep, add) in zip(words(axes), halves[width:], strict=True):
        mix(state, x, z, keep, add * factor, crew)
    return state, Paulis.of([register.basis(p) for p in readout.measured.strings()], n), width


def _law(readout: Readout, crew: Crew) -> _Law:
    state, measured, width = _prepare(readout, crew)
    tags = null_space(measured.x[:, width:])
    inside = measured.products(tags).on(slice(width))
    change, pivots = echelon(np.hstack([inside.x, inside.z]))
    inside, tags = inside.products(change), times(change, tags)
    strings, signs = inside.z.copy(), inside.negative
    # (1 + Z P) / sqrt 2 turns P into Z on its pivot, and in echelon form disturbs no other row.
    for row, (pivot, (x, z, factor)) in enumerate(
        zip(pivots[pivots < width], words(inside), strict=False)
    ):
        mix(state, x, z ^ 1 << int(pivot), 0.5**0.5, -factor * 0.5**0.5, crew)
        strings[row], signs[row] = np.arange(width) == pivot, False
    table = parity_table(state, to_words(strings[: len(pivots)].T), len(pivots))
    return _Law(table, tags, signs, Solutions.of(tags))


def _priced(readout: Readout, run: Callable[[Crew], T], seconds: float = 0) -> Job[T]:
    width = len(Span(to_masks(readout.axes.x)))
    passes = len(readout.axes) - width + len(readout.measured) + 4
    setup = 2e-4 + 1e-6 * len(readout.axes) * (20 + width**2 / 10)
    return _in_memory(
        width, 24, Job(setup + passes * pass_seconds(power_of_two(width)) + seconds, run)
    )


def _branching(survey: Survey, weight: float, divide: Divide, most_nodes: float) -> Job[Leaves]:
    n = survey.pbc.num_qubits
    seconds = sum(
        min(width, most_nodes) * (_NODE_SECONDS + 8 * pass_seconds(power_of_two(n) / width))
        for width in survey.widths
    )

    def run(crew: Crew) -> Leaves:
        return leaves(survey.pbc, Branch.start(n, weight, divide, crew.quiet()), seconds, crew)

    return _in_memory(n, 64, Job(seconds, run))


def _in_memory(width: int, bytes_per_amplitude: int, job: Job[T]) -> Job[T]:
    size, limit = bytes_per_amplitude * power_of_two(width), memory_limit()
    if size <= limit:
        return job
    return impossible(
        f"{size / 1e9:.2g} GB for a vector on {width} qubits, over the limit of {limit / 1e9:.2g} GB"
    )
