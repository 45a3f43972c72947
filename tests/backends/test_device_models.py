"""Rehearsals on the noise model of a chip: waiting qubits, mid-circuit instructions, and width."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay
from qiskit_aer import AerSimulator
from qiskit_aer.noise import RelaxationNoisePass
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime import Executor
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import hybrid
from hybrid.backends.aer import device_models
from hybrid.backends.batch import Batch
from hybrid.backends.choose import open_backend
from hybrid.backends.layout.patches import Patch
from tests.backends.rules import assert_in_instruction_set
from tests.scheduler.paid import TRUTH
from tests.scheduler.problems import estimate

MANILA = FakeManilaV2()
MODELS = {
    "name": lambda: "fake_manila",
    "aer": lambda: AerSimulator.from_backend(MANILA),
    "sampler": lambda: SamplerV2.from_backend(MANILA),
}


def waiting(way):
    """Qubit 0 is in 1 for as long as ten measurements of qubit 1 take."""
    circuit = QuantumCircuit(5, 2)
    circuit.rz(Parameter("a"), 0)
    circuit.x(0)
    circuit.barrier(0, 1)
    for _ in range(10):
        if way == "delay":
            circuit.delay(MANILA.target["measure"][1,].duration, 0, unit="s")
        else:
            circuit.measure(1, 1)
    if way == "if":
        with circuit.if_test((1, 1)):
            circuit.rz(1.0, 0)
    elif way == "barrier":
        circuit.barrier(0, 1)
    circuit.measure(0, 0)
    return circuit


def on_two_qubits(backend):
    return replace(open_backend(backend), patch=Patch((0, 1), (("cx", 0, 1),)))


@pytest.mark.parametrize(
    ("model", "way"),
    [("name", "barrier"), ("name", "if"), ("name", "delay"), ("aer", "if"), ("sampler", "barrier")],
)
def test_a_waiting_qubit_relaxes(model, way):
    batch = Batch(waiting(way), np.zeros((2, 1)), np.full(2, 2000))
    (counts,) = on_two_qubits(MODELS[model]()).run([batch], seed=1)
    seconds, target = 10 * MANILA.target["measure"][1,].duration, MANILA.target
    excited = np.exp(-seconds / target.qubit_properties[0].t1)
    misread = target["measure"][0,].error
    assert excited < 0.7
    expected = excited * (1 - misread) + (1 - excited) * misread
    assert counts.count @ counts.bits[:, 0] / 4000 == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("model", MODELS)
def test_a_template_is_scheduled_once_for_all_its_rows_and_jobs(model, monkeypatch):
    calls, schedule = [], device_models._with_delays
    monkeypatch.setattr(device_models, "_with_delays", lambda *it: calls.append(1) or schedule(*it))
    device = on_two_qubits(MODELS[model]())
    batch = Batch(waiting("barrier"), np.zeros((20, 1)), np.full(20, 1))
    for seed in range(2):
        device.run([batch], seed)
    assert len(calls) == 1


def test_a_generic_backend_works_out_the_noise_of_its_delays_once_for_all_rows(monkeypatch):
    calls, run = [], RelaxationNoisePass.run
    monkeypatch.setattr(RelaxationNoisePass, "run", lambda *it: calls.append(1) or run(*it))
    template = QuantumCircuit(5, 2)
    template.sx(0)
    template.rz(Parameter("a"), 0)
    template.sx(0)
    template.compose(waiting("barrier").assign_parameters([0]), inplace=True)
    batch = Batch(template, np.array([[0], [np.pi]]), np.full(2, 200))
    (counts,) = on_two_qubits(GenericBackendV2(5, seed=1)).run([batch], seed=1)
    ones = np.bincount(counts.row, counts.count * counts.bits[:, 0]) / 200
    assert ones == pytest.approx([0, 0.9], abs=0.1)
    assert len(calls) == 1


def waits(circuit, dt):
    """Return the seconds of delay before each instruction but the first, qubit by qubit."""
    found = {}
    for qubit in circuit.qubits:
        found[qubit] = [0.0]
        for step in (it for it in circuit.data if qubit in it.qubits and it.name != "barrier"):
            if step.name == "delay":
                found[qubit][-1] += step.params[0] * (dt if step.operation.unit == "dt" else 1)
            else:
                found[qubit].append(0.0)
    return [wait for each in found.values() for wait in each[1:-1]]


@pytest.mark.parametrize("seed", range(3))
def test_the_waits_are_those_of_qiskits_own_schedule(seed):
    rng, circuit, target = np.random.default_rng(seed), QuantumCircuit(5, 40), MANILA.target
    for clbit, qubit in enumerate(rng.integers(4, size=40).tolist()):
        name = rng.choice(["cx", "cx", "barrier", "sx", "reset", "measure"])
        others = {"cx": [qubit + 1], "barrier": [qubit + 1], "measure": [clbit]}.get(name, [])
        getattr(circuit, name)(qubit, *others)
    passes = [ALAPScheduleAnalysis(target=target), PadDelay(target=target)]
    expected = waits(PassManager(passes).run(circuit), target.dt)
    assert max(expected) > 1e-6
    found = waits(device_models.scheduled(circuit, target), target.dt)
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("backend", [lambda: "fake_fez", lambda: GenericBackendV2(30, seed=1)])
def test_a_rehearsal_too_wide_to_simulate_is_refused_before_aer_starts(backend, monkeypatch):
    monkeypatch.setattr(AerSimulator, "run", lambda *_, **__: pytest.fail("It began."))
    circuit = QuantumCircuit(30)
    circuit.ry(0.3, range(30))
    for qubit in range(29):
        circuit.cry(0.4, qubit, qubit + 1)
    with pytest.raises(hybrid.HybridError, match=r"cannot hold 30 noisy qubits.*qubits=26"):
        hybrid.estimate(circuit, "Z" * 30, method="sparse", backend=backend())


PLAIN = {"measure", "reset"}


@pytest.mark.parametrize(
    ("backend", "options", "names"),
    [
        ("fake_boston", {}, {"measure_2", "reset_2", "measure"}),
        ("fake_kingston", {}, {"measure_2", "reset", "measure"}),
        ("fake_boston", {"mitigate": True}, PLAIN),
        ("fake_boston", {"sampler_options": {"twirling": {"enable_gates": True}}}, PLAIN),
    ],
)
def test_a_chips_instructions_for_mid_circuit_use_are_taken(backend, options, names, monkeypatch):
    circuits, run = [], Executor.run

    def spy(self, program, **options):
        circuits.extend(item.circuit for item in program.items)
        return run(self, program, **options)

    monkeypatch.setattr(Executor, "run", spy)
    result = estimate(backend=backend, method="reuse", qubits=2, shots=1000, **options)
    assert result.value == pytest.approx(TRUTH, abs=0.2)
    assert circuits
    for circuit in circuits:
        assert {name for name in circuit.count_ops() if name.startswith(tuple(PLAIN))} == names
        assert_in_instruction_set(circuit, open_backend(backend).backend.target)


def test_waiting_qubits_relax_as_in_aers_own_model():
    circuit, simulator = QuantumCircuit(3), AerSimulator.from_backend(MANILA)
    circuit.sx([0, 1, 2])
    circuit.cx(0, 1)
    circuit.delay(30, 2, "us")
    circuit.cx(1, 2)
    circuit.cx(0, 1)

    def state(written):
        written = written.copy()
        written.save_density_matrix()
        result = simulator.run(written, method="density_matrix").result()
        return np.asarray(result.data()["density_matrix"])

    relaxing = device_models.with_relaxation(circuit, MANILA.target)
    assert "delay" not in relaxing.count_ops()
    expected = state(device_models.scheduled(circuit, MANILA.target))
    assert state(relaxing) == pytest.approx(expected, abs=1e-12)
    assert np.trace(expected @ expected).real < 0.7
