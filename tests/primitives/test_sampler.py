import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms import QAOA
from qiskit_algorithms.optimizers import COBYLA

import hybrid
from benchmarks.workloads import kicked_grid, qaoa_regular
from tests.oracles import RecordingSampler
from tests.programs.branches import branch_probabilities, random_dynamic
from tests.shrinking.problems import distance, phase_estimation, swap_test, w_state


def measured(circuit):
    return circuit.measure_all(inplace=False)


def bits_of(result):
    return result.data.meas.to_bool_array(order="little")


def edges_of(circuit):
    pairs = (it.qubits for it in circuit.data if it.name == "rzz")
    return np.array([[circuit.find_bit(qubit).index for qubit in pair] for pair in pairs])


def test_the_mean_cut_of_a_wide_graph_is_right():
    circuit, shots = qaoa_regular(40, 1, 0), 5000
    edges = edges_of(circuit)
    (result,) = hybrid.Sampler(qubits=8, seed=1).run([measured(circuit)], shots=shots).result()
    cuts = np.not_equal(*bits_of(result).T[edges.T]).sum(axis=0)
    parities = SparsePauliOp.from_sparse_list([("ZZ", edge, 1) for edge in edges], 40)
    truth = (len(edges) - hybrid.exact(circuit, parities, "dense")) / 2
    assert (len(cuts), result.metadata["device_qubits"]) == (shots, 8)
    assert truth > 40
    assert abs(cuts.mean() - truth) < 4 * cuts.std() / np.sqrt(shots)


def test_it_stands_in_for_a_sampler_in_qaoa():
    ring = SparsePauliOp.from_sparse_list([("ZZ", [q, (q + 1) % 12], 1) for q in range(12)], 12)
    sampler = hybrid.Sampler(qubits=4, seed=0, default_shots=300)
    qaoa = QAOA(sampler, COBYLA(maxiter=8), initial_point=np.array([-0.3, 0.3]))
    result = qaoa.compute_minimum_eigenvalue(ring)
    assert result.eigenvalue < -5
    assert result.best_measurement["value"] == -12


def test_shots_come_in_random_order_and_no_two_calls_share_them():
    sampler, circuit = hybrid.Sampler(qubits=2, seed=3), measured(w_state(6))
    first, second = (bits_of(sampler.run([circuit], shots=3000).result()[0]) for _ in range(2))
    ones = first.argmax(axis=1)
    assert (first.sum(axis=1) == 1).all()
    assert np.mean(ones[1:] == ones[:-1]) == pytest.approx(1 / 6, abs=0.03)
    assert np.mean(ones == second.argmax(axis=1)) == pytest.approx(1 / 6, abs=0.03)
    again = hybrid.Sampler(qubits=2, seed=3).run([circuit], shots=3000).result()[0]
    assert (bits_of(again) == first).all()


def test_registers_shapes_and_shots_are_as_in_qiskit():
    angle, registers = Parameter("angle"), (ClassicalRegister(3, "a"), ClassicalRegister(9, "b"))
    circuit = QuantumCircuit(QuantumRegister(5), *registers, metadata={"tag": 1})
    circuit.ry(angle, 0)
    circuit.cx(range(4), range(1, 5))
    circuit.x(2)
    circuit.measure([0, 2, 4, 1], [2, 0, 11, 4])
    pubs = [(circuit, np.pi * np.eye(2, 3)[..., None], 7), (circuit, [np.pi])]
    for qubits in (2, 5):
        ours = hybrid.Sampler(qubits=qubits).run(pubs, shots=4).result()
        for mine, theirs in zip(
            ours, StatevectorSampler().run(pubs, shots=4).result(), strict=True
        ):
            assert dict(mine.data.items()) == dict(theirs.data.items())
            assert mine.data.shape == theirs.data.shape
            assert mine.metadata.items() >= theirs.metadata.items()


@pytest.mark.parametrize("seed", range(3))
def test_a_dynamic_circuit_runs_on_a_device_as_wide_as_itself(seed):
    circuit = random_dynamic(seed, length=5)
    circuit.measure([0, 1, 2, 0], range(4))
    (result,) = hybrid.Sampler(qubits=3, seed=seed).run([circuit], shots=2000).result()
    shares = {bits: n / 2000 for bits, n in result.join_data().get_counts().items()}
    assert distance(shares, branch_probabilities(circuit)) < 0.04


def test_the_device_runs_every_shot_and_is_never_too_narrow():
    device, bell = RecordingSampler(), QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    hybrid.Sampler(device, 3).run([swap_test(6)[0], measured(bell)], shots=50).result()
    assert sorted(pub.circuit.num_qubits for pub in device.pubs) == [2, 3]
    assert device.shots == 100


def test_the_host_tosses_bits_that_need_no_device():
    circuit = QuantumCircuit(50)
    circuit.ry(1.0, range(50))
    circuit.cx(0, 1)
    (result,) = hybrid.Sampler(StatevectorSampler(), 2, seed=0).run([measured(circuit)]).result()
    one = np.sin(0.5) ** 2
    assert bits_of(result).mean(axis=0)[:3] == pytest.approx(
        [one, 2 * one * (1 - one), one], abs=0.05
    )
    assert "no device" in result.metadata["notes"][0]


def test_refusals_name_their_cause():
    with pytest.raises(hybrid.HybridError, match=r"needs \d+ or more.*Distribution"):
        hybrid.Sampler(qubits=3).run([measured(kicked_grid(4, 4, 3))]).result()
    with pytest.raises(hybrid.HybridError, match="no qubit reused"):
        hybrid.Sampler(StatevectorSampler(), 3).run([swap_test(4)[0]]).result()
    with pytest.raises(hybrid.HybridError, match="over the budget"):
        hybrid.Sampler(qubits=3, max_shots=10).run([swap_test(4)[0]])
    with pytest.raises(ValueError, match="valid PUBs"):
        hybrid.Sampler(qubits=3).run(swap_test(4)[0])
    with pytest.warns(UserWarning, match="no classical register"):
        assert not hybrid.Sampler(qubits=3).run([w_state(3)]).result()[0].data.keys()


def test_a_narrowed_circuit_with_ifs_runs_on_a_fake_chip():
    circuit = phase_estimation(6, 21.2 / 64)
    (result,) = hybrid.Sampler("fake_fez", 2, seed=0).run([circuit], shots=200).result()
    counts = result.data.c.get_int_counts()
    assert counts[21] > 100


def test_a_real_device_needs_consent_and_its_limits_are_kept(service):
    circuit = phase_estimation(6, 21.2 / 64)
    with pytest.raises(hybrid.HybridError, match="consent"):
        hybrid.Sampler("ibm_fez", 2).run([circuit], shots=200).result()
    assert not service.paid_shots
    for _ in range(2):
        sampler = hybrid.Sampler("ibm_fez", 2, seed=0, max_shots=200)
        assert sampler.run([circuit], shots=200).result()[0].data.c.get_int_counts()[21] > 100
    assert service.paid_shots == 200
