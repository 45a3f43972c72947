"""The computations of a value or of samples for a program as given, on the fastest engine."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hybrid.classical.computations import (
    Computation,
    cheapest,
    impossible,
    memory_limit,
    together_within,
)
from hybrid.classical.engine_choice import EngineChoice
from hybrid.classical.engines import OUTCOME_SECONDS, Table
from hybrid.classical.paulis import PauliCircuit, PauliTable
from hybrid.classical.pbc_trees import Leaves, profile_tree
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.pbc.model import PBC
from hybrid.programs.pbc.paulis import members
from hybrid.programs.pbc.rotations import (
    RotationCones,
    RotationForm,
    light_cone,
    measured_paulis,
    prune,
    to_rotations,
)
from hybrid.programs.pbc.rules import Postselected, output_probability, parse_pauli
from hybrid.programs.targets import Marginal, Observable, Pattern, Predicate, Quantity, bit_strings
from hybrid.support.arrays import Bools
from hybrid.support.errors import DoesNotFitError

# Past these, the tables that describe a problem would themselves take gigabytes.
MAX_TABLE_BITS = 22
MAX_QUBITS = 5000
MAX_ROTATIONS = 100_000

# The memory of one entry of a `Counter`, apart from its characters.
COUNT_BYTES = 200


def value_computation(
    program: FlatCircuit | PBC, quantity: Quantity | None, choice: EngineChoice
) -> Computation[Any]:
    """Return the computation of the exact value: a float, or a dict for a `Marginal`."""
    _check_width(program)
    if isinstance(program, PBC):
        return _accepting_leaves(program, choice).then(
            lambda ends: _sum_as_probability(
                p * output_probability(program, outcomes) for outcomes, p in ends
            )
        )
    assert quantity is not None
    if isinstance(quantity, Observable):
        return _expectation(program, quantity, choice)
    circuit = _pauli_circuit(program, quantity)
    if isinstance(quantity, Pattern):
        bits = np.array(quantity.bits, dtype=bool)
        return choice.probability(circuit, bits).then(lambda p: _sum_as_probability([p]))
    if isinstance(quantity, Predicate):
        return choice.best(lambda engine: engine.table, circuit, math.inf).then(
            lambda table: _sum_as_probability(p[quantity.accepts(bits)].sum() for bits, p in table)
        )
    return choice.best(lambda engine: engine.table, circuit, MAX_TABLE_BITS).then(_as_dict)


def counts_computation(
    program: FlatCircuit | PBC, shots: int, rng: np.random.Generator, choice: EngineChoice
) -> Computation[Counter[str]]:
    """Return the computation of the counts of random outcomes."""
    _check_width(program)
    if isinstance(program, FlatCircuit):
        circuit = _pauli_circuit(program, Marginal(program.measured))
    elif callable(program.measurements):
        profile = profile_tree(program, whole=False)
        return choice.best(lambda engine: engine.tree_samples, profile, shots, rng).then(
            _count_leaves
        )
    else:
        circuit = _pbc_circuit(program, program.measurements)
    width = len(circuit.measured)
    if (size := min(shots, 2**width) * (width + COUNT_BYTES)) > memory_limit():
        return impossible(f"up to {size / 1e9:.2g} GB for the counts of {shots} shots")
    return choice.samples(circuit, shots, rng).then(_count_rows, seconds=shots * OUTCOME_SECONDS)


def _check_width(program: FlatCircuit | PBC) -> None:
    """Refuse too many qubits. Each step of a fixed PBC needs a qubit too, for its outcome."""
    sizes = {"qubits": program.num_qubits}
    if isinstance(program, PBC) and not callable(program.measurements):
        sizes["listed steps"] = len(program.measurements)
    for unit, size in sizes.items():
        if size > MAX_QUBITS:
            raise DoesNotFitError(
                f"Exact simulation takes at most {MAX_QUBITS} {unit}, and {program.name} has "
                f"{size}. Leave out those that cannot matter, or use hybrid.estimate."
            )


def _rotation_form(flat: FlatCircuit, quantity: Quantity) -> RotationForm:
    try:
        return to_rotations(light_cone(flat, quantity), limit=MAX_ROTATIONS)
    except DoesNotFitError as error:
        raise DoesNotFitError(
            f"Exact simulation takes at most {MAX_ROTATIONS} non-Clifford rotations, and "
            f"{flat.name} has more. Use hybrid.estimate."
        ) from error


def _pauli_circuit(flat: FlatCircuit, quantity: Quantity) -> PauliCircuit:
    form = _rotation_form(flat, quantity)
    paulis = measured_paulis(form, quantity)
    return PauliCircuit.of(prune(form.rotations, paulis), paulis, flat.num_qubits)


def _pbc_circuit(pbc: PBC, labels: Iterable[str]) -> PauliCircuit:
    steps = [parse_pauli(label, pbc.num_qubits, where=pbc.name) for label in labels]
    return PauliCircuit.of_steps(PauliTable.of(steps, pbc.num_qubits))


def _accepting_leaves(pbc: PBC, choice: EngineChoice) -> Computation[Leaves]:
    """Return the computation of every outcome on which the output may be 1, and its probability."""
    if callable(pbc.measurements):
        return choice.best(lambda engine: engine.tree, profile_tree(pbc, whole=True))
    circuit = _pbc_circuit(pbc, pbc.measurements)
    if isinstance(pbc.output, Postselected) and not pbc.output.free:
        zeros = np.zeros(len(pbc.measurements), dtype=bool)
        return choice.probability(circuit, zeros).then(lambda p: iter([((1,) * len(zeros), p)]))
    return choice.best(lambda engine: engine.table, circuit, math.inf).then(
        lambda table: (
            (tuple(outcomes), p)
            for bits, ps in table
            for outcomes, p in zip((1 - 2 * bits).tolist(), ps.tolist(), strict=True)
        )
    )


def _expectation(
    flat: FlatCircuit, observable: Observable, choice: EngineChoice
) -> Computation[float]:
    """Simulate all terms together, or the terms of each causal cone apart if that is faster."""
    form = _rotation_form(flat, observable)
    paulis = measured_paulis(form, observable)
    whole = PauliCircuit.of(form.rotations, paulis, flat.num_qubits)
    rotation_cones = RotationCones(form.rotations, flat.num_qubits)

    def computation(cone: int, terms: list[int], choice: EngineChoice) -> Computation[float]:
        kept = np.fromiter(members(cone), dtype=int)
        part = PauliCircuit(whole.axes[kept], whole.angles[kept], whole.measured[np.array(terms)])
        coefficients = observable.operator.coeffs.real[terms]
        return choice.expectations(part).then(lambda values: math.fsum(coefficients * values))

    cones = defaultdict(list)
    for term, pauli in enumerate(paulis):
        cones[rotation_cones.on([pauli])].append(term)
    largest_first = sorted(cones.items(), key=lambda it: -it[0].bit_count())
    parts = (computation(*cone, choice) for cone in largest_first)
    apart = together_within(choice.budget, parts).then(math.fsum)
    if len(cones) == 1:
        return apart
    tighter = replace(choice, budget=min(choice.budget, apart.seconds))
    return cheapest(
        [apart, computation(rotation_cones.on(paulis), list(range(len(paulis))), tighter)]
    )


def _sum_as_probability(terms: Iterable[float]) -> float:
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
