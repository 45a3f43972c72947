"""Every kind of backend against state vectors."""

import gc

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_aer.primitives import SamplerV2

import hybrid
from benchmarks.workloads import random_clifford_t
from hybrid.backends.choose import device_width, open_backend
from hybrid.backends.templates import _CACHES
from tests.backends.batches import assert_fits, batch_of, every_gate, jobs_of, table_of, teleport
from tests.oracles import RecordingSampler

pytestmark = pytest.mark.filterwarnings("ignore:.*has no QubitProperties")


def quiet_chip():
    return GenericBackendV2(5, coupling_map=CouplingMap.from_line(5), noise_info=False, seed=1)


DYNAMIC = {
    "default": lambda: None,
    "aer": AerSimulator,
    "branching": lambda: AerSimulator(shot_branching_enable=True),
    "density matrix": lambda: AerSimulator(method="density_matrix"),
    "matrix product": lambda: AerSimulator(method="matrix_product_state"),
    "wrapper": RecordingSampler,
    "aer sampler": SamplerV2,
}
STATIC = DYNAMIC | {
    "few gates": lambda: AerSimulator(basis_gates=["rz", "sx", "cx"]),
    "aer on a line": lambda: AerSimulator(coupling_map=[[0, 1], [1, 2], [2, 3]]),
    "basic": BasicSimulator,
    "chip": quiet_chip,
    "sampler on a chip": lambda: BackendSamplerV2(backend=quiet_chip()),
    "state vector": lambda: StatevectorSampler(seed=np.random.default_rng(1)),
}


@pytest.mark.parametrize("kind", STATIC)
def test_every_gate_runs_exactly_the_shots_asked(kind):
    batch = batch_of(every_gate(seed=len(kind)), [2500, 1, 700, 700, 3])
    assert_fits(table_of(open_backend(STATIC[kind]()), batch), batch)


@pytest.mark.parametrize("kind", STATIC)
def test_rows_without_parameters_are_independent(kind):
    template = every_gate(seed=1)
    batch = batch_of(template.assign_parameters(np.ones(template.num_parameters)), [900] * 3)
    table = table_of(open_backend(STATIC[kind]()), batch)
    assert_fits(table, batch)
    assert len(np.unique(table, axis=0)) == 3


@pytest.mark.parametrize("kind", DYNAMIC)
def test_dynamic_circuits_with_several_registers(kind):
    batch = batch_of(teleport(), [2300, 1200, 7])
    table = table_of(open_backend(DYNAMIC[kind]()), batch)
    ones = table[:2, 4:].sum(axis=1) / batch.shots[:2]
    assert ones == pytest.approx(np.sin(batch.values[:2, 0] / 2) ** 2, abs=0.07)


def test_sparse_rows_are_drawn_from_the_right_distribution():
    template = QuantumCircuit(12, 12)
    template.ry(Parameter("a"), 3)
    template.cx(3, 7)
    template.h(11)
    template.measure(range(12), range(11, -1, -1))
    batch = batch_of(template, [900, 800, 700])
    assert_fits(table_of(open_backend(None), batch), batch)


def test_a_qubit_may_be_read_twice_or_not_at_all():
    template = QuantumCircuit(3, 3)
    template.ry(1.0, [0, 1])
    template.cry(2.0, 1, 2)
    template.measure([2, 0, 2], [0, 1, 2])
    batch = batch_of(template, [5000])
    assert_fits(table_of(open_backend(None), batch), batch)


def test_the_seed_fixes_the_shots():
    batch = batch_of(every_gate(seed=2), [300, 40])
    for backend in (None, AerSimulator(), BasicSimulator()):
        first, again, other = (table_of(open_backend(backend), batch, seed) for seed in (1, 1, 2))
        assert (first == again).all()
        assert (first != other).any()


def test_a_noise_model_applies_to_gates_outside_its_basis():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(pauli_error([("XX", 1.0)]), "cx")
    template = QuantumCircuit(2, 2)
    template.cz(0, 1)
    template.measure([0, 1], [0, 1])
    device = open_backend(AerSimulator(noise_model=noise))
    assert device.noisy
    assert table_of(device, batch_of(template, [100]))[0, 0] == 0


