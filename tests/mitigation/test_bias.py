"""The forecast of the signal that noise leaves, against density matrices and closed forms."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Instruction
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import DensityMatrix, SparsePauliOp, Statevector
from qiskit.transpiler import QubitProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

import hybrid
from benchmarks import workloads
from benchmarks.noise_planning.fidelities import magnetization
from hybrid.backends.aer.device_models import scheduled
from hybrid.backends.batch import Batch
from hybrid.experiments import ScoredBatch, Scores
from hybrid.mitigation.bias.error_counts import count_errors
from hybrid.mitigation.bias.parities import Parities, find_parities
from hybrid.mitigation.bias.pauli_propagation import parity_means
from hybrid.mitigation.bias.rates import ChipRates
from hybrid.mitigation.bias.schedule import schedule_compiled
from hybrid.mitigation.bias.signal import template_of
from hybrid.mitigation.bias.transfer_matrices import pair_channels

UNCUT = {"method": "sparse", "max_virtual": 0, "reuse": False}


def line_chip(width, t1=3e-5, t2=2e-5, *, gate_error=0.03, readout_error=0.0):
    links = [[a, b] for a in range(width) for b in (a - 1, a + 1) if 0 <= b < width]
    chip = GenericBackendV2(width, ["cx", "rz", "sx", "x"], coupling_map=links, seed=1)
    chip.target.qubit_properties = [QubitProperties(t1, t2, 5e9)] * width
    for name, error in ("cx", gate_error), ("measure", readout_error), ("sx", 0.0), ("x", 0.0):
        for properties in chip.target[name].values():
            properties.error = error
    return chip


def means(circuit, rates, parities):
    channels = pair_channels(circuit, schedule_compiled(circuit, rates), rates)
    return parity_means(channels, parities)[:2]


def parities_of(score, num_bits, *, signed=True, quick=False):
    batch = Batch(QuantumCircuit(1), np.zeros((1, 0)), np.ones(1, dtype=int))
    scored = ScoredBatch(batch, [0], lambda it, _: Scores(it.row, score(it.bits), it.count))
    return find_parities(scored, num_bits, signed=signed, quick=quick)


def signs(bits, supports):
    return 1 - 2 * (bits.astype(int) @ supports.T.astype(int) % 2)


def test_errors_are_counted_by_the_bits_that_they_reach_and_waits_by_their_length():
    circuit = QuantumCircuit(4, 2)
    circuit.cz([0, 1, 0, 2], [1, 2, 1, 3])
    circuit.measure([0, 1], [0, 1])
    rates = ChipRates(gate=0.01, readout=0.03, decay=0.002, gate_seconds=1, readout_seconds=5)
    counts = count_errors(schedule_compiled(circuit, rates), rates)
    # The last gate reaches no bit. Qubit 0 waits while the second runs.
    assert sum(counts.errors.values()) == pytest.approx(3 * 0.01 + 0.002)
    assert counts.errors[0b11] == pytest.approx(3 * 0.01 + 0.002)
    assert counts.misreads == {0: 0.03, 1: 0.03}
    assert (counts.seconds, counts.waiting) == (8, 1)


@pytest.mark.parametrize("seed", range(3))
def test_propagation_gives_the_means_of_a_density_matrix_under_aers_model_of_the_chip(seed):
    chip, circuit = line_chip(4), workloads.brickwork(4, 3, seed, spread=0.8)
    circuit.reset(1)
    circuit.cx([2, 3], [1, 2])
    circuit.compose(workloads.brickwork(4, 2, seed + 3, spread=0.8), inplace=True)
    circuit.cx(1, 0)
    circuit = transpile(circuit, chip, initial_layout=range(4), optimization_level=1)
    measured = circuit.measure_all(inplace=False)
    measured.data = [it for it in measured.data if it.name != "barrier"]
    noisy = scheduled(measured, chip.target).remove_final_measurements(inplace=False)
    noisy.save_probabilities()
    simulator = AerSimulator(method="density_matrix", noise_model=NoiseModel.from_backend(chip))
    simulated = simulator.run(noisy).result().data()
    exact = DensityMatrix(circuit).probabilities(), simulated["probabilities"]

    outcomes = np.arange(16)[:, None] >> np.arange(4) & 1 > 0
    bits = outcomes[np.random.default_rng(seed).permutation(16)[:8]]
    found = means(measured, ChipRates(target=chip.target), Parities(bits, np.ones(8), False))
    assert found[0] == pytest.approx(exact[0] @ signs(outcomes, bits), abs=1e-4)
    # The split of a gate's error into relaxation and the rest is right to first order.
    assert found[1] == pytest.approx(exact[1] @ signs(outcomes, bits), abs=3e-3)
    assert np.abs(found[0] - found[1]).max() > 0.05


def test_a_wrong_reading_sets_off_the_wrong_branch_of_an_if():
    circuit = QuantumCircuit(2, 2)
    circuit.ry(1.0, 0)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)) as otherwise:
        circuit.ry(2.0, 1)
    with otherwise:
        circuit.ry(0.5, 1)
    circuit.measure(1, 1)
    rates, second = ChipRates(readout=0.1), Parities(np.array([[False, True]]), np.ones(1), True)
    channels = pair_channels(circuit, schedule_compiled(circuit, rates), rates)

    def mean(z):
        return (1 - z) / 2 * math.cos(2.0) + (1 + z) / 2 * math.cos(0.5)

    misled = mean(0.8 * math.cos(1.0))
    expected = [mean(math.cos(1.0)), 0.8 * misled, misled]
    assert parity_means(channels, second)[:, 0] == pytest.approx(expected)


def test_a_parity_of_many_entangled_qubits_survives_truncation():
    pair = QuantumCircuit(2)
    pair.ry(0.3, [0, 1])
    pair.cx(0, 1)
    pair.rx(0.3, [0, 1])
    circuit = QuantumCircuit(60)
    for step in pair.data:
        for start in range(0, 60, 2):
            circuit.append(step.operation, [start + pair.find_bit(it).index for it in step.qubits])
    circuit.measure_all()
    parity = Parities(np.ones((1, 60), dtype=bool), np.ones(1), True)
    ideal, noisy = means(circuit, ChipRates(gate=0.01), parity)
    each = Statevector(pair).expectation_value(SparsePauliOp("ZZ")).real
    assert ideal == pytest.approx(each**30)
    assert noisy == pytest.approx((each * (1 - 0.01 * 16 / 15)) ** 30)


@pytest.mark.parametrize(("num_bits", "terms"), [(3, 5), (7, 30), (40, 1), (40, 12), (90, 200)])
def test_the_parities_that_are_found_are_terms_of_the_score(num_bits, terms):
    rng = np.random.default_rng(num_bits)
    supports = np.unique(rng.random((terms, num_bits)) < 0.4, axis=0)
    supports = supports[supports.any(axis=1)]
    coefficients = rng.uniform(0.5, 1, len(supports)) * rng.choice([-1, 1], len(supports))
    found = parities_of(lambda bits: 0.3 + signs(bits, supports) @ coefficients, num_bits)
    true = dict(zip(map(bytes, supports), coefficients, strict=True))
    assert found.is_sum
    assert found.coefficients == pytest.approx([true[bytes(row)] for row in found.bits])
    assert len(found.bits) >= len(supports) / (1 if num_bits <= 8 else 3)


@pytest.mark.parametrize("quick", [True, False])
def test_parities_that_cannot_be_told_apart_are_replaced_by_ones_of_like_weight(quick):
    local = parities_of(lambda bits: (1 - 2.0 * bits).mean(axis=1), 300, quick=quick)
    outcome = parities_of(lambda bits: bits.all(axis=1) * 1.0, 30, signed=False, quick=quick)
    assert local.bits.sum(axis=1).mean() < 2
    assert outcome.bits.mean() == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("excited", [False, True])
def test_relaxation_harms_excited_qubits_and_hardly_those_near_zero(excited):
    circuit = QuantumCircuit(6)
    circuit.ry(math.pi * excited - 0.4, range(6))
    circuit.compose(workloads.ising(workloads.chain(6), 2, 0.1), inplace=True)
    chip = line_chip(6, gate_error=0.0)
    plan = hybrid.plan(circuit, magnetization(6), backend=chip, **UNCUT)

    (family,), device = plan._expansion.families, plan._fitted.device
    noisy = scheduled(device.compile(template_of(family)), chip.target)
    noisy.remove_final_measurements()
    noisy.save_expectation_value(magnetization(6), range(6))
    simulator = AerSimulator(method="density_matrix", noise_model=NoiseModel.from_backend(chip))
    value = simulator.run(noisy).result().data()["expectation_value"]
    share = value / Statevector(circuit).expectation_value(magnetization(6)).real
    assert math.log(plan.fidelity) == pytest.approx(math.log(share), rel=0.05)
    assert share < 0.85 if excited else 0.95 < share < 1


def test_a_chips_instructions_for_mid_circuit_use_count_as_the_plain_ones():
    circuit = QuantumCircuit(1, 2)
    circuit.x(0)
    circuit.append(Instruction("measure_2", 1, 1, []), [0], [0])
    circuit.append(Instruction("reset_2", 1, 0, []), [0])
    circuit.measure(0, 1)
    both = Parities(np.ones((1, 2), dtype=bool), np.ones(1), True)
    found = means(circuit, ChipRates(readout=0.05), both)[:, 0]
    assert found == pytest.approx([-1, -(0.9**2) * (1 - 0.05 * 4 / 3)])


def test_a_value_of_zero_has_the_fidelity_of_the_count():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.ry(0.7, [1, 2])
    circuit.cx([0, 1], [1, 2])
    chip = line_chip(3, 1, 1, readout_error=0.02)
    plan = hybrid.plan(circuit, "ZZZ", backend=chip, **UNCUT)
    assert Statevector(circuit).expectation_value(SparsePauliOp("ZZZ")) == pytest.approx(0)
    assert plan.fidelity == pytest.approx(math.exp(-2 * 0.03 * 5 / 4 - 3 * 2 * 0.02), rel=1e-3)
