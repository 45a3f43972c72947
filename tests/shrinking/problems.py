"""Random problems on which every rewrite has work to do, and the exact value of an expansion."""

from collections import Counter
from collections.abc import Mapping
from itertools import product

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, library
from qiskit.quantum_info import SparsePauliOp, random_unitary

import hybrid
from hybrid.backends.batch import Counts
from hybrid.programs.targets import bit_strings
from tests.programs.branches import branch_probabilities


def random_static(seed, width=6):
    """Return a staircase of gates on shuffled qubits, some of them measured, at times compiled."""
    rng = np.random.default_rng(seed)
    circuit, line = QuantumCircuit(width), rng.permutation(width)
    for qubit in range(width):
        if (kind := rng.integers(6)) < 4:
            circuit.u(*rng.uniform(0.6, 2.4, 3), qubit)
        elif kind == 4:
            circuit.x(qubit)
    length = int(rng.integers(6, 22))
    for index in range(length):
        gate = _random_gate(rng)
        span = max(gate.num_qubits, 3)
        start = round(index / length * (width - span))
        near = line if rng.random() < 0.08 else line[start : start + span]
        circuit.append(gate, rng.permutation(near)[: gate.num_qubits].tolist())
    for qubit in np.flatnonzero(rng.random(width) < rng.choice([0, 0.4, 1])):
        circuit.u(*rng.uniform(0.6, 2.4, 3), qubit)
    if (level := seed % 5) < 3:
        basis = [["cx", "u"], ["cz", "rz", "sx", "x"], ["ecr", "rz", "sx", "x"]][level]
        circuit = transpile(circuit, basis_gates=basis, optimization_level=level, seed_transpiler=0)
        circuit._layout = None
    read = rng.permutation(width)[: rng.choice([2, width - 1, width, width])].tolist()
    read += read[:1] * (rng.random() < 0.2)
    result = QuantumCircuit(width, len(read), name=f"static_{seed}").compose(circuit)
    result.measure(read, range(len(read)))
    return result


def _random_gate(rng):
    angle = rng.uniform(0.5, 2.5)
    gates = [
        *(library.HGate(), library.HGate(), library.XGate(), library.SGate(), library.TGate()),
        *(library.RYGate(angle), library.RXGate(angle), library.RZGate(angle)),
        *(library.CXGate(), library.CXGate(), library.CXGate(ctrl_state=0), library.CZGate()),
        *(library.SwapGate(), library.iSwapGate(), library.DCXGate(), library.ECRGate()),
        *(library.CPhaseGate(angle), library.CRYGate(angle), library.CHGate(), library.CYGate()),
        *(library.RZZGate(angle), library.RXXGate(angle), library.XXPlusYYGate(angle)),
        *(library.CCXGate(), library.CCXGate(ctrl_state=1), library.CSwapGate(), library.CCZGate()),
        *(library.MCPhaseGate(angle, 3, ctrl_state=2), library.RCCXGate()),
        library.RZZGate(angle).control(1, annotated=True),
        library.UnitaryGate(random_unitary(4, seed=rng)),
    ]
    return gates[rng.integers(len(gates))]


def random_targets(seed, width, bits):
    """Return a target of each kind, for `width` qubits and `bits` measured bits."""
    rng = np.random.default_rng(seed)
    labels = ["".join(rng.choice(list("IIIXYZZ"), width)) for _ in range(6)]
    verdicts = rng.random(2**bits) < 0.5
    return [
        labels[0],
        "Z" * width,
        SparsePauliOp([*labels, "I" * width], rng.uniform(-2, 2, 7)),
        hybrid.Outcome("".join(rng.choice(list("01"), bits))),
        hybrid.Outcome("".join(rng.choice(list("01xx"), bits))),
        hybrid.Distribution(),
        hybrid.Distribution(rng.permutation(bits)[:2].tolist()),
        lambda outcome: bool(verdicts[int(outcome, 2)]),
    ]


def value_from(probabilities, target):
    """Return the value of a target on measured bits."""
    if isinstance(target, hybrid.Distribution):
        marginal = Counter()
        for bits, probability in probabilities.items():
            kept = bits if target.bits is None else "".join(bits[~i] for i in target.bits)[::-1]
            marginal[kept] += probability
        return dict(marginal)
    if isinstance(target, hybrid.Outcome):
        wanted = [(place, bit) for place, bit in enumerate(target.bits) if bit != "x"]
        return sum(p for bits, p in probabilities.items() if all(bits[i] == b for i, b in wanted))
    return sum(probability for bits, probability in probabilities.items() if target(bits))


