from functools import reduce

import numpy as np
import pytest
import stim
from qiskit import transpile
from qiskit.quantum_info import Pauli, Statevector, random_clifford

import hybrid
from benchmarks.classical.workloads import hidden_shift, pauli_exponentials, random_ccz
from hybrid.classical.paulis import PauliCircuit, PauliTable
from hybrid.classical.pool import KernelPool
from hybrid.classical.rank import amplitudes, pauli_sums
from hybrid.classical.rank.amplitudes import AmplitudeSum
from hybrid.classical.rank.codes import StabilizerCode
from hybrid.classical.rank.distributions import OutcomeDistribution
from hybrid.classical.rank.engine import RankEngine
from hybrid.classical.rank.pauli_sums import PauliSum
from hybrid.classical.reference.engine import PairSum
from hybrid.programs.pbc.rotations import Rotation
from hybrid.support.bits import bits_of
from tests.versions import unless_old_qiskit


def check(way, angles, count, seed):
    """Compare the probabilities of a random code's syndromes with those of plain projectors."""
    rng, width = np.random.default_rng(seed), len(angles)
    labels = random_clifford(width, seed=seed).to_labels(mode="S")[:count]
    strings = [stim.PauliString(label[0] + label[:0:-1]) for label in labels]
    code = StabilizerCode(
        PauliTable.of(strings, width), rng.random((count, 4)) < 0.5, np.array(angles)
    )
    bits, expected = bits_of(rng.permutation(16)[:5], 4), []
    for syndrome in bits.astype(int) @ code.tags.T % 2:
        state = reduce(np.kron, [[1, np.exp(1j * angle)] for angle in angles[::-1]], 1)
        for label, bit in zip(labels, syndrome, strict=True):
            state = (state + (-1) ** bit * (Pauli(label).to_matrix(sparse=True) @ state)) / 2
        expected.append(np.vdot(state, state).real / 2**width)
    assert max(expected) > 0.1 / 2**count
    for rows in slice(None), slice(1):
        found = way(code).probabilities(bits[rows], KernelPool())
        np.testing.assert_allclose(found, expected[rows], rtol=1e-9, atol=1e-16)


@pytest.mark.parametrize("way", [PauliSum, AmplitudeSum, PairSum])
@pytest.mark.parametrize(("width", "count"), [(1, 1), (3, 3), (5, 2), (6, 6), (7, 4)])
def test_every_way_equals_projectors_on_t_states(way, width, count):
    check(way, [-np.pi / 4] * width, count, seed=width)


@pytest.mark.parametrize("way", [PauliSum, AmplitudeSum])
@pytest.mark.parametrize("t_count", [0, 6, 10])
@pytest.mark.parametrize("count", [1, 7, 10])
@pytest.mark.parametrize("cramped", [False, True])
def test_the_fast_ways_equal_projectors_at_any_angles(monkeypatch, way, t_count, count, cramped):
    if cramped:  # Small codes then take the paths of large ones.
        monkeypatch.setattr(amplitudes, "MAX_VERTICES", 5)
        monkeypatch.setattr(amplitudes, "_BATCH", 7)
        monkeypatch.setattr(pauli_sums, "_CALL_BITS", 4)
        monkeypatch.setattr(pauli_sums, "_MAX_TABLE_BITS", t_count)
    rng = np.random.default_rng(count)
    angles = [*rng.choice([-np.pi / 4, np.pi / 4], t_count), *rng.uniform(-3, 3, 10 - t_count)]
    check(way, rng.permutation(angles), count, seed=t_count + count)


def test_a_pauli_sum_spans_several_words():
    angles = np.random.default_rng(0).uniform(-0.2, 0.2, 130)
    strings = [stim.PauliString("X" * 130), stim.PauliString("X" * 62 + "YY" + "X" * 66)]
    code = StabilizerCode(PauliTable.of(strings, 130), np.eye(2, dtype=bool), angles)
    xs = np.cos(angles).prod()
    expected = (1 + xs - xs * np.tan(angles[62:64]).prod()) / 4
    found = PauliSum(code).probabilities(np.array([[False, True]]), KernelPool())
    assert found[0] == pytest.approx(expected, rel=1e-12)


@unless_old_qiskit("transpiles this circuit to more T gates")
@pytest.mark.parametrize("toffolis", [3, 4])
def test_the_rank_engine_finds_a_hidden_shift_with_no_t_gate_cancelled(toffolis):
    circuit, shift = hidden_shift(40, toffolis, seed=toffolis)
    frame, rotations = stim.Tableau(40), []
    for gate in transpile(
        circuit, basis_gates=["h", "x", "cx", "cz", "t", "tdg"], optimization_level=0
    ):
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        if gate.name in ("t", "tdg"):
            sign = 1 if gate.name == "t" else -1
            rotations.append(Rotation(sign * frame.z_output(qubits[0]), np.pi / 4))
        else:
            frame.prepend(stim.Tableau.from_named_gate(gate.name.upper()), qubits)
    assert len(rotations) == 14 * toffolis
    circuit = PauliCircuit.of(rotations, [frame.z_output(qubit) for qubit in range(40)], 40)
    bits = np.array([bit == "1" for bit in reversed(shift)])
    assert RankEngine().probability(circuit, bits, np.inf).run(KernelPool()) == pytest.approx(
        1, rel=1e-9
    )
    [drawn] = RankEngine().samples(circuit, 3, np.random.default_rng(0), np.inf).run(KernelPool())
    assert (drawn == bits).all()


def test_a_probability_below_the_range_of_floats_keeps_its_logarithm():
    circuit = PauliCircuit.of([], [stim.PauliString(1100) for _ in range(1100)], 1100)
    circuit.measured.x[:] = np.eye(1100, dtype=bool)
    distribution = OutcomeDistribution(circuit, RankEngine().methods)
    assert distribution.log_probabilities(
        np.zeros((1, 1100), dtype=bool), KernelPool()
    ).tolist() == [-1100]


@pytest.mark.parametrize(
    "circuit",
    [random_ccz(12, 16, seed=1), pauli_exponentials(12, 44, seed=1)],
    ids=["ccz", "pauli"],
)
def test_gadget_rich_circuits_equal_the_state_vector(circuit):
    probabilities = Statevector(circuit).probabilities_dict()
    for bits in sorted(probabilities, key=probabilities.get)[-3:]:
        found = hybrid.exact(circuit, hybrid.Outcome(bits), "stabilizer-rank")
        assert found == pytest.approx(probabilities[bits], rel=1e-9, abs=0)
