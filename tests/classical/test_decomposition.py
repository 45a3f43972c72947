import json
from functools import reduce

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, Statevector, random_clifford

import hybrid
from hybrid.classical.annealing import walk
from hybrid.classical.lower_bound import distinct_amplitude_state, rank_lower_bound
from tests.classical.programs import MAGIC


def check(result, target):
    """The terms are stabilizer states, and they sum to the target."""
    assert result.found
    np.testing.assert_allclose(result.coefficients @ result.states, target, atol=1e-12)
    for state, labels in zip(result.states, result.stabilizers, strict=True):
        projector = reduce(
            np.matmul, [(np.eye(len(state)) + Pauli(p).to_matrix()) / 2 for p in labels]
        )
        np.testing.assert_allclose(projector, np.outer(state, state.conj()), atol=1e-12)


def stabilizer_state(width, seed):
    return Statevector(random_clifford(width, seed=seed).to_circuit()).data


@pytest.mark.parametrize("copies", [2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_the_annealer_finds_the_published_ranks(copies, seed):
    result = hybrid.decompose(copies, rank=copies, seed=seed)
    assert result.rank == copies
    check(result, reduce(np.kron, [MAGIC] * copies))


@pytest.mark.parametrize(("copies", "rank"), [(1, 2), (5, 6), (6, 7)])
def test_the_published_decompositions_need_no_search(copies, rank):
    result = hybrid.decompose(copies, method="paper")
    assert (result.rank, result.runs) == (rank, 0)
    check(result, reduce(np.kron, [MAGIC] * copies))


def test_with_no_rank_the_least_that_works_is_found():
    target = 0.3 * stabilizer_state(3, 1) + (0.5 - 0.4j) * stabilizer_state(3, 2)
    result = hybrid.decompose(5 * target, runs=8, seed=0)
    assert result.rank == 2
    check(result, target / np.linalg.norm(target))


def test_a_circuit_is_a_target():
    circuit = QuantumCircuit(3)
    circuit.h([0, 1])
    circuit.ccx(0, 1, 2)
    circuit.s(0)
    state = Statevector(circuit).data
    circuit.measure_all()
    result = hybrid.decompose(circuit, rank=2, seed=0)
    assert result.found
    assert abs(np.vdot(result.coefficients @ result.states, state)) == pytest.approx(1)


def test_a_search_that_fails_says_so():
    result = hybrid.decompose(3, rank=2, runs=3, seed=0)
    assert (result.found, result.runs) == (False, 3)
    assert 0.01 < result.residual < 0.5
    assert "Found no decomposition of rank 2 in 3 runs" in str(result)
    assert json.loads(json.dumps(result.to_dict()))["found"] is False


def test_the_same_seed_gives_the_same_result():
    first, again, other = (hybrid.decompose(2, rank=3, seed=seed).to_dict() for seed in (1, 1, 2))
    assert first == again != other
    assert json.loads(json.dumps(first)) == first


def test_the_walk_equals_one_with_matrices():
    rng = np.random.default_rng(0)
    target = rng.normal(size=(8, 2)) @ [1, 1j]
    target /= np.linalg.norm(target)
    moves, allowances = rng.integers([3, 8, 8, 2], size=(300, 4)), rng.exponential(0.05, 300)
    moves[:, 3] = 2 * moves[:, 3] + np.bitwise_count(moves[:, 1] & moves[:, 2]) % 2
    states = np.eye(3, 8, dtype=complex)
    vectors = np.vstack([states, target])
    walk(vectors, moves, allowances, states.copy(), vectors @ vectors.conj().T)

    def length(rows):
        return np.linalg.norm(np.linalg.lstsq(rows.T, target, rcond=1e-9)[0] @ rows)

    for (a, x, z, k), allowance in zip(moves, allowances, strict=True):
        scored_batch, index = states.copy(), np.arange(8)
        scored_batch[a] += 1j**k * ((-1.0) ** np.bitwise_count(index & z) * states[a])[index ^ x]
        if scored_batch[a].any():
            scored_batch[a] /= scored_batch[a][scored_batch[a].nonzero()[0][0]]
            states = scored_batch if length(states) - length(scored_batch) <= allowance else states
    assert length(states) > 0.6
    np.testing.assert_array_equal(vectors[:3], states)


def half_a_bell_pair():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.reset(0)
    return circuit


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (0, {}, "number of copies must be"),
        (13, {}, "13 qubits, over the limit of 12"),
        (QuantumCircuit(40), {}, "40 qubits"),
        ([1, 2, 3], {}, r"2\*\*n amplitudes"),
        ("plus", {}, r"2\*\*n amplitudes"),
        ([0, 0], {}, "not all zero"),
        ([1, np.nan], {}, "finite"),
        (2, {"rank": 0}, "rank must be"),
        (2, {"rank": 1000}, "rank must be at most"),
        (2, {"runs": 0}, "runs must be"),
        (2, {"method": "guess"}, "method must be"),
        ([1, 2], {"method": "paper"}, "number of copies"),
        (half_a_bell_pair(), {}, "prepares a mixture"),
    ],
)
def test_bad_arguments_are_named(target, options, message):
    with pytest.raises(hybrid.HybridError, match=message):
        hybrid.decompose(target, **options)


@pytest.mark.parametrize("width", [1, 5, 14])
def test_the_family_has_distinct_amplitudes_and_a_growing_bound(width):
    amplitudes = distinct_amplitude_state(width)
    assert len(set(amplitudes)) == 2**width
    assert rank_lower_bound(amplitudes) == np.ceil(width / np.log2(5))


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_the_bound_holds_for_sums_of_stabilizer_states_and_is_met(rank):
    rng = np.random.default_rng(rank)
    sums = [
        sum(rng.normal(size=2) @ [1, 1j] * stabilizer_state(7, seed + 10 * k) for k in range(rank))
        for seed in range(5)
    ]
    assert max(rank_lower_bound(state.tolist(), tolerance=1e-9) for state in sums) == rank