def distance(first, second):
    """Return the largest difference between two values or two distributions."""
    if not isinstance(first, Mapping):
        return abs(first - second)
    return max(abs(first.get(bits, 0) - second.get(bits, 0)) for bits in {*first, *second})


def limit_of(expansion, odds=()):
    """Return what an expansion of single circuits converges to, following every branch.

    `odds` are those of the bits that the host tosses, which are tried in turn.
    """
    distribution = isinstance(expansion.constant, Mapping)
    total = Counter(expansion.constant) if distribution else expansion.constant
    for family in expansion.families:
        (scored_batch,) = family.scored_batches(
            np.array([0]), np.array([1]), None, fewest_gates=False
        )
        bits, chances = _readings(scored_batch.batch.template)
        counts = Counts(np.zeros(len(bits), int), bits, np.ones(len(bits), int))
        for tosses in product([False, True], repeat=len(odds)):
            scores = scored_batch.score(counts, _Tosses(tosses))
            assert np.all((-family.signed <= scores.value) & (scores.value <= 1))
            chance = np.where(tosses, odds, 1 - np.array(odds)).prod()
            terms = family.weights[0] * chance * chances * scores.value
            if distribution:
                for outcome, term in zip(bit_strings(scores.outcome), terms, strict=True):
                    total[outcome] += term
            else:
                total += terms.sum()
    return dict(total) if distribution else total


def _readings(template):
    # Measuring a spare qubit into each bit first makes the oracle report all of them.
    padded = template.copy_empty_like()
    padded.measure([0] * template.num_clbits, template.clbits)
    probabilities = branch_probabilities(padded.compose(template))
    bits = np.array([[bit == "1" for bit in reversed(outcome)] for outcome in probabilities])
    return bits, np.array([*probabilities.values()])


class _Tosses:
    def __init__(self, tosses):
        self._uniform = 1.0 - np.array(tosses)

    def random(self, shape):
        return np.broadcast_to(self._uniform, shape)


def with_parameters(circuit, seed):
    """Return `circuit` with half of its angles unbound, and their values."""
    rng, result, values = np.random.default_rng(seed), circuit.copy_empty_like(), {}
    for instruction in circuit.data:
        operation = instruction.operation
        if instruction.is_standard_gate() and operation.params and rng.random() < 0.5:
            parameter = Parameter(f"angle{len(values)}")
            values[parameter] = operation.params[0] / 2
            operation = operation.base_class(2 * parameter, *operation.params[1:])
        result.append(operation, instruction.qubits, instruction.clbits)
    return result, values


def shuffled(circuit, seed):
    """Return the same circuit on permuted qubits."""
    places = np.random.default_rng(seed).permutation(circuit.num_qubits).tolist()
    return circuit.copy_empty_like().compose(circuit, places)


def swap_test(pairs, seed=0):
    """Return the swap test of two random product states, and its probability of reading 0."""
    angles = np.random.default_rng(seed).uniform(0, 0.5, (2, pairs))
    circuit = QuantumCircuit(2 * pairs + 1, 1)
    for qubit, angle in enumerate(angles.ravel(), 1):
        circuit.ry(1 + angle, qubit)
    circuit.h(0)
    for qubit in range(1, pairs + 1):
        circuit.cswap(0, qubit, qubit + pairs)
    circuit.h(0)
    circuit.measure(0, 0)
    return circuit, (1 + np.prod(np.cos((angles[0] - angles[1]) / 2) ** 2)) / 2


def w_state(width):
    """Return a circuit whose outcomes have a single 1, all equally likely."""
    circuit = QuantumCircuit(width)
    circuit.x(0)
    for qubit in range(1, width):
        circuit.cry(2 * np.arccos((width - qubit + 1) ** -0.5), qubit - 1, qubit)
        circuit.cx(qubit, qubit - 1)
    return circuit


def phase_estimation(bits, phase):
    """Return the textbook circuit that estimates an eigenvalue exp(2 pi i phase)."""
    circuit = QuantumCircuit(bits + 1, bits)
    circuit.x(bits)
    circuit.h(range(bits))
    for bit in range(bits):
        circuit.cp(2 * np.pi * (phase * 2**bit % 1), bit, bits)
    circuit.append(library.QFTGate(bits).inverse(), range(bits))
    circuit.measure(range(bits), range(bits))
    return circuit
