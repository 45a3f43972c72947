"""Ways in which Aer and the samplers return wrong results without a word, each with its cure."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import UnitaryGate
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.quantum_info import Operator, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_aer.primitives import SamplerV2

import hybrid
from benchmarks.workloads import linked_blocks
from hybrid.backends.choose import open_backend
from hybrid.backends.compiling import portable, rebind
from tests.backends.batches import (
    GATES,
    assert_fits,
    batch_of,
    repeats,
    table_of,
    teleport,
)
from tests.oracles import RecordingSampler
from tests.versions import OLD_AER

ROTATIONS = sorted(name for name, gate in GATES.items() if gate.params)


def around(gate):
    circuit = QuantumCircuit(2, 2)
    circuit.u(1.5, 0.7, 0.2, [0, 1])
    circuit.append(gate, range(gate.num_qubits))
    circuit.u(1.1, 0.4, 0.9, [0, 1])
    circuit.measure([0, 1], [0, 1])
    return circuit


@pytest.mark.parametrize("name", ROTATIONS)
def test_the_parameters_of_every_gate_reach_aer(name):
    batch = batch_of(around(GATES[name]), [6000, 6000])
    for backend in (None, AerSimulator(), RecordingSampler()):
        assert_fits(table_of(open_backend(backend), batch), batch)


@pytest.mark.parametrize("name", ROTATIONS)
def test_portable_gates_make_the_same_operator(name):
    template = around(GATES[name]).remove_final_measurements(inplace=False)
    batch = batch_of(template, [1])
    compiled = rebind(batch, portable(template))
    operators = [Operator(it.template.assign_parameters(it.values[0])) for it in (batch, compiled)]
    assert operators[0].equiv(operators[1], atol=1e-12, rtol=0)


@pytest.mark.parametrize("flaw", ["read-only", "gaps"])
def test_aer_gets_matrices_that_it_reads_correctly(flaw):
    matrix = np.kron(random_unitary(4, seed=1).data, np.ones((2, 2)))[::2, ::2]
    if flaw == "read-only":
        matrix = matrix.copy()
        matrix.setflags(write=False)
    template = QuantumCircuit(2, 2)
    template.append(UnitaryGate(matrix), [0, 1], copy=False)
    template.measure([0, 1], [0, 1])
    batch = batch_of(template, [5000])
    for backend in (None, AerSimulator(), RecordingSampler()):
        assert_fits(table_of(open_backend(backend), batch), batch)


def test_a_controlled_rotation_inside_a_branch_is_bound():
    template = QuantumCircuit(2, 2)
    template.x(0)
    template.measure(0, 0)
    with template.if_test((0, 1)):
        template.crx(Parameter("a"), 0, 1)
    template.measure(1, 1)
    batch = batch_of(template, [2000, 2000])
    for backend in (None, RecordingSampler()):
        ones = table_of(open_backend(backend), batch)[:, 3] / 2000
        assert ones == pytest.approx(np.sin(batch.values[:, 0] / 2) ** 2, abs=0.05)


def coins(dynamic):
    """Return a template whose shots are 32 fair coins, so that independent shots never repeat."""
    circuit = QuantumCircuit(1, 32)
    circuit.rz(Parameter("a"), 0)
    for clbit in range(32):
        circuit.sx(0)
        circuit.measure(0, clbit)
    if dynamic:
        with circuit.if_test((0, 1)):
            circuit.x(0)
    return circuit


def noisy():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(pauli_error([("X", 0.1), ("I", 0.9)]), "sx")
    return AerSimulator(noise_model=noise)


@pytest.mark.parametrize("backend", [None, AerSimulator(), noisy(), RecordingSampler()])
def test_long_rows_share_no_shots_with_their_neighbours(backend):
    assert repeats(open_backend(backend), [batch_of(coins(dynamic=True), [2500, 2500])]) <= 1


@pytest.mark.parametrize("backend", [AerSimulator(seed_simulator=5), noisy(), "fake_manila"])
def test_pubs_and_jobs_share_no_shots(backend):
    batches = [batch_of(coins(dynamic=False), shots) for shots in ([64, 64], [64], [80])]
    assert repeats(open_backend(backend), batches) == 0


def test_a_seeded_sampler_is_never_given_a_row_twice():
    sampler = RecordingSampler()
    table_of(open_backend(sampler), batch_of(around(GATES["rz"]), [9000, 9000, 17, 17, 1]))
    assert sum(pub.size for pub in sampler.pubs) == 5


@pytest.mark.parametrize(
    "sampler",
    [
        StatevectorSampler(seed=3),
        SamplerV2(seed=3),
        pytest.param(
            SamplerV2(options={"run_options": {"seed_simulator": 3}}),
            marks=pytest.mark.skipif(OLD_AER, reason="The sampler of Aer 0.17 fails on this seed"),
        ),
        SamplerV2.from_backend(AerSimulator(seed_simulator=3)),
        BackendSamplerV2(backend=AerSimulator(), options={"seed_simulator": 3}),
    ],
)
def test_a_seeded_sampler_earns_a_warning(sampler):
    with pytest.warns(UserWarning, match="fixed seed"):
        result = hybrid.estimate(
            linked_blocks(3, 1, 1), "Z" * 6, qubits=4, shots=50, backend=sampler
        )
    assert any("fixed seed" in note for note in result.notes)


def test_a_sampler_with_a_generator_earns_none():
    assert open_backend(StatevectorSampler(seed=np.random.default_rng(3))).warning is None


def test_sorted_memory_of_shot_branching_biases_no_row():
    """Taking fewer shots than were run, or splitting them among rows, would favour low outcomes."""
    shots = [1, 2, 3, 5, 9, 17] * 30
    batch = batch_of(teleport(), shots)
    batch.values[:] = np.pi / 2
    table = table_of(open_backend(None), batch)
    for rows in (slice(0, 90), slice(90, None)):
        assert table[rows, 4:].sum() / table[rows].sum() == pytest.approx(0.5, abs=0.08)


def test_binding_at_run_time_stays_off(monkeypatch):
    seen, run = [], AerSimulator.run

    def spy(self, *args, **options):
        key = "runtime_parameter_bind_enable"
        seen.append(options.get(key, getattr(self.options, key)))
        return run(self, *args, **options)

    monkeypatch.setattr(AerSimulator, "run", spy)
    for backend in (None, AerSimulator(runtime_parameter_bind_enable=True)):
        table_of(open_backend(backend), batch_of(teleport(), [8, 8]))
    assert seen == [False, False]


@pytest.mark.parametrize("backend", [AerSimulator, SamplerV2])
def test_a_parameter_behind_another_qubits_measurement_reaches_its_own_gate(backend):
    template = QuantumCircuit(2, 2)
    template.ry(1.0, 0)
    template.measure(0, 0)
    template.ry(Parameter("a"), 1)
    template.rz(0.3, 1)
    template.measure(1, 1)
    batch = batch_of(template, [1000, 1000])
    assert_fits(table_of(open_backend(backend()), batch), batch)
