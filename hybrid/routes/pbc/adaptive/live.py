"""Run an adaptive PBC with a large tree one measurement at a time, on the built-in simulator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hybrid.backends.batch import AdaptiveProgram, Counts
from hybrid.backends.live import LiveRegister
from hybrid.experiments import ScoredBatch, Scores
from hybrid.programs.pbc.model import PBC
from hybrid.programs.pbc.outcome_tree import OutcomeNode
from hybrid.programs.pbc.rules import Outcomes
from hybrid.routes.pbc.families import PROBABILITY, DrawnVariants, PartialExpansion
from hybrid.routes.pbc.seeds.mixtures import Mixture
from hybrid.routes.pbc.seeds.stabilizer_states import SeedBlock, seed_blocks, start_seeded
from hybrid.routes.pbc.statistics import count_accepted
from hybrid.support.arrays import Ints
from hybrid.support.recording import stored

_SHOTS_PER_BATCH = 2**13


def lower(pbc: PBC, *, width: int) -> PartialExpansion:
    """Return experiments for a live processor of `width` qubits."""
    blocks = seed_blocks(range(width, pbc.num_qubits))
    family = LiveRuns(Mixture([block.weights for block in blocks]), PROBABILITY, pbc, blocks)
    return PartialExpansion(families=(family,), device_qubits=width)


@stored("live measurements")
@dataclass(frozen=True, eq=False)
class LiveRuns(DrawnVariants):
    """Each shot draws its seeds and runs the PBC. Its one bit is the PBC's output."""

    pbc: PBC
    blocks: Sequence[SeedBlock]

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        for experiment, total in zip(experiments.tolist(), shots.tolist(), strict=True):
            for first in range(0, total, _SHOTS_PER_BATCH):
                count = min(_SHOTS_PER_BATCH, total - first)
                program = AdaptiveProgram(
                    partial(self._run_live, experiment, count), np.array([count])
                )
                yield ScoredBatch(program, np.array([experiment]), _score)

    def count_hits(self, experiment: int, shots: int, rng: np.random.Generator) -> int:
        """Run the PBC `shots` times, each with its own seed, and count the outputs that are 1."""
        histogram = (
            entry
            for choice, count in self.mixture.draw(experiment, shots, rng)
            for entry in _run_shots(start_seeded(self.pbc, self.blocks, choice), count, rng)
        )
        return count_accepted(self.pbc, histogram, rng)

    def _run_live(self, experiment: int, shots: int, seed: int) -> Counts:
        hits = self.count_hits(experiment, shots, np.random.default_rng(seed))
        bits, count = np.array([[True], [False]]), np.array([hits, shots - hits])
        return Counts(np.zeros(2, dtype=np.int64), bits, count)


def _run_shots(
    root: OutcomeNode, shots: int, rng: np.random.Generator
) -> Iterator[tuple[Outcomes, int]]:
    """Yield a histogram of outcomes. Shots share one state for as long as their outcomes agree."""
    stack = [(root, LiveRegister.magic(root.width, shots))]
    while stack:
        node, register = stack.pop()
        if node.ended:
            yield node.outcomes, register.shots
            continue
        if node.is_coin:
            heads = rng.binomial(register.shots, 0.5)
            split = {1: heads, -1: register.shots - heads}
            after = {side: replace(register, shots=count) for side, count in split.items() if count}
        else:
            after = register.measure(node.device_pauli, rng)
        stack += [(node.follow(outcome), runs) for outcome, runs in after.items()]


def _score(counts: Counts, rng: np.random.Generator) -> Scores:
    return Scores(counts.row, counts.bits[:, 0].astype(float), counts.count)
