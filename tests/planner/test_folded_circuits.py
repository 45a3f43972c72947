"""A circuit that the user has folded for their own extrapolation keeps its noise."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import hybrid
from tests.oracles import true_value

ERROR = 0.1


def noisy():
    model = NoiseModel(basis_gates=["cx", "rz", "sx", "x", "reset", "if_else"])
    model.add_all_qubit_quantum_error(depolarizing_error(ERROR, 2), "cx")
    return AerSimulator(noise_model=model)


def pair(scale, *, barriers=True, angle=0.6):
    """ZZ is 1, and each CX on the device shrinks it by the factor 1 - ERROR."""
    circuit = QuantumCircuit(2)
    circuit.ry(angle, 0)
    for _ in range(scale):
        circuit.cx(0, 1)
        if barriers:
            circuit.barrier()
    return circuit


def folded_whole(width):
    plain = QuantumCircuit(width)
    plain.ry(0.4, range(width))
    for qubit in range(width - 1):
        plain.cx(qubit, qubit + 1)
        plain.ry(0.3, qubit + 1)
    circuit = plain.copy()
    for part in plain.inverse(), plain:
        circuit.barrier()
        circuit.compose(part, inplace=True)
    return circuit


@pytest.mark.parametrize("scale", [3, 5])
@pytest.mark.parametrize("method", ["auto", "reuse", "sparse", "fragments"])
def test_every_fold_adds_its_noise(method, scale):
    options = {"qubits": 2, "backend": noisy(), "method": method, "shots": 4000, "seed": 1}
    result = hybrid.estimate(pair(scale), "ZZ", **options)
    assert result.value == pytest.approx((1 - ERROR) ** scale, abs=0.04)
    assert not any("removed" in note for note in result.plan.notes)


def test_a_plan_is_made_again_for_the_noisy_backend_of_its_run():
    circuit = pair(5)
    circuit.cry(0.4, 0, 1)
    plan = hybrid.plan(circuit, "ZZ", qubits=2, shots=4000)
    assert plan.run(noisy(), seed=1).value < (1 - ERROR) ** 5


def test_the_primitives_keep_the_folds_too():
    circuit = pair(3, angle=Parameter("angle"))
    estimator = hybrid.Estimator(noisy(), qubits=2, seed=1)
    (result,) = estimator.run([(circuit, "ZZ", [[0.6], [0.0], [2.0]])], precision=0.02).result()
    assert result.data.evs == pytest.approx([(1 - ERROR) ** 3] * 3, abs=0.05)
    circuit.measure_all()
    (result,) = hybrid.Sampler(noisy(), 2, seed=1).run([(circuit, [0.6])], shots=4000).result()
    assert result.data.meas.expectation_values("ZZ") == pytest.approx((1 - ERROR) ** 3, abs=0.04)


def test_a_dynamic_circuit_keeps_its_folds():
    circuit = QuantumCircuit(2, 2)
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.reset(0)
    circuit.compose(pair(3), inplace=True)
    result = hybrid.estimate(circuit, "ZZ", qubits=2, backend=noisy(), shots=4000, seed=1)
    assert result.value == pytest.approx((1 - ERROR) ** 3, abs=0.04)


def test_without_barriers_the_plan_says_how_many_gates_went():
    circuit = pair(5, barriers=False)
    circuit.ry(0.3, [0, 1])
    sentence = "of the circuit's 8 gates, 4 of them on two qubits"
    assert sentence in " ".join(hybrid.plan(circuit, "ZZ", qubits=2, backend=noisy()).notes)
    assert "removed" not in " ".join(hybrid.plan(circuit, "ZZ", qubits=2).notes)
    (result,) = hybrid.Estimator(noisy(), 2).run([(circuit, "ZZ")], precision=0.1).result()
    assert sentence in " ".join(result.metadata["notes"])


def test_barriers_that_fold_nothing_are_kept_only_where_they_cost_no_shots():
    circuit = QuantumCircuit(2)
    for angle in 0.3, 0.4:
        circuit.ry(angle, 0)
        circuit.barrier()
    plan = hybrid.plan(circuit, "IZ", qubits=2, backend=noisy())
    assert plan.shots == 0
    assert any("barriers were ignored" in note for note in plan.notes)
    circuit.cry(0.5, 0, 1)
    circuit.rxx(0.6, 0, 1)
    circuit.rzx(0.7, 0, 1)
    options = {"qubits": 2, "backend": noisy(), "method": "sparse", "max_virtual": 0}
    assert not any("ignored" in note for note in hybrid.plan(circuit, "ZZ", **options).notes)


def test_with_no_noise_barriers_cost_nothing():
    assert hybrid.plan(pair(3), "ZZ", qubits=1).shots == 0


@pytest.mark.parametrize(
    "options", [{"qubits": 2, "method": "pbc"}, {"qubits": 1, "max_virtual": 0}]
)
def test_a_plan_that_cannot_keep_the_barriers_says_so(options):
    plan = hybrid.plan(pair(3), "ZZ", backend=noisy(), **options)
    assert any("barriers were ignored" in note for note in plan.notes)


@pytest.mark.parametrize("method", ["sparse", "fragments"])
def test_a_cut_circuit_keeps_its_barriers_and_its_value(method, tmp_path):
    quiet = NoiseModel(basis_gates=["cx", "rz", "sx", "x"])
    quiet.add_all_qubit_quantum_error(depolarizing_error(1e-6, 2), "cx")
    circuit, backend = folded_whole(3), AerSimulator(noise_model=quiet)
    options = {"qubits": 2, "backend": backend, "method": method, "epsilon": 0.15, "seed": 1}
    result = hybrid.estimate(circuit, "ZZZ", checkpoint=tmp_path / "run.sqlite", **options)
    assert not any("ignored" in note for note in result.plan.notes)
    assert abs(truth := true_value(circuit, "ZZZ")) > 0.5
    assert result.value == pytest.approx(truth, abs=0.15)
    assert (
        hybrid.estimate(circuit, "ZZZ", checkpoint=tmp_path / "run.sqlite", **options).value
        == result.value
    )


def test_the_folds_reach_a_chip():
    fake = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    options = {"qubits": 2, "backend": fake.FakeManilaV2(), "shots": 10}
    depths = [hybrid.plan(pair(scale), "ZZ", **options).two_qubit_depth for scale in (3, 7)]
    assert np.diff(depths).tolist() == [4]
