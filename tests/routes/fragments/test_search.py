"""The search finds the cuts that a circuit was built around, however it is written."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Instruction

from benchmarks.fragments import linked_staircases
from benchmarks.workloads import chained_blocks, linked_blocks
from hybrid.programs.circuits import flatten
from hybrid.routes.fragments.links import find_links
from hybrid.routes.fragments.regions import Region
from hybrid.routes.fragments.search.intervals import Boundaries
from hybrid.routes.fragments.search.orders import GateLegs
from hybrid.support.errors import DoesNotFitError
from tests.oracles import true_value
from tests.routes.fragments.problems import KINDS, blocks, exact_value, expansion_of


def parity(circuit, qubits, **constraints):
    return expansion_of(circuit, "Z" * circuit.num_qubits, qubits, **constraints)


def disguised(circuit):
    order = np.random.default_rng(0).permutation(circuit.num_qubits).tolist()
    shuffled = QuantumCircuit(circuit.num_qubits).compose(circuit, order)
    return transpile(shuffled, basis_gates=["rz", "sx", "cx"], optimization_level=1)


@pytest.mark.parametrize(
    ("circuit", "qubits", "fragments", "gamma"),
    [
        (linked_blocks(7, 4, 4), 8, 2, 2 * 16),
        (chained_blocks(6, 10, 2, 10), 7, 10, 2 * 4 + 8 * 16),
        (chained_blocks(5, 9, 1, 3), 16, 3, 2 * 2 + 4),
        (chained_blocks(30, 2, 2, 2), 31, 2, 2 * 4),
    ],
)
def test_gammas_add_whatever_the_numbering_and_the_basis(circuit, qubits, fragments, gamma):
    expansion = parity(disguised(circuit), qubits, max_virtual=0)
    assert (expansion.fragments, expansion.virtual_qubits) == (fragments, 0)
    assert expansion.device_qubits <= qubits
    assert gamma < expansion.gamma <= math.sqrt(2) * gamma


def around(middle, tilt=1.0):
    """Return two scrambled blocks of five qubits, with `middle` between their two halves."""
    circuit = QuantumCircuit(10)
    circuit.ry(tilt, range(10))
    for seed in (0, 1):
        for start in (0, 5):
            circuit.compose(
                chained_blocks(5, 1, 0, seed + start), range(start, start + 5), inplace=True
            )
        if not seed:
            middle(circuit)
    return circuit


@pytest.mark.parametrize("controls", [[0, 1], [0, 5], [0, 1, 2, 3, 4], [0, 1, 5, 6, 7]])
def test_a_multi_controlled_gate_to_the_host_is_one_cut(controls):
    circuit = around(lambda it: it.mcx(controls, 9), tilt=0.3)
    expansion = parity(circuit, 6)
    assert (expansion.fragments, expansion.virtual_qubits) == (1, 5)
    assert expansion.gamma <= 2
    assert exact_value(expansion) == pytest.approx(true_value(circuit, "Z" * 10), abs=1e-9)


def test_gates_that_share_a_control_are_one_cut():
    def fan(circuit):
        for target in range(5, 10):
            circuit.cx(0, target)
            circuit.ccx(0, target, 5 + (target + 1) % 5)
        circuit.cswap(0, 6, 8)

    circuit = around(fan, tilt=0.3)
    expansion = parity(circuit, 6, max_virtual=0)
    assert expansion.gamma == pytest.approx(4 * math.sqrt(2))
    assert exact_value(expansion) == pytest.approx(true_value(circuit, "Z" * 10), abs=1e-9)


def test_a_wire_is_cut_where_that_is_cheaper_and_needs_no_ancilla():
    circuit = QuantumCircuit(9)
    circuit.compose(chained_blocks(5, 1, 0, 0), range(5), inplace=True)
    circuit.compose(chained_blocks(5, 1, 0, 1), range(4, 9), inplace=True)
    expansion = parity(disguised(circuit), 5, max_virtual=0)
    assert expansion.gamma == pytest.approx(math.sqrt(8) + math.sqrt(6))
    assert sorted(map(len, expansion.segments)) == [1] * 8 + [2]


def test_marked_wires_are_tried():
    """Two qubits trade blocks at once, which no order of whole qubits can follow."""
    circuit, mark = QuantumCircuit(8), Instruction("cut_wire", 1, 0, [])
    mark.definition = QuantumCircuit(1)
    circuit.compose(chained_blocks(4, 1, 0, 0), [0, 1, 2, 3], inplace=True)
    circuit.compose(chained_blocks(4, 1, 0, 1), [4, 5, 6, 7], inplace=True)
    plain = circuit.copy()
    circuit.append(mark, [3])
    circuit.append(mark, [4])
    for each in (circuit, plain):
        each.compose(chained_blocks(4, 1, 0, 2), [0, 1, 2, 4], inplace=True)
        each.compose(chained_blocks(4, 1, 0, 3), [3, 5, 6, 7], inplace=True)
    expansion = parity(circuit, 5, max_virtual=0)
    assert [len(wire) for wire in expansion.segments] == [1, 1, 1, 2, 2, 1, 1, 1]
    assert expansion.gamma == pytest.approx(2 * math.sqrt(48))
    assert exact_value(expansion) == pytest.approx(true_value(plain, "Z" * 8), abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_wider_device_is_never_worse(seed):
    kinds = np.random.default_rng(seed).choice(KINDS, 3).tolist()
    circuit = blocks(["ring", "chain"][seed % 2], kinds, seed, size=3)
    gammas = [parity(circuit, qubits, max_virtual=0).gamma for qubits in range(5, 13)]
    assert (np.diff(gammas) <= 1e-9).all()
    assert gammas[-1] == 1


def test_the_tables_of_an_arrangement_count_its_intervals():
    links = find_links(flatten(blocks("ring", ["toffoli", "weak", "visit"], 0)))
    legs = GateLegs.of(Region(range(6), dict(enumerate(links))))
    positions = np.random.default_rng(0).integers(5, size=len(legs.link))
    tables = Boundaries.of(legs, positions, by_control=False)
    for start, stop in zip(*np.triu_indices(5), strict=True):
        inside = (start <= positions) & (positions <= stop)
        cut_links = np.intersect1d(legs.link[inside], legs.link[~inside])
        wires = legs.follows & (inside[1:] != inside[:-1])
        whole = legs.follows & inside[1:] & inside[:-1]
        assert tables.gates[start, stop] == pytest.approx(legs.costs[cut_links].sum(), abs=1e-9)
        assert tables.wires[start, stop] == wires.sum()
        assert tables.size[start, stop] == inside.sum() - whole.sum()


def test_with_reuse_only_what_is_alive_at_the_peak_is_cut():
    circuit = linked_staircases(3, 6, 0)
    expansion = parity(circuit, 4, max_virtual=0, reuse=True)
    assert (expansion.fragments, expansion.needs, expansion.device_qubits) == (2, "resets", 4)
    assert expansion.resets == 3
    assert expansion.gamma < 4 * math.sqrt(2) < parity(circuit, 4, max_virtual=0).gamma / 4
    for fewest_gates in (False, True):
        value = exact_value(expansion, fewest_gates=fewest_gates)
        assert value == pytest.approx(true_value(circuit, "Z" * 12), abs=1e-9)


@pytest.mark.parametrize("constraints", [{"max_virtual": 3}, {"max_virtual": 0, "reuse": True}])
def test_choices_replay_without_a_search(constraints, monkeypatch):
    circuit = linked_staircases(3, 6, 1)
    found = parity(circuit, 4, **constraints)
    monkeypatch.setattr("hybrid.routes.fragments.route.PartitionSearch", None)
    again = parity(circuit, 4, choices=json.loads(json.dumps(found.choices)))
    assert np.array_equal(again.weights, found.weights)
    plain = {"families": (), "networks": ()}
    assert vars(replace(again, **plain)) == vars(replace(found, **plain))


def test_a_gamma_of_no_use_is_refused():
    with pytest.raises(DoesNotFitError, match="No division into fragments of 8 qubits"):
        parity(linked_blocks(7, 4, 4), 8, max_virtual=0, max_gamma=10)


def test_circuits_that_must_stay_sparse_are_refused():
    with pytest.raises(DoesNotFitError, match="keep_sparse"):
        parity(linked_blocks(4, 1, 1), 5, keep_sparse=True)
