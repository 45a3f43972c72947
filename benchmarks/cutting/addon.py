"""qiskit-addon-cutting, cutting the gates that cross the natural boundaries."""

import numpy as np
from qiskit.primitives import SamplerResult
from qiskit_addon_cutting import (
    generate_cutting_experiments,
    partition_problem,
    reconstruct_expectation_values,
)
from qiskit_addon_cutting.utils.observable_grouping import ObservableCollection

from benchmarks.cutting.cases import Case
from benchmarks.cutting.experiments import Counts, Experiment, Group, shortened

PACKAGE = "qiskit-addon-cutting"
# When it samples, it keeps every weight above 1 / draws exact and draws only the rest.
KEEPS_HEAVY = True


def expand(case: Case, draws: int | None, seed: int) -> Experiment:
    """Return the experiment with that many `draws` of the weights, or with exact weights."""
    np.random.seed(seed)  # noqa: NPY002 - it draws from the global generator
    labels = list(map(case.fragment_of, case.circuit.qubits))
    problem = partition_problem(shortened(case.circuit), labels, case.observable.paulis)
    circuits, weights = generate_cutting_experiments(
        problem.subcircuits, problem.subobservables, draws or np.inf
    )
    # Each setting is a side, the number of its measurement bases, one of them, and its masks.
    settings = []
    for side, paulis in problem.subobservables.items():
        collection = ObservableCollection(paulis)
        for basis, commuting in enumerate(collection.groups):
            # The measurements that stand in for cut gates lie above the observable's.
            signs = -1 << max(len(commuting.pauli_indices), 1)
            masks = {
                term: signs | commuting.pauli_bitmasks[place]
                for term, pauli in enumerate(paulis)
                for home, place in collection.lookup[pauli]
                if home == basis
            }
            settings.append((side, len(collection.groups), basis, masks))
    groups = [
        Group(
            coefficient,
            [circuits[side][index * bases + basis] for side, bases, basis, _ in settings],
            [masks for *_, masks in settings],
        )
        for index, (coefficient, _) in enumerate(weights)
    ]

    def reconstruct(counts: list[list[Counts]]) -> float:
        # It reads frequencies outcome by outcome, which is quicker than a sampler's shot by shot.
        frequencies = {side: [] for side in circuits}
        for tallies in counts:
            for (side, *_), tally in zip(settings, tallies, strict=True):
                shots = sum(tally.values())
                frequencies[side].append({key: count / shots for key, count in tally.items()})
        results = {
            side: SamplerResult(rows, [{}] * len(rows)) for side, rows in frequencies.items()
        }
        values = reconstruct_expectation_values(results, weights, problem.subobservables)
        return float(case.observable.coeffs.real @ values)

    return Experiment(groups, float(np.prod([basis.kappa for basis in problem.bases])), reconstruct)
