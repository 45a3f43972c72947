"""Derive the cheapest mixtures of stabilizer states for a few magic qubits.

Running this module rewrites seeds.json, which is all that the library reads.
"""

import json
from itertools import permutations
from pathlib import Path

import numpy as np
import stim
from scipy import sparse
from scipy.linalg import hadamard
from scipy.optimize import linprog

from hybrid.programs.pbc.paulis import Span, members
from hybrid.programs.pbc.rules import pauli_label
from hybrid.routes.pbc.seeds.stabilizer_states import LARGEST_BLOCK, Seed
from hybrid.support.arrays import Floats


def derive(size: int) -> list[Seed]:
    """Return real stabilizer states whose weighted sum is |H><H| on `size` qubits, at least cost.

    The cost is the sum of the absolute weights: the robustness of magic. The magic state is
    invariant under Hadamards and permutations of qubits, so a first, tiny linear program finds
    which symmetry classes of states are needed. A second one picks a few states from those classes.
    """
    groups = _real_groups(size)
    states = sparse.hstack([_expectations(group, size) for group in groups], format="csc")
    paulis = np.arange(4**size)
    xs, zs = paulis % 2**size, paulis >> size
    weight = np.where(xs & zs, -1, np.bitwise_count(xs | zs).astype(int))
    magic = np.where(weight < 0, 0, np.sqrt(0.5) ** weight)

    by_weight = (weight == np.arange(size + 1)[:, None]).astype(float)
    kinds, kind = np.unique(by_weight @ states, axis=1, return_inverse=True)
    (candidates,) = np.nonzero(_cheapest(kinds, by_weight @ magic)[kind])
    chosen = candidates[_cheapest(states[:, candidates], magic) != 0]
    weights = np.linalg.lstsq(states[:, chosen].toarray(), magic)[0]
    return [
        Seed(float(weight), _stabilizers(groups[index >> size], index % 2**size, size))
        for weight, index in zip(weights, chosen.tolist(), strict=True)
    ]


def _real_groups(size: int) -> list[list[int]]:
    """Return generators of each real stabilizer group, up to sign, as X part + Z part << size."""

    def swap_xz(pauli: int, qubit: int) -> int:
        differ = (pauli >> qubit ^ pauli >> size + qubit) & 1
        return pauli ^ differ << qubit ^ differ << size + qubit

    def cx(pauli: int, control: int, target: int) -> int:
        flip, phase = pauli >> control & 1, pauli >> size + target & 1
        return pauli ^ flip << target ^ phase << size + control

    every = range(4**size)
    gates = [[swap_xz(pauli, qubit) for pauli in every] for qubit in range(size)]
    gates += [[cx(pauli, *pair) for pauli in every] for pair in permutations(range(size), 2)]
    groups = [tuple(range(2**size))]
    seen = set(groups)
    for group in groups:
        images = {tuple(sorted(gate[pauli] for pauli in group)) for gate in gates} - seen
        seen |= images
        groups += sorted(images)
    return [Span(group).basis for group in groups]


def _expectations(generators: list[int], size: int) -> sparse.csc_array:
    """Return each Pauli's expectation, in a column for each choice of the generators' signs."""
    rows, elements = [0], [stim.PauliString(size)]
    for generator in generators:
        pauli = _pauli(generator, size)
        rows += [row ^ generator for row in rows]
        elements += [element * pauli for element in elements]
    values = hadamard(2**size) * [element.sign.real for element in elements]
    where = np.tile(rows, 2**size), np.arange(2**size).repeat(2**size)
    return sparse.csc_array((values.ravel(), where), shape=(4**size, 2**size))


def _cheapest(columns: Floats | sparse.csc_array, target: Floats) -> Floats:
    """Return a vertex among the solutions of `columns @ x = target` with the least sum of |x|."""
    matrix = sparse.csc_array(columns)
    both = sparse.hstack([matrix, -matrix])
    positive, negative = linprog(np.ones(both.shape[1]), A_eq=both, b_eq=target).x.reshape(2, -1)
    return np.where(np.abs(positive - negative) > 1e-9, positive - negative, 0)


def _stabilizers(generators: list[int], negated: int, size: int) -> tuple[str, ...]:
    return tuple(
        pauli_label(_pauli(generator, size) * (-1) ** (negated >> index & 1))
        for index, generator in enumerate(generators)
    )


def _pauli(vector: int, size: int) -> stim.PauliString:
    bits = np.isin(np.arange(2 * size), list(members(vector)))
    return stim.PauliString.from_numpy(xs=bits[:size], zs=bits[size:])


if __name__ == "__main__":
    seeds = [seed for size in range(2, LARGEST_BLOCK + 1) for seed in derive(size)]
    lines = ",\n".join(map(json.dumps, seeds))
    Path(__file__).with_name("seeds.json").write_text(f"[\n{lines}\n]\n")
