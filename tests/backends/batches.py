"""Random batches, and a check of a device's counts against state vectors."""

from dataclasses import replace

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate, ParameterVector
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import random_unitary
from scipy.stats import chi2

from hybrid.backends.batch import Batch
from hybrid.backends.compiling import rebind
from hybrid.backends.layout.patches import choose_patch
from tests.oracles import measured_probabilities

GATES = {
    name: gate
    for name, gate in get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate) and gate.num_qubits in (1, 2)
}


def every_gate(seed, width=3):
    """Return a template with each standard gate, constant and with parameters, and a unitary."""
    rng = np.random.default_rng(seed)
    circuit, parameters = QuantumCircuit(width, width), iter(ParameterVector("p", 200))
    for name in rng.permutation(sorted(GATES)):
        gate = GATES[name]
        for angles in (
            rng.uniform(1, 3, len(gate.params)),
            [next(parameters) for _ in gate.params],
        ):
            circuit.append(
                gate.base_class(*angles), rng.permutation(width)[: gate.num_qubits].tolist()
            )
    circuit.append(UnitaryGate(random_unitary(4, seed)), [2, 0])
    circuit.measure(range(width), rng.permutation(width).tolist())
    return circuit


def teleport():
    """Return a dynamic template, with two registers, whose bit 2 is 1 with odds sin(p / 2)^2."""
    bell, out = ClassicalRegister(2, "bell"), ClassicalRegister(1, "out")
    circuit = QuantumCircuit(QuantumRegister(3), bell, out)
    circuit.ry(ParameterVector("p", 1)[0], 0)
    circuit.h(1)
    circuit.cx(1, 2)
    circuit.cx(0, 1)
    circuit.h(0)
    circuit.measure([0, 1], bell)
    with circuit.if_test((bell[1], 1)):
        circuit.x(2)
    with circuit.if_test((bell[0], 1)):
        circuit.z(2)
    circuit.measure(2, out)
    return circuit


def reusing(seed, *, conditions=False):
    """Return a template that resets measured and unmeasured qubits, and writes a bit twice."""
    rng = np.random.default_rng(seed)
    circuit, angles = QuantumCircuit(3, 4), iter(ParameterVector("p", 6))
    circuit.ry(1.0, range(3))
    for step, clbit in enumerate([0, 1, None, 0, 2, 3]):
        first, second, _ = rng.permutation(3).tolist()
        circuit.unitary(random_unitary(4, seed=rng), [first, second])
        circuit.crx(next(angles), second, first)
        if clbit is not None:
            circuit.measure(first, clbit)
        if step != seed % 2:
            circuit.reset(first)
        if conditions and clbit in (0, 1):
            with circuit.if_test((clbit, 1)):
                circuit.ry(2.0, second)
    return circuit


def batch_of(template, shots, seed=0):
    values = np.random.default_rng(seed).uniform(0.5, 2.5, (len(shots), template.num_parameters))
    return Batch(template, values, np.array(shots))


def placed(device, template):
    if not device.has_chip:
        return device
    return replace(device, patch=choose_patch(device.backend, template, template.num_qubits))


def jobs_of(device, batches):
    """Yield each job's order and its batches, compiled."""
    compiled = [rebind(batch, device.compile(batch.template)) for batch in batches]
    for order in device.pack(compiled):
        parts = [(compiled[index], piece) for index, piece in order.items()]
        yield order, [Batch(it.template, it.values[p.rows], p.shots) for it, p in parts]


def table_of(device, batch, seed=0):
    """Run `batch`, and return how often each row read each outcome."""
    table = np.zeros((len(batch.shots), 2**batch.template.num_clbits), dtype=int)
    device, rng = placed(device, batch.template), np.random.default_rng(seed)
    for order, parts in jobs_of(device, [batch]):
        (counts,) = device.run(parts, int(rng.integers(2**62)))
        outcomes = counts.bits @ (1 << np.arange(counts.bits.shape[1]))
        np.add.at(table, (order[0].rows[counts.row], outcomes), counts.count)
    assert table.sum(axis=1).tolist() == batch.shots.tolist()
    return table


def repeats(device, batches):
    """Return how many shots equal an earlier one."""
    device, rng, shots = placed(device, batches[0].template), np.random.default_rng(1), []
    for _, job in jobs_of(device, batches):
        for counts in device.run(job, int(rng.integers(2**62))):
            shots.append(np.repeat(counts.bits, counts.count, axis=0))
    shots = np.concatenate(shots)
    assert len(shots) == sum(batch.shots.sum() for batch in batches)
    return len(shots) - len(np.unique(shots, axis=0))


def assert_fits(table, batch, oracle=measured_probabilities):
    """Pearson's test of each row's counts, by default against the state vector."""
    statistic, cells = 0.0, 0
    for counts, values in zip(table, batch.values, strict=True):
        expected = np.zeros(len(counts))
        for bits, p in oracle(batch.template.assign_parameters(values)).items():
            expected[int(bits, 2)] = p * counts.sum()
        assert not counts[expected < 1e-9].any()
        large = expected > 5
        statistic += ((counts - expected)[large] ** 2 / expected[large]).sum()
        cells += large.sum()
    assert chi2.sf(statistic, cells) > 1e-6
