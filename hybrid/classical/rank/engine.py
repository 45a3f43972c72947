"""The jobs of the stabilizer-rank engine."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import stim

from hybrid.classical.binary import echelon
from hybrid.classical.engines import BATCH, OUTCOME_SECONDS, Table, too_many_outcomes
from hybrid.classical.jobs import Crew, Job, cheapest, impossible, power_of_two, together
from hybrid.classical.paulis import Paulis, Readout
from hybrid.classical.rank.amplitudes import AmplitudeSum
from hybrid.classical.rank.codes import Code, factors, independent, magic_group
from hybrid.classical.rank.laws import Law, Way, Ways, setup_seconds
from hybrid.classical.rank.pauli_sums import PauliSum, coset_sum
from hybrid.classical.rank.sampling import Shots, full_readout, sample_readout, step_seconds
from hybrid.classical.registers import Confined, Register
from hybrid.classical.trees import IMPOSSIBLE, Branches, Leaves, Survey, leaves
from hybrid.support.arrays import Bools, Floats
from hybrid.support.bits import bits_of

MAX_ROTATIONS = 2000
_SMALL_GROUP = 12
_TABLE_BATCH = 2**20
_NOISE = 1e-12


def fast_ways(code: Code) -> list[Way]:
    """Return the ways worth pricing. A small group is summed before a graph could be built."""
    paulis = PauliSum(code)
    return [paulis] if len(code.generators) <= _SMALL_GROUP else [paulis, AmplitudeSum(code)]


@dataclass(frozen=True)
class RankEngine:
    """An `Engine` that reduces each question to codes, and answers those by its `ways`."""

    ways: Ways = fast_ways

    def expectations(self, readout: Readout, budget: float) -> Job[Floats]:
        """Return the job of each measured Pauli in turn."""
        count, jobs = len(readout.measured), []
        terms = [replace(readout, measured=readout.measured[k : k + 1]) for k in range(count)]
        if job := _declined(terms[0], budget, repeats=count):
            return job
        for term in terms:
            jobs.append(self.expectation(term))
            if jobs[-1].seconds > budget:
                break
        return together(jobs).then(np.array)

    def expectation(self, readout: Readout) -> Job[float]:
        """Return the job for one measured Pauli: a sum over the coset tagged with its bit."""
        group = magic_group(readout)
        change, pivots = echelon(group.tags)
        if not len(pivots):
            return Job(0, lambda crew: 0.0)
        leader = group.generators.products(change[:1])
        code, _ = independent(group.combined(change[1:]))
        parts = [coset_sum(part, leader.on(qubits).unsigned()) for qubits, part in factors(code)]
        alone = ~code.generators.support.any(axis=0)  # Qubits where only the leader acts.
        letters, angles = (leader.x + 2 * leader.z)[0, alone], code.angles[alone]
        means = np.choose(letters, [1, np.cos(angles), 0, np.sin(angles)])  # I, X, Z, Y
        rest = (-1.0 if leader.negative[0] else 1.0) * float(means.prod())
        return together(parts).then(lambda sums: rest * math.prod(sums))

    def probability(self, readout: Readout, bits: Bools, budget: float) -> Job[float]:
        """Return the job of one outcome's probability."""
        if job := _declined(readout, budget):
            return job
        law = Law(readout, self.ways)
        return Job(law.seconds(1), lambda crew: float(2 ** law.logs(bits[None], crew)[0]))

    def table(self, readout: Readout, most: float, budget: float) -> Job[Table]:
        """Return the job of trying every outcome that passes the parity checks."""
        if job := _declined(readout, budget):
            return job
        law = Law(readout, self.ways)
        if law.freedom > most:
            return impossible(too_many_outcomes(law.freedom, most))
        count = power_of_two(law.freedom)
        batch = int(min(count, _TABLE_BATCH))

        def run(crew: Crew) -> Table:
            for start in range(0, int(count), batch):
                bits = law.outcomes(bits_of(start + np.arange(batch), law.freedom))
                probabilities = 2 ** law.logs(bits, crew, noise=_NOISE)
                yield bits[probabilities > 0], probabilities[probabilities > 0]

        return Job(count / batch * law.seconds(batch) + count * OUTCOME_SECONDS, run)

    def samples(
        self, readout: Readout, shots: int, rng: np.random.Generator, budget: float
    ) -> Job[Iterator[Bools]]:
        """Return the job of following the measured bits, or a full set if that is cheaper."""
        if job := _declined(readout, budget):
            return job
        confined = Confined.of(readout, Register.of(readout.axes))
        inner, width = confined.inner, len(confined.inner.measured)
        job = sample_readout(inner, self.ways, shots, rng, budget)
        if width < inner.axes.num_qubits:
            full = replace(inner, measured=inner.measured.completed())
            budget = min(budget, job.seconds)
            job = cheapest([job, sample_readout(full, self.ways, shots, rng, budget)])
        return job.then(lambda batches: (confined.draw(bits[:, :width], rng) for bits in batches))

    def tree(self, survey: Survey, budget: float) -> Job[Leaves]:
        """Return the job of a marginal at each node."""
        return self._by_marginals(survey, 1, None, budget)

    def tree_samples(
        self, survey: Survey, shots: int, rng: np.random.Generator, budget: float
    ) -> Job[Leaves]:
        """Return the job of following marginals, or else amplitudes if that is cheaper."""
        job = self._by_marginals(survey, shots, rng, budget)
        return cheapest([job, self._by_amplitudes(survey, shots, rng, min(budget, job.seconds))])

    def _by_marginals(
        self, survey: Survey, weight: int, rng: np.random.Generator | None, budget: float
    ) -> Job[Leaves]:
        """Take a marginal at each node, or with `rng` at each that any of `weight` shots reach."""
        seconds = 0.0
        for steps, width in _levels(survey):
            readout, nodes = Readout.of_steps(steps), width if rng is None else min(width, weight)
            seconds += nodes * setup_seconds(readout)
            if seconds > budget:
                break
            seconds += nodes * Law(readout, self.ways).seconds(2)

        def run(crew: Crew) -> Leaves:
            steps = Paulis.of([], survey.pbc.num_qubits)
            root = _Prefix(steps, weight, rng, self.ways, crew.quiet())
            return leaves(survey.pbc, root, seconds, crew)

        return Job(seconds, run)

    def _by_amplitudes(
        self, survey: Survey, shots: int, rng: np.random.Generator, budget: float
    ) -> Job[Leaves]:
        """Take an amplitude or two for each shot and step."""
        seconds = 0.0
        for steps, width in _levels(survey):
            readout, nodes = full_readout(steps), min(width, shots)
            seconds += nodes * setup_seconds(readout)
            if seconds > budget:
                break
            seconds += nodes * step_seconds(Law(readout, self.ways), shots / nodes)

        def run(crew: Crew) -> Leaves:
            for done in range(0, shots, BATCH):
                count = min(BATCH, shots - done)
                root = Shots.start(survey.pbc.num_qubits, self.ways, count, rng, crew.quiet())
                yield from leaves(survey.pbc, root, seconds * count / shots, crew)

        return Job(seconds, run)


