import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import qaoa_ansatz, quantum_volume
from qiskit.primitives import BaseEstimatorV2, StatevectorEstimator
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector, random_unitary
from scipy.optimize import minimize

import hybrid
from hybrid.routes.cutting import templates as device
from tests.oracles import RecordingSampler

OBSERVABLES = [SparsePauliOp("ZZZZZZ"), SparsePauliOp(["ZIIIIZ", "IIXXII", "IIIIII"], [1, -0.5, 2])]


def ansatz():
    """Two rings, with parameters on both sides, on hazardous gates and on the cuts between."""
    angle = ParameterVector("t", 4)
    circuit = QuantumCircuit(6)
    for link in range(2):
        circuit.ry(angle[0] + 0.3, range(6))
        for start in (0, 3):
            circuit.crx(angle[1], start, start + 1)
            circuit.cp(2 * angle[1] + 1, start + 1, start + 2)
            circuit.cz(start + 2, start)
        circuit.rx(0.4, range(6))
        if link:
            circuit.cry(angle[3], 3, 2)
        else:
            circuit.cx(2, 3)
            circuit.rz(angle[2], 3)
            circuit.cx(2, 3)
    for start in (0, 3):
        circuit.cx(start + 2, start + 1)
        circuit.cx(start, start + 1)
    return circuit


def exact(pub):
    return StatevectorEstimator().run([pub]).result()[0].data.evs


@pytest.mark.parametrize("backend", [None, RecordingSampler()])
def test_pubs_broadcast_and_match_the_state_vector(backend):
    values = np.random.default_rng(0).uniform(-1, 1, (4, 4))
    values[0] = 0
    pub = (ansatz(), [[observable] for observable in OBSERVABLES], values)
    estimator = hybrid.Estimator(backend, qubits=4, seed=0, confidence=0.999)
    (result,) = estimator.run([pub], precision=0.02).result()
    assert isinstance(estimator, BaseEstimatorV2)
    assert result.data.evs.shape == result.data.stds.shape == (2, 4)
    low, high = np.moveaxis(result.metadata["intervals"], -1, 0)
    assert ((low <= exact(pub)) & (exact(pub) <= high)).all()
    assert (result.data.stds <= 0.0201).all()
    if backend:
        assert max(pub.circuit.num_qubits for pub in backend.pubs) == 4
        assert backend.shots == result.metadata["shots"]


def test_every_value_of_a_sweep_is_right_to_a_fine_precision():
    values = np.random.default_rng(1).uniform(-3, 3, (12, 4))
    values[:3, 2:] = [[0, 0], [np.pi, 0], [np.pi / 2, np.pi]]
    pub = (ansatz(), OBSERVABLES[0], values)
    result = hybrid.Estimator(qubits=4, seed=1).run([pub], precision=0.001).result()[0]
    assert np.abs(exact(pub)).max() > 0.2
    assert result.data.evs == pytest.approx(exact(pub), abs=0.004)


def test_precision_is_a_standard_error_and_a_pubs_own_wins():
    circuit, values = ansatz(), np.tile([0.5, 0.4, 0.9, 1.2], (100, 1))
    pubs = [(circuit, "ZZZZZZ", values, 0.05), (circuit, "ZZZZZZ", values[0])]
    coarse, fine = hybrid.Estimator(qubits=4, seed=2).run(pubs, precision=0.005).result()
    assert (coarse.metadata["target_precision"], fine.metadata["target_precision"]) == (0.05, 0.005)
    assert coarse.data.evs.std() == pytest.approx(coarse.data.stds.mean(), rel=0.25)
    assert 0.03 < coarse.data.stds.mean() <= 0.05
    assert fine.data.evs.shape == ()
    assert fine.data.stds <= 0.005


def test_the_split_and_the_templates_serve_later_calls(monkeypatch):
    estimator = hybrid.Estimator(qubits=4, seed=0)
    circuit = ansatz()
    estimator.run([(circuit, "ZZZZZZ", [0.1, 0.2, 0.3, 0.4])]).result()
    monkeypatch.delattr("hybrid.routes.sparse.search.proposals.cheap_host_sets")
    monkeypatch.delattr(device.Templates, "_build")
    pub = (circuit.copy(), "ZZZZZZ", [-0.4, 0.5, 1.1, -2.0])
    assert estimator.run([pub]).result()[0].data.evs == pytest.approx(exact(pub), abs=0.04)


def test_a_circuit_changed_between_calls_is_not_mistaken_for_the_old_one():
    estimator, circuit = hybrid.Estimator(qubits=4, seed=0), ansatz()
    pub = (circuit, "ZZZZZZ", [-0.3, 0.2, 0.3, 0.4])
    job = estimator.run([pub])
    before = exact(pub)
    circuit.x(0)
    assert job.result()[0].data.evs == pytest.approx(before, abs=0.04)
    assert estimator.run([pub]).result()[0].data.evs == pytest.approx(-before, abs=0.04)
    assert abs(before) > 0.2


def test_a_seed_fixes_the_sequence_of_calls():
    pub = (ansatz(), "ZZZZZZ", [0.1, 0.2, 0.3, 0.4])
    first, second = (
        [float(estimator.run([pub]).result()[0].data.evs) for _ in range(2)]
        for estimator in (hybrid.Estimator(qubits=4, seed=5), hybrid.Estimator(qubits=4, seed=5))
    )
    assert first == second
    assert first[0] != first[1]


