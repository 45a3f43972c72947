"""Each strategy for resets, and each table of stacked rows, against plain simulation."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import random_unitary
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

from benchmarks.workloads import linked_blocks
from hybrid.backends.aer import probability_tables, strategies
from hybrid.backends.aer.run_settings import with_default_settings
from hybrid.backends.aer.strategies import strategies_for
from hybrid.backends.batch import Batch
from hybrid.backends.choose import open_backend
from tests.backends.batches import assert_fits, batch_of, repeats, reusing, table_of
from tests.oracles import RecordingSampler
from tests.programs.branches import branch_probabilities, random_dynamic

LINE = CouplingMap.from_line(4)


@pytest.fixture(autouse=True)
def no_attempt_at_low_entanglement(monkeypatch):
    monkeypatch.setattr(strategies.low_entanglement, "_QUICK_SECONDS", np.inf)


def assert_follows_branches(table, batch):
    assert_fits(table, batch, branch_probabilities)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("strategy", range(4), ids=["shots", "density", "vector", "product"])
def test_every_strategy_has_the_distribution_of_the_circuit(monkeypatch, strategy, seed):
    batch = batch_of(reusing(seed), [2000, 1500])
    only = [strategies_for(batch.template)[strategy]]
    monkeypatch.setattr(strategies, "strategies_for", lambda _: only)
    assert_follows_branches(table_of(open_backend(None), batch), batch)


@pytest.mark.parametrize("seed", range(4))
def test_conditions_keep_their_place_among_the_lifetimes(seed):
    batch = batch_of(reusing(seed, conditions=True), [2300, 900])
    assert_follows_branches(table_of(open_backend(None), batch), batch)


@pytest.mark.parametrize("conditions", [False, True])
@pytest.mark.parametrize(
    "backend",
    [
        lambda: AerSimulator(basis_gates=["rz", "sx", "cx"]),
        lambda: AerSimulator(method="density_matrix"),
        lambda: GenericBackendV2(4, coupling_map=LINE, control_flow=True, noise_info=False),
        RecordingSampler,
    ],
    ids=["few gates", "density matrix", "chip", "sampler"],
)
@pytest.mark.filterwarnings("ignore:.*has no QubitProperties")
def test_resets_and_conditions_run_on_every_backend_that_has_them(backend, conditions):
    batch = batch_of(reusing(seed=5, conditions=conditions), [1200, 600])
    assert_follows_branches(table_of(open_backend(backend()), batch), batch)


def test_resets_and_conditions_run_through_the_runtime_sampler():
    batch = batch_of(reusing(seed=5, conditions=True), [2000])
    (counts,) = table_of(open_backend("fake_fez"), batch)
    exact = branch_probabilities(batch.template.assign_parameters(batch.values[0]))
    assert sum(abs(counts[int(bits, 2)] / 2000 - p) for bits, p in exact.items()) / 2 < 0.12
    assert sum(abs(1 / 16 - p) for p in exact.values()) / 2 > 0.2


@pytest.mark.parametrize("strategy", [0, 1], ids=["shots", "product"])
def test_long_rows_with_resets_share_no_shots(monkeypatch, strategy):
    template = QuantumCircuit(1, 40)
    template.rz(Parameter("a"), 0)
    for clbit in range(40):
        template.h(0)
        template.measure(0, clbit)
        template.reset(0)
    only = [strategies_for(template)[strategy]]
    monkeypatch.setattr(strategies, "strategies_for", lambda _: only)
    assert repeats(open_backend(None), [batch_of(template, [2500, 2500, 30])]) == 0


@pytest.mark.parametrize("seed", range(8))
def test_any_control_flow_runs(seed):
    template = random_dynamic(seed)
    template.reset(0)
    template.h(0)
    template.measure([0, 1, 2, 0], range(4))
    batch = batch_of(template, [1500])
    assert_follows_branches(table_of(open_backend(None), batch), batch)


def relay(width, length, *, order):
    """Pass a coin along `length` qubits, seated in turn on `width`, and read each."""
    circuit = QuantumCircuit(width, length)
    circuit.ry(1.0, 0)
    for step in range(length - 1):
        circuit.cx(step % width, (step + 1) % width)
        circuit.measure(step % width, order[step])
        circuit.reset(step % width)
    circuit.measure((length - 1) % width, order[-1])
    return circuit


@pytest.mark.parametrize("length", [60, 1000])
def test_idle_room_on_a_wide_device_costs_the_simulator_nothing(length):
    order = np.random.default_rng(1).permutation(length).tolist()
    template, device = relay(40, length, order=order), open_backend(None)
    (counts,) = device.run([Batch(device.compile(template), np.zeros((1, 0)), np.array([300]))], 1)
    assert (counts.bits == counts.bits[:, :1]).all()
    assert counts.count[counts.bits[:, 0]].sum() / 300 == pytest.approx(np.sin(0.5) ** 2, abs=0.1)


def test_a_matrix_product_state_keeps_its_qubits_in_order_and_is_not_refused_for_its_gates():
    rng, template = np.random.default_rng(1), QuantumCircuit(32)
    template.ry(0.05, range(32))
    for start in range(28):
        for qubit in [*range(5)] * 2:
            template.rz(rng.uniform(0, 3), start + qubit)
            template.rxx(rng.uniform(0, 3), start + qubit, start + (qubit + 1) % 5)
    template.measure_all()
    device = open_backend(None)
    (counts,) = device.run([Batch(device.compile(template), np.zeros((1, 0)), np.array([60]))], 1)
    # All gates but the first layer keep the parity.
    assert counts.count[counts.bits.sum(axis=1) % 2 == 0].sum() > 54
    assert len(counts.count) > 50


def test_a_wide_circuit_whose_bonds_stay_small_gets_no_swaps():
    template = QuantumCircuit(30)
    template.ry(0.3, range(30))
    template.cx(range(0, 24, 6), range(2, 26, 6))
    template.measure_all()
    assert with_default_settings(template).count_ops() == template.count_ops()


@pytest.mark.parametrize("resets", [False, True])
def test_a_bit_that_is_never_written_reads_zero(resets):
    template = QuantumCircuit(2, 3)
    if resets:
        template.reset(0)
    template.x([0, 1])
    template.measure([0, 1], [2, 0])
    assert table_of(open_backend(None), batch_of(template, [50]))[0, 0b101] == 50


@pytest.mark.parametrize("strategy", range(4))
def test_a_qubit_that_is_read_just_after_its_reset_reads_zero(monkeypatch, strategy):
    template = QuantumCircuit(2, 3)
    template.x([0, 1])
    template.measure([0, 1], [0, 1])
    template.reset(0)
    template.measure(0, 2)
    only = [strategies_for(template)[strategy]]
    monkeypatch.setattr(strategies, "strategies_for", lambda _: only)
    assert table_of(open_backend(None), batch_of(template, [50]))[0, 0b011] == 50


def test_rounding_in_a_density_matrix_gives_no_negative_probability(monkeypatch):
    there = linked_blocks(3, 1, 1)
    template = QuantumCircuit(6, 6).compose(there).compose(there.inverse())
    template.measure(range(6), range(6))
    template.reset(0)
    only = [strategies_for(template)[1]]
    monkeypatch.setattr(strategies, "strategies_for", lambda _: only)
    assert table_of(open_backend(None), batch_of(template, [500]))[0, 0] == 500


def slotted(width, seed):
    """Return a template like a SWAP test's, with an angle for all rows and six for each."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(width, width - 1)
    circuit.ry(Parameter("all") / 2, range(width))
    for place, angle in enumerate(ParameterVector("each", 6)):
        for _ in range(12):
            circuit.unitary(random_unitary(4, seed=rng), rng.permutation(width)[:2].tolist())
        circuit.rzz(angle, 0, width - 1) if place % 2 else circuit.rz(angle, place % width)
    circuit.h(0)
    circuit.measure(rng.permutation(width)[1:].tolist(), range(width - 1))
    return with_default_settings(circuit)


@pytest.mark.parametrize(("width", "rows"), [(2, 33), (5, 300), (10, 150)])
def test_stacked_rows_give_the_table_of_separate_ones_to_the_last_digit(monkeypatch, width, rows):
    values = np.random.default_rng(width).choice([0.0, 0.7, np.pi], (rows, 7))
    values[:, 0] = 1.3
    batch = Batch(slotted(width, seed=rows), values, np.ones(rows, dtype=int))
    widths, run = [], AerSimulator.run

    def spy(self, circuits, **options):
        widths.append(circuits[0].num_qubits)
        return run(self, circuits, **options)

    monkeypatch.setattr(AerSimulator, "run", spy)
    stacked = probability_tables.probabilities(batch, "statevector")
    assert max(widths) > width
    monkeypatch.setattr(probability_tables, "STACKED_ROWS", rows + 1)
    assert (stacked == probability_tables.probabilities(batch, "statevector")).all()
    assert widths[-1] == width
