from itertools import combinations, permutations

import numpy as np
import pytest

from hybrid.shrinking.reuse.ordering import Precedence


def random_operations(seed, width=7):
    rng = np.random.default_rng(seed)
    pairs = [rng.choice(width, 2, replace=False).tolist() for _ in range(11)]
    return [[(q, [None, "z", "z", "x"][rng.integers(4)]) for q in pair] for pair in pairs]


def live_width(operations):
    return Precedence(operations).greedy.width


def commute(operations, first, second):
    """Whether two operations share only qubits on which all from one to the other have one axis."""
    for qubit in dict(operations[first]).keys() & dict(operations[second]):
        axes = {dict(it)[qubit] for it in operations[first : second + 1] if qubit in dict(it)}
        if len(axes) > 1 or None in axes:
            return False
    return True


def width_of(operations, sequence):
    qubits = [{qubit for qubit, _ in operations[index]} for index in sequence]
    return max(
        len(set().union(*qubits[: at + 1]) & set().union(*qubits[at:])) for at in range(len(qubits))
    )


def least_width(operations):
    """Try every order of finishing the qubits."""
    needs = [{index} for index in range(len(operations))]
    for first, second in combinations(range(len(operations)), 2):
        if not commute(operations, first, second):
            needs[second] |= needs[first]
    cones = {}
    for index, operation in enumerate(operations):
        for qubit, _ in operation:
            cones.setdefault(qubit, set()).update(q for i in needs[index] for q, _ in operations[i])
    return min(
        max(len(set().union(*order[: done + 1])) - done for done in range(len(order)))
        for order in permutations(cones.values())
    )


@pytest.mark.parametrize("seed", range(12))
def test_an_order_is_legal_and_as_narrow_as_any(seed):
    operations = random_operations(seed, width=6)
    order = Precedence(operations).best
    sequence = np.argsort(order.stages, kind="stable")
    place = np.argsort(sequence)
    for first, second in combinations(range(len(operations)), 2):
        assert place[first] < place[second] or commute(operations, first, second)
    assert width_of(operations, sequence) == order.width == least_width(operations)
    assert order.width <= live_width(operations)


def test_an_order_is_rebuilt_from_its_outputs():
    operations = random_operations(0)
    order = Precedence(operations).best
    assert (Precedence(operations).follow(list(order.outputs)).stages == order.stages).all()


def test_shared_axes_let_a_layer_run_as_a_staircase():
    edges = [(q, q + 1) for start in (0, 1) for q in range(start, 29, 2)] * 3
    assert live_width([[(q, "z") for q in edge] for edge in edges]) == 2
    assert live_width([[(q, None) for q in edge] for edge in edges]) > 5


def test_no_operations_need_no_qubits():
    assert live_width([]) == 0
