"""Turn a round's shots into batches of circuits, lazily and reproducibly."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hybrid.backends.batch import MAX_BATCH_SHOTS, Counts
from hybrid.combiner.strata import Allocation
from hybrid.experiments import ScoredBatch, Scores
from hybrid.scheduler.padding import padded_rows, without_padding
from hybrid.support.arrays import Ints
from hybrid.support.recording import RecordedStream


@dataclass(frozen=True, eq=False)
class SeededBatch:
    """A batch, with its experiments numbered across all families, and its own random streams.

    Attributes:
        key: The batch's round, and its place in that round.
        entropy: The root of the whole run's random streams.
    """

    scored_batch: ScoredBatch
    key: tuple[int, int]
    entropy: int

    @property
    def seed(self) -> int:
        """A seed for the backend, unrelated to that of any other batch."""
        return int(_stream(self.entropy, *self.key, 0).integers(2**62))

    def score(self, counts: Counts) -> Scores:
        """Return the scores of what the backend read, less any padding."""
        due = self.scored_batch.batch.shots
        if padded_rows(counts, due).any():
            counts = without_padding(counts, due, _stream(self.entropy, *self.key, 2))
        return self.scored_batch.score(counts, _stream(self.entropy, *self.key, 1))


def schedule(
    allocation: Allocation, *, entropy: int, round_number: int, fewest_gates: bool
) -> Iterator[SeededBatch]:
    """Yield the batches of one round. The same arguments give the same batches."""
    rng = RecordedStream(
        np.random.SeedSequence(entropy, spawn_key=(round_number,)), f"round {round_number}"
    )
    scored_batches = _scored_batches(allocation, rng, fewest_gates)
    return (
        SeededBatch(scored_batch, (round_number, index), entropy)
        for index, scored_batch in enumerate(scored_batches)
    )


def _scored_batches(
    allocation: Allocation, rng: np.random.Generator, fewest_gates: bool
) -> Iterator[ScoredBatch]:
    shots, first = allocation.draw(rng), 0
    for family in allocation.expansion.families:
        for experiments, counts in _portions(shots[first : first + len(family.weights)]):
            for scored_batch in family.scored_batches(
                experiments, counts, rng, fewest_gates=fewest_gates
            ):
                yield replace(scored_batch, experiment=scored_batch.experiment + first)
        first += len(family.weights)


def _portions(shots: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Cut `shots` into chunks of at most `MAX_BATCH_SHOTS`. Yield each one's indices and counts."""
    ends = np.cumsum(shots)
    for start in range(0, int(shots.sum()), MAX_BATCH_SHOTS):
        stop = start + MAX_BATCH_SHOTS
        first, last = np.searchsorted(ends, [start, stop], side="right")
        span = slice(first, last + 1)
        counts = np.minimum(ends[span], stop) - np.maximum(ends[span] - shots[span], start)
        (used,) = np.nonzero(counts > 0)
        yield first + used, counts[used]


def _stream(entropy: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=key))
