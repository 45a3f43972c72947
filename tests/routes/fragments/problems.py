"""Random circuits with a known partition, and a device that has no shot noise."""

from collections import Counter

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterExpression
from qiskit.circuit.library import RYGate, UnitaryGate
from qiskit.quantum_info import Pauli, Statevector, random_unitary

from hybrid.backends.batch import Counts
from hybrid.combiner.contraction import contract
from hybrid.programs.circuits import flatten
from hybrid.programs.targets import bit_strings, resolve
from hybrid.routes.fragments.route import expand
from hybrid.routes.protocol import Constraints

SHAPES = {
    "pair": [(0, 1), (1, 0)],
    "chain": [(0, 1), (1, 2), (2, 3)],
    "tree": [(0, 1), (0, 2), (2, 3), (2, 4)],
    "ring": [(0, 1), (1, 2), (2, 0)],
}
KINDS = ("cx", "weak", "general", "toffoli", "mcry", "control", "visit")


def expansion_of(circuit, target, qubits, **constraints):
    flat = flatten(circuit)
    return expand(flat, resolve(target, flat), Constraints(qubits, **constraints))


def blocks(shape, kinds, seed, *, size=2, tilt=0.5):
    """Return dense blocks, joined along the edges of `shape` by links of these kinds in turn."""
    rng = np.random.default_rng(seed)
    edges = SHAPES[shape]
    count = 1 + max(map(max, edges))
    circuit = QuantumCircuit(size * count)
    names = rng.permutation(size * count).reshape(count, size).tolist()

    def mix(qubits, rounds=3):
        for _ in range(rounds):
            for one, other in zip(qubits, [*qubits[1:], qubits[0]], strict=True):
                circuit.u(*rng.normal(0, tilt, 3), one)
                circuit.u(*rng.normal(0, tilt, 3), other)
                circuit.cz(one, other)

    for block in names:
        mix(block)
    for index, (one, other) in enumerate(edges):
        (a, b, *_), (c, d, *_) = names[one], names[other]
        match kinds[index % len(kinds)]:
            case "cx":
                circuit.cx(a, c)
            case "weak":
                circuit.rxx(0.4, a, c)
            case "general":
                circuit.append(UnitaryGate(random_unitary(4, seed=seed).power(0.2)), [a, c])
            case "toffoli":
                circuit.mcx([a, b, c], d, ctrl_state=5)
            case "mcry":
                circuit.append(RYGate(2.9).control(3, annotated=False), [a, b, c, d])
            case "control":
                circuit.cx(a, c)
                circuit.y(a)
                circuit.cry(2.0, a, d)
                circuit.t(a)
                circuit.ch(a, c)
            case "visit":
                mix([a, *names[other]])
        mix(names[one])
        mix(names[other])
    return circuit


def exact_counts(batch):
    """Return every reading of a batch, with its probability as the count.

    All rows evolve at once. A reset goes on in a fresh qubit, so measurements can wait.
    """
    template, rows = batch.template, len(batch.values)
    width = template.num_qubits + template.count_ops().get("reset", 0)
    axes, fresh = {qubit: 1 + n for n, qubit in enumerate(template.qubits)}, template.num_qubits
    state = np.zeros((rows, *[2] * width), dtype=complex)
    state.reshape(rows, -1)[:, 0] = 1
    values, readers = dict(zip(template.parameters, batch.values.T, strict=True)), {}
    for instruction in template.data:
        operation, where = instruction.operation, [axes[q] for q in instruction.qubits[::-1]]
        if operation.name == "measure":
            readers[template.find_bit(instruction.clbits[0]).index] = where[0]
        elif operation.name == "reset":
            axes[instruction.qubits[0]] = fresh = fresh + 1
        else:
            moved = np.moveaxis(state, where, range(1, 1 + len(where)))
            turned = _matrices(operation, values) @ moved.reshape(rows, 2 ** len(where), -1)
            state = np.moveaxis(turned.reshape(moved.shape), range(1, 1 + len(where)), where)
    row, *bits = found = np.nonzero(np.abs(state) > 1e-10)
    read = np.stack([bits[readers[bit] - 1] for bit in sorted(readers)], axis=1) > 0
    return Counts(row, read, np.abs(state[found]) ** 2)


def _matrices(operation, values):
    if not any(isinstance(angle, ParameterExpression) for angle in operation.params):
        return operation.to_matrix()
    (angle,) = operation.params
    (parameter,) = angle.parameters
    offset, unit = (float(angle.bind({parameter: point})) for point in (0, 1))
    signs = np.array({"rz": [-1, 1], "rzz": [-1, 1, 1, -1]}[operation.name])
    angles = offset + (unit - offset) * values[parameter]
    return np.exp(0.5j * angles[:, None, None] * signs) * np.eye(len(signs))


def exact_scores(family, *, fewest_gates=False):
    """Yield the scores of every experiment of a family, with the experiment of each."""
    every = np.arange(len(family.weights))
    assert family.variants == 1
    for scored_batch in family.scored_batches(
        every, np.ones_like(every), None, fewest_gates=fewest_gates
    ):
        scores = scored_batch.score(exact_counts(scored_batch.batch), None)
        yield scored_batch.experiment[scores.row], scores


def exact_means(family, *, fewest_gates=False):
    """Return the mean readings of a node, at [experiment, column]."""
    parts = list(exact_scores(family, fewest_gates=fewest_gates))
    means = np.zeros((len(family.weights), parts[0][1].columns.shape[1]))
    for experiment, scores in parts:
        np.add.at(means, experiment, (scores.count * scores.value)[:, None] * scores.columns)
    return means


def exact_value(expansion, *, fewest_gates=False):
    """Return what an expansion without joins converges to."""
    assert not expansion.joins
    distribution = isinstance(expansion.constant, dict)
    total = Counter(expansion.constant if distribution else {"": expansion.constant})
    for index in expansion.linear_families:
        family = expansion.families[index]
        for experiment, scores in exact_scores(family, fewest_gates=fewest_gates):
            assert np.abs(scores.value).max() <= 1 + 1e-12
            total[""] += family.weights[experiment] @ (scores.count * scores.value)
    for network in expansion.networks:
        means = [
            exact_means(expansion.families[node.family], fewest_gates=fewest_gates)
            for node in network.nodes
        ]
        values = contract(network, means).real
        names = bit_strings(network.outcomes) if distribution else [""] * len(values)
        for name, value in zip(names, values, strict=True):
            total[name] += value
    return dict(total) if distribution else total[""]


def likely_pauli(circuit):
    """Return the Pauli, of Zs on many qubits, whose value is farthest from zero."""
    state, rng = Statevector(circuit), np.random.default_rng(0)
    labels = ["".join(rng.choice(["Z", "I"], state.num_qubits, p=[0.7, 0.3])) for _ in range(40)]
    wide = [label for label in labels if label.count("Z") > state.num_qubits / 2]
    return max(wide, key=lambda label: abs(state.expectation_value(Pauli(label))))
