"""The jobs of the stabilizer-rank engine."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import stim

from hybrid.arrays import Bools, Floats
from hybrid.classical.binary import echelon
from hybrid.classical.engines import OUTCOME_SECONDS, Table, too_many_outcomes
from hybrid.classical.jobs import Crew, Job, cheapest, impossible, power_of_two, together
from hybrid.classical.paulis import Paulis, Readout
from hybrid.classical.rank.amplitudes import AmplitudeSum
from hybrid.classical.rank.codes import Code, factors, independent, magic_group
from hybrid.classical.rank.laws import Law, Way, Ways, setup_seconds
from hybrid.classical.rank.pauli_sums import PauliSum, coset_sum
from hybrid.classical.rank.sampling import Shots, full_readout, sample_readout, step_seconds
from hybrid.classical.trees import IMPOSSIBLE, Branches, Leaves, Survey, leaves
from hybrid.classical.words import from_words

MAX_ROTATIONS = 2000
_BATCH = 2**20
_NOISE = 1e-12


def fast_ways(code: Code) -> list[Way]:
    """Return the ways that may be the cheapest for this code."""
    paulis = PauliSum(code)
    return [paulis] if len(code.generators) <= 12 else [paulis, AmplitudeSum(code)]


@dataclass(frozen=True)
class RankEngine:
    """An `Engine` that reduces each question to codes, and answers those by its `ways`."""

    ways: Ways = fast_ways

    def expectations(self, readout: Readout, budget: float) -> Job[Floats]:
        """Return the job of each measured Pauli in turn."""
        count = len(readout.measured)
        terms = [replace(readout, measured=readout.measured[k : k + 1]) for k in range(count)]
        if job := _declined(terms[0], budget / count):
            return job
        return together([self.expectation(term) for term in terms]).then(np.array)

    def expectation(self, readout: Readout) -> Job[float]:
        """Return the job for one measured Pauli: a sum over the coset that is tagged with its bit."""
        group = magic_group(readout)
        change, pivots = echelon(group.tags)
        if not len(pivots):
            return Job(0, lambda crew: 0.0)
        leader = group.generators.products(change[:1])
        code, _ = independent(group.combined(change[1:]))
        sign = -1 if leader.negative[0] else 1
        parts = [coset_sum(part, leader.on(qubits).unsigned()) for qubits, part in factors(code)]
        return together(parts).then(lambda sums: sign * math.prod(sums, start=1.0))

    def probability(self, readout: Readout, bits: Bools, budget: float) -> Job[float]:
        """Return the job of one outcome's probability."""
        if job := _declined(readout, budget):
            return job
        law = Law(readout, self.ways)
        return Job(law.seconds(1), lambda crew: float(law.probabilities(bits[None], crew)[0]))

    def table(self, readout: Readout, most: float, budget: float) -> Job[Table]:
        """Return the job of trying every outcome that passes the parity checks."""
        if job := _declined(readout, budget):
            return job
        law = Law(readout, self.ways)
        width = len(law.solutions.free)
        if (count := power_of_two(width)) > most:
            return too_many_outcomes(count, most)

        def run(crew: Crew) -> Table:
            for start in range(0, 1 << width, _BATCH):
                choices = from_words(np.arange(start, min(start + _BATCH, 1 << width)), width)
                bits = law.solutions.pick(law.parities, choices)
                probabilities = law.probabilities(bits, crew, noise=_NOISE)
                yield bits[probabilities > 0], probabilities[probabilities > 0]

        batch = min(count, _BATCH)
        return Job(count / batch * law.seconds(batch) + count * OUTCOME_SECONDS, run)

    def samples(
        self, readout: Readout, shots: int, rng: np.random.Generator, budget: float
    ) -> Job[Iterator[Bools]]:
        """Return the job of following the measured bits, or all bits if that is cheaper."""
        if job := _declined(readout, budget):
            return job
        width = len(readout.measured)
        full = replace(readout, measured=readout.measured.completed())
        job = sample_readout(readout, self.ways, shots, rng, budget)
        if len(full.measured) == width:
            return job
        wider = sample_readout(full, self.ways, shots, rng, min(budget, job.seconds))
        return cheapest([job, wider.then(lambda batches: (bits[:, :width] for bits in batches))])

    def tree(self, survey: Survey, budget: float) -> Job[Leaves]:
        """Return the job of a marginal at each node."""
        seconds = self._along(
            survey, Readout.of_steps, lambda law, nodes: nodes * law.seconds(2), math.inf, budget
        )
        start = Paulis.of([], survey.pbc.num_qubits)
        return Job(
            seconds,
            lambda crew: leaves(
                survey.pbc, _Prefix(start, 1, self.ways, crew.quiet()), seconds, crew
            ),
        )

    def tree_samples(
        self, survey: Survey, shots: int, rng: np.random.Generator, budget: float
    ) -> Job[Leaves]:
        """Return the job of an amplitude or two for each shot and step."""
        seconds = self._along(
            survey,
            full_readout,
            lambda law, nodes: nodes * step_seconds(law, shots / nodes),
            shots,
            budget,
        )

        def run(crew: Crew) -> Leaves:
            for done in range(0, shots, _BATCH):
                count = min(_BATCH, shots - done)
                root = Shots.start(survey.pbc.num_qubits, self.ways, count, rng, crew.quiet())
                yield from leaves(survey.pbc, root, seconds * count / shots, crew)

        return Job(seconds, run)

    def _along(
        self,
        survey: Survey,
        readout_of: Callable[[Paulis], Readout],
        level_seconds: Callable[[Law, float], float],
        most_nodes: float,
        budget: float,
    ) -> float:
        """Return the time of all the levels of a tree, or of its last few if that is over budget."""
        path, seconds = Paulis.of(survey.path, survey.pbc.num_qubits), 0.0
        for depth, width in reversed(list(enumerate(survey.widths, start=1))):
            readout, nodes = readout_of(path[:depth]), min(width, most_nodes)
            seconds += nodes * setup_seconds(readout)
            if seconds > budget:
                break
            seconds += level_seconds(Law(readout, self.ways), nodes)
        return seconds


@dataclass(frozen=True, eq=False)
class _Prefix:
    """The steps of a PBC so far, signed so that each has read +1, and the chance of that."""

    steps: Paulis
    weight: float
    ways: Ways
    crew: Crew

    def measure(self, pauli: stim.PauliString) -> Branches:
        both = [self.steps + Paulis.of([signed], len(pauli)) for signed in (pauli, -pauli)]
        bits = np.zeros((2, len(both[0])), dtype=bool)
        bits[1, -1] = True
        weights = Law(Readout.of_steps(both[0]), self.ways).probabilities(bits, self.crew)
        return [
            (outcome, replace(self, steps=steps, weight=float(weight)))
            for outcome, steps, weight in zip((1, -1), both, weights, strict=True)
            if weight > IMPOSSIBLE * self.weight
        ]


def _declined(readout: Readout, budget: float) -> Job[Any] | None:
    """Return a job that cannot be run, if the readout is not even worth pricing."""
    if len(readout.axes) > MAX_ROTATIONS:
        return impossible(f"{len(readout.axes)} rotations, over the limit of {MAX_ROTATIONS}")
    return impossible("longer to price than to run") if setup_seconds(readout) > budget else None
