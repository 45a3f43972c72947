"""Turn a question into the cheapest job that answers it, without running anything."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from hybrid.arrays import Bools
from hybrid.circuits import FlatCircuit
from hybrid.classical.dense.engine import DenseEngine
from hybrid.classical.engines import OUTCOME_SECONDS, Engine, Table
from hybrid.classical.jobs import Job, cheapest, together
from hybrid.classical.paulis import Paulis, Readout
from hybrid.classical.rank.engine import RankEngine
from hybrid.classical.reference.engine import ReferenceEngine
from hybrid.classical.trees import Leaves, survey
from hybrid.errors import HybridError
from hybrid.pbc.model import PBC, acceptance
from hybrid.pbc.paulis import members
from hybrid.pbc.rotations import Influence, light_cone, measured_paulis, prune, to_rotations
from hybrid.targets import Marginal, Observable, Pattern, Predicate, Quantity, bit_strings

T = TypeVar("T")

MAX_OUTCOMES = 2**22
"""The most entries of a distribution."""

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
            raise HybridError(
                f"engine must be one of {', '.join(map(repr, _ENGINES))}, not {engine!r}."
            )
        return cls(_ENGINES[engine], budget)

    def best(self, offer: Callable[[Engine, float], Job[T]]) -> Job[T]:
        """Return the cheapest offer. Each engine is told the price to beat."""
        jobs: list[Job[T]] = []
        for engine in self.engines:
            jobs.append(offer(engine, min([self.budget, *(job.seconds for job in jobs)])))
        return cheapest(jobs)


def host_seconds(program: FlatCircuit | PBC, quantity: Quantity | None) -> float:
    """Return the estimated time of the exact value on one core, or infinity if it cannot fit."""
    return value_job(program, quantity, Tender.of("auto", math.inf)).seconds


def value_job(program: FlatCircuit | PBC, quantity: Quantity | None, tender: Tender) -> Job[Any]:
    """Return the job of the exact value: a float, or a dict for a `Marginal`."""
    if isinstance(program, PBC):
        return _pbc_leaves(program, tender).then(
            lambda ends: _probability(p * acceptance(program, outcomes) for outcomes, p in ends)
        )
    assert quantity is not None
    if isinstance(quantity, Observable):
        return _expectation(program, quantity, tender)
    readout = _readout(program, quantity)
    if isinstance(quantity, Pattern):
        bits = np.array(quantity.bits, dtype=bool)
        job = tender.best(lambda engine, budget: engine.probability(readout, bits, budget))
        return job.then(lambda p: _probability([p]))
    if isinstance(quantity, Predicate):
        return _table(readout, math.inf, tender).then(
            lambda table: _probability(p[quantity.accepts(bits)].sum() for bits, p in table)
        )
    return _table(readout, MAX_OUTCOMES, tender).then(_as_dict)


def counts_job(
    program: FlatCircuit | PBC, shots: int, rng: np.random.Generator, tender: Tender
) -> Job[Counter[str]]:
    """Return the job of counting random outcomes."""
    if isinstance(program, FlatCircuit):
        readout = _readout(program, Marginal(program.measured))
    elif callable(program.measurements):
        tree = survey(program)
        ends = tender.best(lambda engine, budget: engine.tree_samples(tree, shots, rng, budget))
        return ends.then(_count_leaves)
    else:
        readout = _fixed_readout(program)
    batches = tender.best(lambda engine, budget: engine.samples(readout, shots, rng, budget))
    return batches.then(_count_rows, seconds=shots * OUTCOME_SECONDS)


def _readout(circuit: FlatCircuit, quantity: Quantity) -> Readout:
    form = to_rotations(light_cone(circuit, quantity))
    paulis = measured_paulis(form, quantity)
    return Readout.of(prune(form.rotations, paulis), paulis, circuit.num_qubits)


def _fixed_readout(pbc: PBC) -> Readout:
    return Readout.of_steps(Paulis.of(survey(pbc).path, pbc.num_qubits))


def _table(readout: Readout, most: float, tender: Tender) -> Job[Table]:
    return tender.best(lambda engine, budget: engine.table(readout, most, budget))


def _pbc_leaves(pbc: PBC, tender: Tender) -> Job[Leaves]:
    if callable(pbc.measurements):
        tree = survey(pbc)
        return tender.best(lambda engine, budget: engine.tree(tree, budget))
    return _table(_fixed_readout(pbc), math.inf, tender).then(
        lambda table: (
            (tuple(outcomes), p)
            for bits, ps in table
            for outcomes, p in zip((1 - 2 * bits).tolist(), ps.tolist(), strict=True)
        )
    )


def _expectation(circuit: FlatCircuit, observable: Observable, tender: Tender) -> Job[float]:
    """Simulate all the terms together, or each set that feels the same rotations on its own."""
    form = to_rotations(light_cone(circuit, observable))
    paulis = measured_paulis(form, observable)
    everything = Readout.of(form.rotations, paulis, circuit.num_qubits)
    coefficients = observable.operator.coeffs.real
    influence = Influence(form.rotations, circuit.num_qubits)

    def job(cone: int, terms: list[int]) -> Job[float]:
        kept = np.fromiter(members(cone), dtype=int)
        part = Readout(
            everything.axes[kept], everything.angles[kept], everything.measured[np.array(terms)]
        )
        values = tender.best(lambda engine, budget: engine.expectations(part, budget))
        return values.then(lambda values: float(coefficients[terms] @ values))

    cones = defaultdict(list)
    for term, pauli in enumerate(paulis):
        cones[influence.on([pauli])].append(term)
    apart = together([job(cone, terms) for cone, terms in cones.items()]).then(math.fsum)
    if len(cones) == 1:
        return apart
    return cheapest([apart, job(influence.on(paulis), list(range(len(paulis))))])


def _probability(terms: Iterable[float]) -> float:
    return min(max(math.fsum(terms), 0.0), 1.0)


def _as_dict(table: Table) -> dict[str, float]:
    entries = (zip(bit_strings(bits), p.tolist(), strict=True) for bits, p in table)
    return dict(sorted(entry for batch in entries for entry in batch))


def _count_rows(batches: Iterator[Bools]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for bits in batches:
        counts.update(bit_strings(bits))
    return counts


def _count_leaves(ends: Leaves) -> Counter[str]:
    counts: Counter[str] = Counter()
    for outcomes, shots in ends:
        counts["".join("1" if outcome < 0 else "0" for outcome in reversed(outcomes))] += int(shots)
    return counts
