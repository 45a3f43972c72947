"""Matrix product states against state vectors, and the default simulator's use of them."""

import math
from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Pauli, Statevector, random_unitary
from qiskit_aer import AerSimulator

from hybrid.backends.aer import low_entanglement
from hybrid.backends.aer.timing import SimulationTime
from hybrid.backends.choose import open_backend
from hybrid.backends.errors import BackendError
from hybrid.backends.matrix_product.attempts import attempt
from hybrid.backends.matrix_product.chains import ChainCircuit
from tests.backends.batches import assert_fits, batch_of, jobs_of, reusing, table_of
from tests.programs.branches import branch_probabilities, random_dynamic


def chain_of(circuit):
    gates = [(it.matrix, tuple(circuit.find_bit(q).index for q in it.qubits)) for it in circuit]
    return ChainCircuit.of(gates, circuit.num_qubits)


def random_gates(width, count, seed):
    """Return random gates between any qubits but the last, which has a gate of its own."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(width)
    for size in rng.integers(1, 3, count):
        qubits = rng.permutation(width - 1)[:size].tolist()
        circuit.unitary(random_unitary(2**size, seed=rng), qubits)
    circuit.ry(1.0, width - 1)
    return circuit


def brickwork(order, layers, gate):
    circuit = QuantumCircuit(len(order))
    for layer in range(layers):
        for start in range(layer % 2, len(order) - 1, 2):
            circuit.unitary(gate(), order[start : start + 2])
    return circuit


@cache
def hopping(angle):
    circuit = QuantumCircuit(2)
    circuit.rxx(angle, 0, 1)
    circuit.ryy(angle, 0, 1)
    return Operator(circuit)


@pytest.fixture
def methods(monkeypatch):
    """The method of each run of Aer."""
    seen, run = [], AerSimulator.run

    def spy(self, circuits, **options):
        seen.append(self.options.method)
        return run(self, circuits, **options)

    monkeypatch.setattr(AerSimulator, "run", spy)
    return seen


@pytest.fixture
def always_quickest(monkeypatch):
    monkeypatch.setattr(low_entanglement, "_time_limit", lambda _: 100.0)
    monkeypatch.setattr(low_entanglement.timing, "saved_state", lambda *_: SimulationTime())


@pytest.mark.parametrize("seed", range(4))
def test_expectations_are_those_of_the_state_vector(seed):
    circuit, rng = random_gates(7, 30, seed), np.random.default_rng(seed)
    chain, vector = chain_of(circuit), Statevector(circuit)
    state = attempt(chain, cutoff=1e-12, limit=math.inf).state
    for size in (1, 2, 3, 7):
        qubits, letters = rng.permutation(7)[:size].tolist(), rng.choice([*"XYZ"], size)
        factors = {
            chain.sites[q]: Pauli(p).to_matrix() for q, p in zip(qubits, letters, strict=True)
        }
        true = vector.expectation_value(Pauli("".join(letters[::-1])), qubits).real
        assert state.expectation(factors) == pytest.approx(true, abs=1e-12)


def test_a_chain_is_found_however_its_qubits_are_numbered():
    order = np.random.default_rng(1).permutation(400).tolist()
    chain = chain_of(brickwork(order, 2, lambda: hopping(0.3)))
    assert [chain.sites[qubit] for qubit in order] in ([*range(400)], [*range(400)][::-1])


def test_an_attempt_that_would_take_too_long_gives_no_state_and_says_so():
    rng = np.random.default_rng(1)
    chain = chain_of(brickwork([*range(14)], 12, lambda: random_unitary(4, seed=rng)))
    whole = attempt(chain, cutoff=1e-12, limit=math.inf)
    assert whole.bonds.max() == 2**7
    for tried in (
        attempt(chain, cutoff=1e-12, limit=whole.seconds / 4),
        attempt(chain, cutoff=1e-12, limit=math.inf, patience=whole.seconds / 20),
    ):
        assert tried.state is None
        assert 1 / 3 < tried.seconds / whole.seconds < 3


@pytest.mark.parametrize("conditions", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_resets_and_conditions_keep_their_distribution(always_quickest, methods, seed, conditions):
    template = reusing(seed, conditions=conditions)
    template.assign_parameters(np.linspace(0.5, 2.5, template.num_parameters), inplace=True)
    batch = batch_of(template, [30_000, 2000])
    assert_fits(table_of(open_backend(None), batch), batch, branch_probabilities)
    assert set(methods) == {"matrix_product_state"}


@pytest.mark.parametrize("value", [0, 1])
def test_both_branches_of_an_if_read_the_latest_outcome(always_quickest, methods, value):
    template = QuantumCircuit(3, 3)
    template.ry(0.9, [0, 1])
    template.measure(0, 0)
    template.ry(1.7, 0)
    template.measure(0, 0)
    template.reset(0)
    with template.if_test((template.clbits[0], value)) as otherwise:
        template.ry(0.8, 2)
        template.h(1)
    with otherwise:
        template.x(2)
    template.measure([0, 1, 2], [0, 1, 2])
    batch = batch_of(template, [30_000])
    assert_fits(table_of(open_backend(None), batch), batch, branch_probabilities)
    assert methods == ["matrix_product_state"]


@pytest.mark.parametrize("seed", range(1, 5))
def test_other_control_flow_is_left_to_other_methods(always_quickest, seed):
    template = random_dynamic(seed)
    template.reset(0)
    template.measure([0, 1, 2, 0], range(4))
    batch = batch_of(template, [1500])
    assert_fits(table_of(open_backend(None), batch), batch, branch_probabilities)


def test_a_few_distant_qubits_of_a_static_circuit_have_their_distribution(always_quickest, methods):
    template = QuantumCircuit(17, 4).compose(random_gates(17, 45, seed=2))
    template.measure([3, 16, 9, 11], range(4))
    batch = batch_of(template, [100_000])
    assert_fits(table_of(open_backend(None), batch), batch)
    assert methods == ["matrix_product_state"]


def test_a_wide_deep_circuit_runs_if_it_entangles_little_and_is_refused_if_not():
    rng, device = np.random.default_rng(1), open_backend(None)
    order = rng.permutation(60).tolist()
    template = QuantumCircuit(60)
    template.x(order[30])
    template.compose(brickwork(order, 16, lambda: hopping(0.5)), inplace=True)
    template.measure_all()
    assert device.simulation_seconds(template, 1, 20_000) == math.inf
    assert device.refined_simulation_seconds(template, 1, 20_000) < 1
    ((_, job),) = jobs_of(device, [batch_of(template, [20_000])])
    (counts,) = device.run(job, 1)
    # One particle hops, so its amplitudes follow from a product of 60 by 60 matrices.
    amplitudes = np.eye(60, dtype=complex)[30]
    for layer in range(16):
        pairs = amplitudes[layer % 2 : 60 - layer % 2].reshape(-1, 2)
        pairs[:] = np.cos(0.5) * pairs - 1j * np.sin(0.5) * pairs[:, ::-1]
    assert (counts.bits.sum(axis=1) == 1).all()
    assert counts.count @ counts.bits[:, order] / 20_000 == pytest.approx(
        abs(amplitudes) ** 2, abs=0.012
    )

    gate = random_unitary(4, seed=rng)
    scrambling = brickwork(order, 20, lambda: gate)
    scrambling.measure_all()
    with pytest.raises(BackendError, match="cannot stand in"):
        device.compile(scrambling)