@dataclass(frozen=True, eq=False)
class _Prefix:
    """The steps of a PBC so far, signed so that each has read +1.

    Attributes:
        weight: The chance of that or, given `rng`, the number of shots that have read so.
    """

    steps: Paulis
    weight: float
    rng: np.random.Generator | None
    ways: Ways
    crew: Crew

    def measure(self, pauli: stim.PauliString) -> Branches:
        both = [self.steps + Paulis.of([signed], len(pauli)) for signed in (pauli, -pauli)]
        bits = np.zeros((2, len(both[0])), dtype=bool)
        bits[1, -1] = True
        logs = Law(Readout.of_steps(both[0]), self.ways).logs(bits, self.crew)
        if self.rng is None:
            weights = 2**logs
        else:
            chances = 2 ** (logs - np.logaddexp2(*logs))
            weights = self.rng.multinomial(int(self.weight), chances).astype(float)
        return [
            (outcome, replace(self, steps=steps, weight=float(weight)))
            for outcome, steps, weight in zip((1, -1), both, weights, strict=True)
            if weight > IMPOSSIBLE * self.weight
        ]


def _levels(survey: Survey) -> Iterator[tuple[Paulis, float]]:
    """Yield the steps down to each level of a tree and its number of nodes, the deepest first."""
    path = Paulis.of(survey.path, survey.pbc.num_qubits)
    for depth in range(len(path), 0, -1):
        yield path[:depth], survey.widths[depth - 1]


def _declined(readout: Readout, budget: float, *, repeats: int = 1) -> Job[Any] | None:
    """Return a job that will not be run, if the readout is not even worth pricing."""
    if (count := len(readout.axes)) > MAX_ROTATIONS:
        return impossible(f"{count} rotations, over the engine's limit of {MAX_ROTATIONS}")
    seconds = repeats * setup_seconds(readout)
    return replace(impossible(""), seconds=seconds) if seconds > budget else None
