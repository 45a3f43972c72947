"""Turn each kind of observable that a target may be into a `SparsePauliOp`."""

import re
import warnings
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp

from hybrid.programs.observables.reading import observable_from_dict, parse_observable
from hybrid.support.errors import HybridError
from hybrid.support.limits import MAX_PAULI_LETTERS

ObservableLike: TypeAlias = (
    str | Mapping[str, complex] | Pauli | SparsePauliOp | SparseObservable | Operator
)

_LABEL = re.compile(r"[+-]?1?[ij]?[IXYZ]+")
# Pauli coefficients below this fraction of a matrix's largest entry are dropped as rounding errors.
_MATRIX_TOLERANCE = 1e-14


def as_paulis(
    observable: ObservableLike, num_qubits: int, layout: tuple[int, ...] | None = None
) -> SparsePauliOp:
    """Return `observable` as a sum of Paulis, for a circuit of this width and transpiled layout."""
    if isinstance(observable, SparsePauliOp):
        return observable
    if isinstance(observable, SparseObservable):
        return _expand_projectors(observable)
    if isinstance(observable, Operator):
        return _expand_matrix(observable)
    if isinstance(observable, Mapping):
        operator = observable_from_dict(observable, num_qubits)
    elif isinstance(observable, str) and not _LABEL.fullmatch(observable):
        operator = parse_observable(observable, num_qubits, name="The observable")
    else:
        return SparsePauliOp(observable)
    is_moved = layout is not None and layout != tuple(range(len(layout)))
    text = observable if isinstance(observable, str) else " ".join(map(str, observable))
    if is_moved and re.search(r"[XYZ][\d_(]", text):
        warnings.warn(
            "The circuit is transpiled, so the observable's numbers name its physical qubits. "
            "For those of the original circuit, pass a SparsePauliOp of the original width.",
            stacklevel=2,
        )
    return operator


def _expand_projectors(observable: SparseObservable) -> SparsePauliOp:
    counts = [sum(a not in "XYZ" for a in letters) for letters, _, _ in observable.to_sparse_list()]
    if sum(2**count - 1 for count in counts) * observable.num_qubits > MAX_PAULI_LETTERS:
        raise HybridError(
            f"The observable has a term with {max(counts)} projectors, too many to write as "
            "Paulis. Ask for their probability with hybrid.Outcome."
        )
    return SparsePauliOp.from_sparse_observable(observable)


def _expand_matrix(matrix: Operator) -> SparsePauliOp:
    rows, columns = matrix.data.shape
    width = rows.bit_length() - 1
    if not (rows == columns == 2**width and width):
        raise HybridError(f"An Operator must be a square matrix on qubits, not {rows} x {columns}.")
    if 4**width * width > MAX_PAULI_LETTERS:
        raise HybridError(
            f"An Operator on {width} qubits may have 4^{width} Paulis, too many to list. "
            "Pass a SparsePauliOp."
        )
    if not np.isfinite(largest := np.abs(matrix.data).max()):
        raise HybridError("The Operator has an entry that is not a finite number.")
    operator = SparsePauliOp.from_operator(matrix.data, atol=_MATRIX_TOLERANCE * largest, rtol=0)
    return operator if operator.size else SparsePauliOp("I" * width, 0)
