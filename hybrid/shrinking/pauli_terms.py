"""A target as a table of Pauli terms, and the groups of terms that can share shots.

The table's `letters` have a row for each term and a column for each qubit: 0 to 3 for I, X, Y, Z.

Every route groups terms with `qubit_wise_groups`, except the Pauli-based one, which can measure any
commuting Paulis together.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from hybrid.programs.targets import Observable, Quantity
from hybrid.support.arrays import Bools, Floats, Ints


def letters_of(operator: SparsePauliOp) -> Ints:
    """Return the letters of an operator's terms."""
    letters: Ints = np.where(operator.paulis.z, np.int8(3) - operator.paulis.x, operator.paulis.x)
    return letters


def z_on(qubits: Iterable[int], num_qubits: int) -> Ints:
    """Return the one row of letters that measures these qubits."""
    letters = np.zeros((1, num_qubits), dtype=np.int64)
    letters[0, list(qubits)] = 3
    return letters


def shared_bases(letters: Ints) -> dict[int, int]:
    """Return the qubits that qubit-wise commuting rows read, in order, with the letter of each."""
    joint = letters.max(axis=0)
    return {qubit: int(joint[qubit]) for qubit in np.flatnonzero(joint).tolist()}


def terms_of(quantity: Quantity, num_qubits: int) -> tuple[float, Floats, Ints]:
    """Return the identity's coefficient, then the other terms' coefficients and letters.

    Measured bits are one term of Zs. Terms that are zero are left out.
    """
    if isinstance(quantity, Observable):
        letters, coefficients = letters_of(quantity.operator), quantity.operator.coeffs.real
    else:
        letters, coefficients = z_on(quantity.qubits, num_qubits), np.ones(1)
    trivial = ~letters.any(axis=1)
    kept = ~trivial & (coefficients != 0)
    return float(coefficients[trivial].sum()), coefficients[kept], letters[kept]


def qubit_wise_groups(
    letters: Ints,
    cones: Bools | None = None,
    *,
    width: float = math.inf,
    most: float = math.inf,
    gates: Sequence[int] | None = None,
) -> list[list[int]]:
    """Return groups of rows that commute qubit-wise. Each row joins the first group that fits.

    Args:
        cones: The qubits of each row's causal cone. Those of a group must fit in `width`.
        most: The most rows in a group.
        gates: The gates of each row's cone, one bit a gate. If given, a group that is wider than
            `width` still takes a row that adds no qubit and no gate to it.

    >>> qubit_wise_groups(np.array([[3, 3, 0], [1, 0, 0], [0, 3, 1]]))
    [[0, 2], [1]]
    """
    cones = letters > 0 if cones is None else cones
    # These tables are at [qubit, group], so that a term needs to read only its own qubits' rows.
    bases, spans = np.zeros(letters.shape[::-1], np.int8), np.zeros(cones.shape[::-1], bool)
    widths, sizes = np.zeros((2, len(letters)), dtype=int)
    groups: list[list[int]] = []
    covered: list[int] = []
    for row, (word, cone) in enumerate(zip(letters, cones, strict=True)):
        count, (support,), (qubits,) = len(groups), np.nonzero(word), np.nonzero(cone)
        taken = bases[support, :count]
        agrees = ((taken == 0) | (taken == word[support, None])).all(axis=0) & (
            sizes[:count] < most
        )
        added = len(qubits) - spans[qubits, :count].sum(axis=0)
        takes = agrees & (widths[:count] + added <= width)
        own = 0 if gates is None else gates[row]
        if gates is not None:
            (around,) = np.nonzero(agrees & (added == 0))
            takes[[it for it in around.tolist() if own | covered[it] == covered[it]]] = True
        chosen = int(takes.argmax()) if takes.any() else count
        if chosen == count:
            groups.append([])
            covered.append(0)
        groups[chosen].append(row)
        bases[support, chosen], spans[qubits, chosen] = word[support], True
        widths[chosen] += len(qubits) if chosen == count else added[chosen]
        sizes[chosen] += 1
        covered[chosen] |= own
    return groups
