"""Brute force for PBCs and dynamic circuits, with Qiskit's matrices alone, and random programs."""

from functools import reduce

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, Statevector

import hybrid
from hybrid.backends.batch import Counts
from tests.oracles import MeanDraws

MAGIC = np.array([np.cos(np.pi / 8), np.sin(np.pi / 8)])


def label_after(pbc, outcomes):
    if callable(pbc.measurements):
        return pbc.measurements(outcomes)
    return pbc.measurements[len(outcomes)] if len(outcomes) < len(pbc.measurements) else None


def histories(pbc):
    """Yield the outcomes, labels and probability of each way in which `pbc` can end."""
    stack = [((), (), reduce(np.kron, [MAGIC] * pbc.num_qubits, np.ones(1)))]
    while stack:
        outcomes, labels, state = stack.pop()
        probability = np.vdot(state, state).real
        if probability < 1e-20:
            continue
        if (label := label_after(pbc, outcomes)) is None:
            yield outcomes, labels, probability
            continue
        image = Pauli(label).to_matrix(sparse=True) @ state
        for outcome in (1, -1):
            stack.append(((*outcomes, outcome), (*labels, label), (state + outcome * image) / 2))


def brute_force(pbc):
    return sum(weight * pbc.output(outcomes) for outcomes, _, weight in histories(pbc))


def random_label(num_qubits, rng):
    # With few Y factors, expectations in the magic state are far from zero.
    letters = rng.choice(list("IXYZ"), num_qubits, p=[0.3, 0.3, 0.1, 0.3])
    return str(rng.choice(["", "-", "+"])) + "".join(letters)


def random_pbc(num_qubits, steps, seed, *, adaptive=True):
    """Return a PBC with signed, dependent and non-commuting Paulis, and branches that end early."""

    def stream(outcomes, purpose):
        return np.random.default_rng([seed, purpose, *(outcome + 2 for outcome in outcomes)])

    def rule(outcomes):
        rng = stream(outcomes, 0)
        if len(outcomes) == steps or (adaptive and len(outcomes) > 1 and rng.random() < 0.15):
            return None
        if outcomes and rng.random() < 0.15:
            return rule(outcomes[: rng.integers(len(outcomes))])
        return random_label(num_qubits, rng)

    def output(outcomes):
        return bool(stream(outcomes, 1).random() < 0.5)

    fixed = None if adaptive else [rule((1,) * step) for step in range(steps)]
    return hybrid.PBC(num_qubits, fixed or rule, output)


def random_t_circuit(width, t_count, seed, *, any_angle=False):
    """Return a shallow circuit, so that its expectations and probabilities are far from flat."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(width)
    for _ in range(t_count):
        for name in rng.choice(["h", "s", "sx", "cx", "cx", "cz", "ecr", "y"], 2):
            arity = 2 if name in ("cx", "cz", "ecr") else 1
            getattr(circuit, name)(*rng.permutation(width)[:arity].tolist())
        angle = rng.uniform(-3, 3) if any_angle else rng.choice([-1, 1, 3]) * np.pi / 4
        getattr(circuit, rng.choice(["rx", "ry", "ry", "rz"]))(angle, int(rng.integers(width)))
    return circuit


def exact_readings(circuit):
    """Return {classical register: probability} for a circuit with measurements and flat ifs."""
    branches = {0: Statevector.from_int(0, 2**circuit.num_qubits)}
    for instruction in circuit.data:
        operation = instruction.operation
        qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        if operation.name == "measure":
            bit = 1 << circuit.find_bit(instruction.clbits[0]).index
            branches = {
                value | bit * side: state.evolve(np.diag([1 - side, side]), qubits)
                for value, state in branches.items()
                for side in (0, 1)
            }
        elif operation.name == "if_else":
            (body,), value = operation.blocks, operation.condition[1]
            assert {inner.name for inner in body.data} <= {"h", "sx", "cx"}
            branches[value] = branches[value].evolve(body, qubits)
        else:
            branches = {key: state.evolve(operation, qubits) for key, state in branches.items()}
    return {value: np.vdot(state, state).real for value, state in branches.items()}


def exact_dynamic_value(plan):
    """Return what a plan of listed dynamic circuits converges to."""
    total = plan._expansion.constant
    for family in plan._expansion.families:
        assert family.variants == 1
        every = np.arange(len(family.weights))
        for scored_batch in family.scored_batches(
            every, np.ones_like(every), None, fewest_gates=False
        ):
            template = scored_batch.batch.template
            assert template.num_qubits <= plan.device_qubits
            readings = exact_readings(template)
            entries = [
                (row, [bool(value >> bit & 1) for bit in range(template.num_clbits)], probability)
                for row in range(len(scored_batch.experiment))
                for value, probability in readings.items()
            ]
            counts = Counts(*map(np.array, zip(*entries, strict=True)))
            scores = scored_batch.score(counts, MeanDraws())
            total += family.weights[scored_batch.experiment[scores.row]] @ (
                scores.count * scores.value
            )
    return total


def exact_live_value(plan):
    (family,) = plan._expansion.families
    return sum(
        weight * family.count_hits(index, 1.0, MeanDraws())
        for index, weight in enumerate(family.weights)
    )
