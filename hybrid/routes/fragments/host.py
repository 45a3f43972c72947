"""The exact tensor of a fragment that the host simulates."""

from itertools import groupby
from typing import cast

import numpy as np

from hybrid.programs.gates import Gate
from hybrid.routes.cutting.blocks import merge_runs, multiply
from hybrid.routes.cutting.kernels import evolve, overlaps
from hybrid.routes.cutting.templates import TO_Z
from hybrid.routes.fragments.bonds import FragmentInsert
from hybrid.routes.fragments.fragment import Fragment
from hybrid.routes.fragments.readouts import Readout, qubits_to_measure
from hybrid.support.arrays import Complexes
from hybrid.support.bits import bits_of


def simulate(fragment: Fragment, bases: dict[int, int], readout: Readout) -> Complexes:
    """Return T[column, a, b, w], from one state vector for each branch and setting."""
    branches, _, settings = fragment.shape
    qubits = qubits_to_measure(fragment, bases)
    turns = [Gate(turn, (qubit,)) for qubit, basis in qubits.items() for turn in TO_Z[basis]]
    bits = bits_of(np.arange(2**fragment.width), fragment.width)[:, [*qubits]]
    count = len(qubits) - len(fragment.exits)
    columns = readout.read(bits[:, :count]).T

    labels = fragment.axes.labels(*np.divmod(np.arange(branches * settings), settings))
    vectors = np.zeros((branches * settings, 2**fragment.width), dtype=complex)
    vectors[:, 0] = 1
    for plain, steps in groupby([*fragment.steps, *turns], lambda step: isinstance(step, Gate)):
        if plain:
            _run(vectors, cast("list[Gate]", list(steps)))
        else:
            for insert in cast("list[FragmentInsert]", list(steps)):
                vectors = np.ascontiguousarray(insert.apply(vectors, labels[insert.index]))

    tensor = np.empty((len(columns), *fragment.shape), dtype=complex)
    for setting in range(settings):
        kets = vectors[setting::settings]
        chosen = {index: label[setting] for index, label in labels.items()}
        signs = fragment.axes.exit_signs(chosen, list(bits[:, count:].T))
        for place, column in enumerate(columns):
            tensor[place, ..., setting] = overlaps(kets * (column * signs), kets)
    return tensor


def _run(vectors: Complexes, gates: list[Gate]) -> None:
    blocks = merge_runs(gates)
    matrices = np.array([multiply(block, gates) for block in blocks], dtype=complex)
    evolve(vectors, matrices, np.array([(*block.qubits, -1)[:2] for block in blocks]))
