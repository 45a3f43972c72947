"""Write a cut gate as a few terms, sum_j A_j x B_j, with each B_j unitary.

The host applies A_j, which can be any matrix, and the device applies B_j.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from qiskit.synthesis import TwoQubitWeylDecomposition

from hybrid.shrinking.matrices import PAULIS
from hybrid.support.arrays import Complexes, Floats, cached_by_value
from hybrid.support.recording import stored

# A term or a branch of smaller norm is rounding error.
NEGLIGIBLE = 1e-12
_HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


@stored("cut rotation")
@dataclass(frozen=True, eq=False)
class CutRotation:
    """The device's side of a gate with two Schmidt terms: B_j = after rz(angles[j]) before.

    Any two distinct angles will do. The angles (0, pi) give the Weyl form, which is the cheapest
    when nothing is known of the state, and (twist, -twist) leave the host a pair of projectors.
    """

    before: Complexes
    after: Complexes
    twist: float
    angles: tuple[float, float] = (0.0, np.pi)

    @property
    def unitaries(self) -> Complexes:
        """The two B_j."""
        product: Complexes = (self.after * diagonals(np.array(self.angles))[:, None]) @ self.before
        return product


@stored("cut gate")
@dataclass(frozen=True, eq=False)
class CutGate:
    """A gate as the sum over j of `host[j]` x `device[j]`."""

    host: Complexes
    device: Complexes
    axis: CutRotation | None = None

    def __post_init__(self) -> None:
        # Keep to one memory layout, so that Numba compiles each kernel only once.
        object.__setattr__(self, "host", np.ascontiguousarray(self.host))

    @cached_property
    def norms(self) -> Floats:
        """The operator norm of each A_j: the most that it can stretch the host's vector."""
        norms: Floats = np.linalg.norm(self.host, ord=2, axis=(1, 2))
        return norms

    @cached_property
    def mass(self) -> float:
        """The sum of `norms`."""
        return float(self.norms.sum())

    def at_angles(self, angles: tuple[float, float]) -> "CutGate":
        """Return the same gate, expanded at other angles about its axis."""
        assert self.axis is not None
        axis = replace(self.axis, angles=angles)
        # This is `change_of_basis`, but its rounding errors decide the sign of some phases, which
        # a checkpoint of format 1 must find again.
        change = (
            np.linalg.inv(diagonals(np.array(angles))).T @ diagonals(np.array(self.axis.angles)).T
        )
        return CutGate(np.einsum("ij,jkl->ikl", change, self.host), axis.unitaries, axis)

    @property
    def in_projectors(self) -> "CutGate":
        """The same gate with projectors on the host's side, where it has such a form."""
        return self._with_projectors or self

    @cached_property
    def _with_projectors(self) -> "CutGate | None":
        """It is never the gate itself, which would tie its arrays in a reference cycle."""
        if self.axis is None or abs(self.axis.twist) < 1e-6:
            return None
        return self.at_angles((self.axis.twist, -self.axis.twist))


@cached_by_value
def cut_gate(matrix: Complexes) -> CutGate:
    """Return the Weyl form of a gate whose low qubit is the host's, without its zero terms."""
    weyl = TwoQubitWeylDecomposition(matrix, fidelity=None)
    # These four unitaries are an orthogonal basis, so the A_j come out exact even if Qiskit's
    # decomposition is not.
    device = weyl.K1l @ PAULIS @ weyl.K2l
    host = _host_operators(matrix, device)
    present = np.abs(host).max(axis=(1, 2)) > NEGLIGIBLE
    if present.tolist() != [True, True, False, False]:
        return CutGate(host[present], device[present])
    axis = CutRotation(_HADAMARD @ weyl.K2l, weyl.K1l @ _HADAMARD, twist=2 * weyl.a)
    return CutGate(_host_operators(matrix, axis.unitaries), axis.unitaries, axis)


def cut_costs(matrices: Complexes) -> Floats:
    """Return the most that cutting each gate multiplies gamma by: (sum of |u_j|)^2.

    The Weyl coefficients u_j are the gate's Schmidt coefficients.

    >>> from qiskit.circuit.library import CXGate, SwapGate
    >>> cut_costs(np.array([CXGate().to_matrix(), SwapGate().to_matrix()])).round(9).tolist()
    [2.0, 4.0]
    """
    realigned = matrices.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    costs: Floats = np.linalg.svdvals(realigned).sum(axis=1) ** 2 / 4
    return np.maximum(costs, 1)


def diagonals(angles: Floats) -> Complexes:
    """Return the diagonal of rz(angle), along a new last axis."""
    entries: Complexes = np.exp(0.5j * angles[..., None] * np.array([-1, 1]))
    return entries


def change_of_basis(old: Floats, new: Floats) -> Floats:
    """Return T with A'_i = sum_j T_ij A_j, from the angles `old` to each pair (a, b) in `new`.

    It follows from  sin((b - a) / 2) rz(x) = sin((b - x) / 2) rz(a) + sin((x - a) / 2) rz(b).
    """
    gap = np.sin((new[..., ::-1] - new) / 2)
    change: Floats = np.sin((new[..., ::-1, None] - old) / 2) / gap[..., None]
    return change


def _host_operators(matrix: Complexes, device: Complexes) -> Complexes:
    """Return the A_j that go with orthogonal unitaries B_j: A_j = tr_B(B_j^-1 matrix) / 2."""
    partners: Complexes = np.einsum("jab,aybz->jyz", device.conj(), matrix.reshape(2, 2, 2, 2)) / 2
    return partners