def test_projector_labels():
    circuit = ansatz().assign_parameters([0.2, 0.3, 0.4, 0.5])
    terms = [("000000", 2.0), ("+l0I0+", -3.0), ("I0IZI1", 1.0), ("r-I1I0", 4.0)]
    observable = SparseObservable.from_list(terms)
    truth = Statevector(circuit).expectation_value(SparsePauliOp.from_sparse_observable(observable))
    result = (
        hybrid.Estimator(qubits=4, seed=0).run([(circuit, observable)], precision=0.004).result()
    )
    assert result[0].data.evs == pytest.approx(truth.real, abs=0.016)


def test_a_projector_on_many_qubits_is_not_expanded():
    circuit = QuantumCircuit(24)
    circuit.ry(1.0, 0)
    for qubit in range(23):
        circuit.cx(qubit, qubit + 1)
    result = hybrid.Estimator(qubits=13, seed=0).run([(circuit, "1" * 24)]).result()
    assert result[0].data.evs == pytest.approx(np.sin(0.5) ** 2, abs=0.04)


def test_qaoa():
    edges = [(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5), (3, 5)]
    cost = SparsePauliOp.from_sparse_list([("ZZ", edge, 1) for edge in edges], 6)
    pub = (qaoa_ansatz(cost, reps=2), cost, [[0.4, 0.2, -0.2, -0.4], [0.3, 0.1, 0.2, 0.3]])
    result = hybrid.Estimator(qubits=4, seed=0).run([pub], precision=0.01).result()[0]
    assert np.abs(exact(pub)).min() > 1
    assert result.data.evs == pytest.approx(exact(pub), abs=0.04)


def test_it_replaces_the_state_vector_estimator_in_a_vqe_loop():
    angle = ParameterVector("t", 3)
    circuit = QuantumCircuit(6)
    circuit.ry(angle[0], range(6))
    for qubit in range(5):
        circuit.cry(angle[1], qubit, qubit + 1)
    circuit.ry(angle[2], range(6))
    terms = [("ZZ", [q, q + 1], -1) for q in range(5)] + [("X", [q], -0.8) for q in range(6)]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, 6)

    def vqe(estimator):
        def energy(values):
            return estimator.run([(circuit, hamiltonian, values)]).result()[0].data.evs

        return minimize(energy, [0.0, 0.0, 0.0], method="COBYLA", options={"maxiter": 60})

    # At a coarser precision COBYLA stalls for many seeds, with Qiskit's own estimator too.
    estimator = hybrid.Estimator(qubits=4, default_precision=0.002, seed=0)
    reference, found = vqe(StatevectorEstimator()), vqe(estimator)
    assert reference.fun < -6
    assert found.fun == pytest.approx(reference.fun, abs=4 * 0.01)


def test_mistakes_are_named():
    estimator, circuit = hybrid.Estimator(qubits=4, max_virtual=3, max_shots=100), ansatz()
    with pytest.raises(hybrid.HybridError, match="precision 0"):
        estimator.run([(circuit, "ZZZZZZ", [0] * 4)], precision=0)
    with pytest.raises(ValueError, match="valid PUBs"):
        estimator.run([(circuit, "ZZ", [0] * 4)])
    with pytest.raises(hybrid.HybridError, match="finite"):
        estimator.run([(circuit, "ZZZZZZ", [np.nan] * 4)])
    with pytest.raises(hybrid.HybridError, match="over the budget"):
        estimator.run([(circuit, "ZZZZZZ", [0.3] * 4)]).result()
    with pytest.raises(hybrid.HybridError, match="how wide"):
        hybrid.Estimator()


def test_a_parameter_outside_the_light_cone_is_harmless():
    circuit = QuantumCircuit(2, global_phase=Parameter("a"))
    circuit.ry(0.8, 0)
    circuit.rx(Parameter("b"), 1)
    result = hybrid.Estimator(qubits=1, seed=0).run([(circuit, "IZ", [[1, 2], [3, 4]])]).result()
    assert result[0].data.evs == pytest.approx([np.cos(0.8)] * 2, abs=0.04)


@pytest.mark.parametrize("qubits", [4, 6])
def test_gates_that_are_given_as_matrices(qubits):
    circuit = quantum_volume(6, 2, seed=1)
    circuit.unitary(random_unitary(2, seed=1), [0])
    circuit.ry(Parameter("t"), 0)
    pub = (circuit, [["ZZZZZZ"], ["IIIIIZ"]], [[0.0], [2.0]])
    (result,) = hybrid.Estimator(qubits=qubits, seed=1).run([pub], precision=0.02).result()
    assert np.abs(exact(pub)).max() > 0.2
    assert result.data.evs == pytest.approx(exact(pub), abs=0.08)


def test_a_sweep_through_a_point_at_which_a_projector_is_impossible():
    circuit = QuantumCircuit(5)
    circuit.ry(1.5, 4)
    circuit.ry(Parameter("t"), 0)
    circuit.cx(0, 1)
    circuit.h(0)
    circuit.cx(2, 4)
    circuit.ry(0.8, 2)
    angles = [1.0, 0.0, 2.5]
    pub = (circuit, SparseObservable("00010"), np.reshape(angles, (3, 1)))
    (result,) = (
        hybrid.Estimator(qubits=2, max_virtual=0, seed=1).run([pub], precision=0.004).result()
    )
    truth = [Statevector(circuit.assign_parameters([it])).probabilities()[0b00010] for it in angles]
    assert result.data.evs == pytest.approx(truth, abs=0.016)
    assert result.data.evs[1] == 0


@pytest.mark.parametrize("primitive", [hybrid.Estimator, hybrid.Sampler])
def test_a_width_in_the_place_of_the_backend_is_explained(primitive):
    with pytest.raises(hybrid.HybridError, match=rf"write {primitive.__name__}\(qubits=2\)"):
        primitive(2)
