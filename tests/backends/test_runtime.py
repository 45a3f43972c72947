"""Noisy models of IBM's devices, through IBM's own sampler."""

import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_ibm_runtime import Executor, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import hybrid
from hybrid.backends.choose import open_backend
from hybrid.backends.layout.patches import choose_patch, route_on_patch
from tests.backends.rules import active_qubits, assert_within_limits
from tests.oracles import true_value
from tests.scheduler.problems import TARGET, adaptive_pbc, chain, estimate, magic


@pytest.fixture
def programs(monkeypatch):
    """Every program that IBM's sampler hands on, after twirling and decoupling."""
    seen, run = [], Executor.run

    def spy(self, program, **options):
        seen.append(program)
        return run(self, program, **options)

    monkeypatch.setattr(Executor, "run", spy)
    return seen


def assert_sound(programs, result, backend):
    target, qubits = open_backend(backend).backend.target, set()
    for program in programs:
        items = [(item.circuit, item.size()) for item in program.items]
        assert_within_limits(items, program.shots, target)
        qubits = qubits.union(*(active_qubits(item.circuit) for item in program.items))
    assert len(qubits) <= result.plan.device_qubits
    assert result.shots == sum(it.shots * item.size() for it in programs for item in it.items)


@pytest.mark.parametrize("backend", ["fake_fez", "fake_brisbane"])
@pytest.mark.parametrize(
    ("method", "circuit", "target", "qubits"),
    [("sparse", chain(), TARGET, 3), ("pbc", magic(), "XXXXXX", 2)],
)
def test_both_routes_on_a_noisy_chip(programs, backend, method, circuit, target, qubits):
    result = estimate(target, circuit=circuit, qubits=qubits, method=method, backend=backend)
    assert result.shots == 6000
    assert result.value == pytest.approx(true_value(circuit, target), abs=0.15)
    assert_sound(programs, result, backend)
    assert len(programs) <= 3


def test_a_dynamic_circuit_on_a_noisy_chip(programs):
    result = hybrid.estimate(adaptive_pbc(), qubits=2, shots=2000, backend="fake_fez", seed=1)
    assert result.value == pytest.approx(hybrid.exact(adaptive_pbc()), abs=0.1)
    assert any(item.circuit.has_control_flow_op() for it in programs for item in it.items)
    assert_sound(programs, result, "fake_fez")


@pytest.mark.usefixtures("twirling_in_one_thread")
def test_twirling_and_decoupling_pass_through_and_add_no_shots(programs):
    options = {
        "dynamical_decoupling": {"enable": True},
        "twirling": {"enable_gates": True, "enable_measure": True, "num_randomizations": 4},
    }
    result = estimate(backend="fake_fez", shots=1201, sampler_options=options)
    assert result.value == pytest.approx(true_value(chain(), TARGET), abs=0.15)
    items = [item for program in programs for item in program.items]
    assert all(hasattr(item, "samplex") and "delay" in item.circuit.count_ops() for item in items)
    assert max(program.shots for program in programs) <= 301
    assert_sound(programs, result, "fake_fez")


def test_mitigation_reduces_the_error():
    options = {"backend": "fake_manila", "shots": 30_000}
    raw, cured = (estimate(mitigate=mitigate, **options) for mitigate in (False, True))
    errors = [abs(result.value - true_value(chain(), TARGET)) for result in (raw, cured)]
    assert errors[1] + 4 * cured.stderr < errors[0]
    assert cured.epsilon > raw.epsilon


def test_a_name_a_backend_and_a_sampler_agree_under_one_seed():
    kinds = ("fake_manila", FakeManilaV2(), SamplerV2(FakeManilaV2()))
    assert len({estimate(backend=backend, shots=500).value for backend in kinds}) == 1


def star():
    """Qubit 3 is an ancilla that controls the three others in turn."""
    circuit = QuantumCircuit(4, 4)
    for qubit in [0, 1, 2] * 3:
        circuit.ry(0.3, range(4))
        circuit.cz(3, qubit)
    circuit.measure(range(4), range(4))
    return circuit


def test_the_ancilla_sits_beside_the_qubits_that_it_controls_on_good_ones():
    chip = open_backend("fake_fez").backend
    patch = choose_patch(chip, star(), 4)
    assert route_on_patch(star(), patch, chip.target).num_nonlocal_gates() <= 9

    def error(centre):
        links = [chip.target["cz"][centre, qubit].error for qubit in around[centre]]
        readouts = [chip.target["measure"][qubit,].error for qubit in (centre, *around[centre])]
        return 3 * sum(links) + sum(readouts)

    around = {qubit: list(chip.coupling_map.neighbors(qubit)) for qubit in range(chip.num_qubits)}
    junctions = sorted((qubit for qubit in around if len(around[qubit]) == 3), key=error)
    assert set(patch.qubits) & set(junctions[: len(junctions) // 5])


def test_broken_parts_are_avoided_and_no_qubit_is_borrowed():
    chip = GenericBackendV2(10, coupling_map=CouplingMap.from_line(10), seed=1)
    chip.target["measure"][2,].error = 0.5
    for edge in ((6, 7), (7, 6)):
        chip.target["cx"][edge].error = 1.0
    routed = route_on_patch(star(), choose_patch(chip, star(), 4), chip.target)
    assert active_qubits(routed) == {3, 4, 5, 6}
    with pytest.raises(hybrid.HybridError, match="no 5 connected qubits"):
        choose_patch(chip, star(), 5)
