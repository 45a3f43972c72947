import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import quantum_volume
from qiskit_aer import AerSimulator

import hybrid
from benchmarks.planning import applications
from benchmarks.workloads import chained_blocks, linked_blocks, random_clifford_t
from hybrid.backends import compiling
from hybrid.backends.choose import open_backend
from hybrid.backends.layout.patches import reported_error
from hybrid.backends.templates import flat_instructions
from hybrid.mitigation.bias.signal import signal_of
from hybrid.planner.forecast import forecast, forecast_if_small
from hybrid.scheduler.placement.chip_fit import cost_on_chip, fit_to_device
from tests.oracles import RecordingSampler
from tests.scheduler.problems import sampling


def measured(circuit):
    return circuit.measure_all(inplace=False)


def seconds(circuit, shots=1000, backend=None):
    return forecast(sampling(circuit), shots, open_backend(backend)).simulator_seconds


def scrambled(width):
    return measured(quantum_volume(width, 10, seed=1))


def test_a_state_vector_costs_by_its_width_and_hardly_by_its_shots():
    narrow, wide = scrambled(12), scrambled(26)
    assert seconds(narrow) < 0.1 < 10 < seconds(wide) < seconds(wide, 10**6) < 1.1 * seconds(wide)


def test_a_wide_circuit_costs_by_the_method_that_holds_it():
    assert seconds(measured(chained_blocks(3, 20, 1, 1))) < 60
    assert seconds(measured(random_clifford_t(60, 0, seed=1))) < 1
    assert seconds(measured(random_clifford_t(60, 8, seed=1))) == 1e30


def test_resets_cost_for_each_shot_unless_few_bits_are_read():
    def layers(read):
        circuit = QuantumCircuit(6, 60)
        for layer in range(60):
            circuit.compose(linked_blocks(3, 1, layer), inplace=True)
            if layer >= 60 - read:
                circuit.measure(layer % 6, layer)
            circuit.reset(layer % 6)
        return circuit

    counted = open_backend(None).simulation_seconds
    assert counted(layers(1), 1, 10**6) < 2 < 20 < counted(layers(60), 1, 10**6)


def test_cones_that_entangle_little_take_seconds_however_many_qubits_they_have():
    problem = applications.disordered_floquet(44, 10, 1)
    plan = hybrid.plan(*problem, qubits=20, method="reuse")
    assert plan.gamma == pytest.approx(1)
    assert plan.host_seconds < 20


def test_a_simulator_of_an_unknown_kind_is_free():
    circuit = measured(linked_blocks(10, 2, 1))
    unknown = RecordingSampler(), AerSimulator(method="matrix_product_state")
    assert [seconds(circuit, backend=it) for it in unknown] == [0, 0]
    assert seconds(circuit, backend=AerSimulator()) > 0.1


@pytest.mark.parametrize("circuit", [linked_blocks(3, 2, 1), chained_blocks(4, 2, 2, 1)])
def test_a_chip_is_priced_near_its_transpiled_circuit_without_transpiling(monkeypatch, circuit):
    expansion, chip = sampling(template := measured(circuit)), open_backend("fake_fez")
    with monkeypatch.context() as patch:
        patch.setattr(compiling, "transpile", None)
        guess, signal = forecast(expansion, 10**6, chip), signal_of(expansion, chip)
    placed = fit_to_device([expansion], chip)
    errors = sum(
        reported_error(chip.backend.target, *step)
        for step in flat_instructions(placed.compile(template))
    )
    assert guess.qpu_seconds == pytest.approx(
        cost_on_chip([expansion], [10**6], placed).qpu_seconds, 0.1
    )
    assert errors / 2 < -np.log(signal.fidelity) < 3 * errors


@pytest.mark.parametrize("method", ["sparse", "fragments", "reuse"])
def test_small_circuits_are_timed_by_counting_about_as_they_are_when_written(method):
    circuit, aer = linked_blocks(4, 2, 1), open_backend(None)
    plan = hybrid.plan(circuit, "Z" * 8, qubits=5, method=method)
    counted = forecast_if_small(
        plan._expansion, plan.shots, aer, gates=circuit.size(), circuits=plan.num_circuits
    )
    written = forecast(plan._expansion, plan.shots, aer)
    assert counted.qpu_seconds == pytest.approx(written.qpu_seconds)
    assert 0.5 < counted.simulator_seconds / written.simulator_seconds < 2
