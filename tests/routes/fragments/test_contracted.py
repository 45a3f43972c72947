"""With exact device probabilities, a contraction is the uncut circuit, and keeps its promises."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp

import hybrid
from hybrid.combiner.contraction import contract, differentiate
from hybrid.combiner.product_allocation import allocate_products, node_variances, remainder
from tests.oracles import true_value
from tests.routes.fragments.problems import (
    KINDS,
    SHAPES,
    blocks,
    exact_means,
    exact_value,
    expansion_of,
    likely_pauli,
)


def cut(shape, kind, seed, target=likely_pauli, *, tilt=0.15, **constraints):
    circuit = blocks(shape, [kind, "cx"], seed, size=2 if shape == "tree" else 3, tilt=tilt)
    width = circuit.num_qubits // (1 + max(map(max, SHAPES[shape]))) + 1 + (kind == "visit")
    target = target(circuit)
    return expansion_of(circuit, target, width, **constraints), true_value(circuit, target)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", KINDS)
def test_any_cut_in_any_graph_is_exact(shape, kind):
    seed = KINDS.index(kind)
    expansion, truth = cut(shape, kind, seed, max_virtual=0)
    assert abs(truth) > 0.1
    assert expansion.networks
    assert expansion.fragments >= 2
    assert exact_value(expansion, fewest_gates=seed % 2) == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize("shape", ["pair", "chain"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_hosts_fragments_are_exact_and_lower_gamma(shape, kind):
    expansion, truth = cut(shape, kind, 7, max_virtual=4)
    assert 0 < expansion.virtual_qubits <= 4
    assert expansion.gamma < cut(shape, kind, 7, max_virtual=0)[0].gamma
    assert exact_value(expansion) == pytest.approx(truth, abs=1e-9)


def hamiltonian(circuit):
    width, rng = circuit.num_qubits, np.random.default_rng(0)
    terms = [(word, rng.choice(width, len(word), replace=False)) for word in ["ZZ", "XY", "Z"] * 4]
    terms += [("", []), ("Z" * width, range(width))]
    return SparsePauliOp.from_sparse_list([(*term, rng.normal()) for term in terms], width)


def likeliest(circuit):
    probabilities = true_value(circuit, hybrid.Distribution())
    return hybrid.Outcome("x" + max(probabilities, key=probabilities.get)[1:])


@pytest.mark.parametrize("max_virtual", [0, 3])
@pytest.mark.parametrize(("shape", "kind"), [("pair", "visit"), ("pair", "cx"), ("ring", "mcry")])
@pytest.mark.parametrize(
    "target", [hamiltonian, likeliest, lambda _: hybrid.Distribution([4, 0, 3])]
)
def test_every_product_target_is_exact(target, shape, kind, max_virtual):
    expansion, truth = cut(shape, kind, 3, target, max_virtual=max_virtual)
    assert exact_value(expansion) == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_circuits_with_no_structure_are_exact(seed):
    circuit = QuantumCircuit(7)
    circuit.ry(0.7, range(7))
    circuit.compose(random_circuit(7, 2, max_operands=3 + seed % 2, seed=seed), inplace=True)
    target = likeliest(circuit)
    expansion = expansion_of(circuit, target, 5, max_virtual=seed % 3)
    assert exact_value(expansion) == pytest.approx(true_value(circuit, target), abs=1e-9)


def test_terms_that_commute_share_their_circuits():
    circuit = blocks("pair", ["cx"], 0, size=3)
    one = expansion_of(circuit, "ZZZZZZ", 4, max_virtual=0)
    three = SparsePauliOp(["ZZZZZZ", "IZZZZZ", "ZZZZZI"])
    assert len(expansion_of(circuit, three, 4, max_virtual=0).weights) == len(one.weights)


@pytest.mark.parametrize("tilt", [0.001, 0.3])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("shape", "max_virtual"), [("ring", 0), ("chain", 3)])
def test_a_network_keeps_both_promises(shape, max_virtual, kind, tilt):
    """Clifford blocks give entries of size 1, so a slight tilt comes near the bounds."""
    expansion, _ = cut(shape, kind, 5, tilt=tilt, max_virtual=max_virtual)
    (network,) = expansion.networks
    means = [exact_means(family) for family in expansion.families]
    values, slopes = differentiate(network, means)
    for family, slope in zip(expansion.families, slopes, strict=True):
        assert (slope[:, 0] ** 2 / family.weights).sum() <= family.weights.sum() * (1 + 1e-9)

    shots, rng, rests = allocate_products(expansion, 20_000).divisors, np.random.default_rng(0), []
    for _ in range(30):
        noises = [rng.normal(0, shots[span, None] ** -0.5) for span in expansion.spans]
        noisy = contract(network, [mean + noise for mean, noise in zip(means, noises, strict=True)])
        first = sum((slope * noise).sum() for slope, noise in zip(slopes, noises, strict=True))
        rests.append(noisy.real[0] - values[0] - first)
    bound = remainder(network, node_variances(expansion, network, shots))
    assert 0 < np.mean(np.square(rests)) < 1.5 * bound