def test_a_sampler_gets_the_width_and_two_qubit_gates_of_the_template():
    template = QuantumCircuit(3, 3)
    for rotate in (template.cp, template.crx, template.cry, template.crz, template.rzz):
        rotate(Parameter(rotate.__name__), 0, 1)
    template.iswap(1, 2)
    template.ch(2, 0)
    template.measure(range(3), range(3))
    sampler = RecordingSampler()
    table_of(open_backend(sampler), batch_of(template, [5, 2]))
    assert sampler.shots == 7
    assert {(p.circuit.num_qubits, p.circuit.num_nonlocal_gates()) for p in sampler.pubs} == {
        (3, 7)
    }


def test_a_template_is_compiled_once_and_forgotten_with_it():
    template = every_gate(seed=3)
    assert open_backend(None).compile(template) is open_backend(None).compile(template)
    key = id(template)
    assert key in _CACHES
    del template
    gc.collect()
    assert key not in _CACHES


def test_jobs_on_the_default_backend_are_of_bounded_size():
    template = QuantumCircuit(20, 1)
    template.ry(Parameter("a"), 0)
    template.measure(0, 0)
    sizes = [
        len(job[0].shots) for _, job in jobs_of(open_backend(None), [batch_of(template, [1] * 99)])
    ]
    assert sum(sizes) == 99
    assert max(sizes) * 2**20 <= 2**22


def wide_chain(width):
    circuit = QuantumCircuit(width)
    circuit.ry(1.0, 0)
    for qubit in range(1, width):
        circuit.cx(qubit - 1, qubit)
    return circuit


@pytest.mark.parametrize("backend", [None, AerSimulator(method="matrix_product_state")])
def test_120_qubits_as_a_matrix_product_state(backend):
    options = {"qubits": 120, "method": "sparse", "shots": 1500, "seed": 1, "confidence": 0.999}
    result = hybrid.estimate(wide_chain(120), hybrid.Outcome("1" * 120), backend=backend, **options)
    assert (result.plan.device_qubits, result.shots) == (120, 1500)
    assert result.value == pytest.approx(np.sin(0.5) ** 2, abs=result.epsilon)


def test_a_wide_clifford_circuit_runs_as_a_stabilizer_state():
    scramble = random_clifford_t(60, 0, seed=1)
    template = QuantumCircuit(60, 3).compose(scramble).compose(scramble.inverse())
    template.u(np.pi, 0, np.pi, 59)
    template.measure([0, 59, 30], range(3))
    assert table_of(open_backend(None), batch_of(template, [20]))[0, 0b010] == 20


def test_what_no_method_holds_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(AerSimulator, "run", lambda *_, **__: pytest.fail("It began."))
    circuit = random_clifford_t(60, 8, seed=1)
    with pytest.raises(hybrid.HybridError, match=r"60 device qubits.*bond dimension"):
        hybrid.estimate(circuit, hybrid.Outcome("0" * 60), qubits=60, method="sparse")


def test_only_a_chip_gives_a_width():
    assert [device_width(it) for it in (None, AerSimulator(), SamplerV2())] == [None] * 3
    assert [device_width(it) for it in (quiet_chip(), "fake_manila")] == [5, 5]


@pytest.mark.parametrize(
    ("backend", "message"),
    [("qasm_sim", "no backend 'qasm_sim'"), ("fake_fz", "fake_fez"), (7, "int is not a backend")],
)
def test_what_is_no_backend_is_refused(backend, message):
    with pytest.raises(hybrid.HybridError, match=message):
        open_backend(backend)


def test_a_sampler_that_ignores_the_shots_is_refused():
    class Stubborn(RecordingSampler):
        def run(self, pubs, *, shots=None):
            return super().run([(pub.circuit, pub.parameter_values, 64) for pub in pubs])

    with pytest.raises(hybrid.HybridError, match="ran 64 shots where 5"):
        table_of(open_backend(Stubborn()), batch_of(every_gate(seed=1), [5]))
