"""Turn a scheduled circuit into Pauli transfer matrices on pairs of wires, with and without noise.

A wire is a qubit or a classical bit. The Paulis I, X, Y, Z are 0, 1, 2, 3, and a pair of them is
first + 4 * second. Entry [i, j] of a channel's matrix is tr(P_i channel(P_j)) / dimension. Each
array here holds three such matrices: with no noise, with all noise, and with all but the readout
errors that mitigation can undo.

The noise of an instruction is the relaxation of its qubits while it lasts, and as much depolarizing
noise as makes up its reported error. An idle qubit only relaxes. Relaxation is not twirled into
Pauli errors: it pulls a qubit towards |0>, and so does no harm to one that is there.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.quantum_info import pauli_basis

from hybrid.mitigation.bias.rates import ChipRates
from hybrid.mitigation.bias.schedule import TimedCircuit, TimedInstruction, acts_on_qubits
from hybrid.support.arrays import Complexes, Floats

Z = 3

_IDENTITY = np.array([np.eye(4)] * 3)
_RESET = np.zeros((3, 4, 4))
_RESET[:, [0, Z], 0] = 1
# On a qubit and a bit. The bit gets the qubit's Z, and X and Y on the qubit average to zero.
_MEASURE = np.zeros((3, 16, 16))
_MEASURE[:, [0, Z, 4 * Z, Z + 4 * Z], [0, Z, Z, 0]] = 1
# What is left of a classical bit, if only its value 0 is let through, and if only 1.
_ONLY = np.zeros((2, 3, 4, 4))
_ONLY[..., ::Z, ::Z] = np.array([[[[1, 1], [1, 1]]], [[[1, -1], [-1, 1]]]]) / 2
_OTHER_WAY_ROUND = np.arange(16).reshape(4, 4).T.ravel()


class PairChannel(NamedTuple):
    """Consecutive instructions on two wires, as transfer matrices."""

    wires: tuple[int, ...]
    matrices: Floats


def pair_channels(
    circuit: QuantumCircuit, schedule: TimedCircuit, rates: ChipRates
) -> list[PairChannel] | None:
    """Return the channels of a circuit with no free parameters, from the preparation of |0> on.

    The answer is `None` if an instruction involves more than two wires, as a gate does that is
    conditioned on several bits, or if it has no matrix.
    """
    channels: list[PairChannel] = []
    # For each wire, its latest channel, and what has happened to the wire alone since then.
    latest: dict[int, int] = {}
    since: dict[int, Floats] = defaultdict(lambda: _RESET)
    relaxation = cache(lambda qubit, seconds: _relaxation(*rates.lifetimes(qubit), seconds))
    conditions = {bit for it in schedule.instructions if it.name != "measure" for bit in it.bits}
    for (instruction, runs_if), timed, waits in zip(
        _with_conditions(circuit), schedule.instructions, schedule.waits, strict=True
    ):
        wires = timed.wires
        if instruction is None or len(wires) > 2:
            return None
        matrices: Floats | None
        if timed.name == "measure":
            matrices = _measurement(timed.error, is_condition=timed.bits[0] in conditions)
        elif (matrices := _operation(instruction, timed, rates)) is None:
            return None
        if runs_if is not None:
            skipped = _side_by_side(_IDENTITY, _ONLY[1 - runs_if])
            matrices = _side_by_side(matrices, _ONLY[runs_if]) + skipped
        if len(wires) == 1:
            since[wires[0]] = matrices @ since[wires[0]]
        else:
            matrices = matrices @ _side_by_side(since[wires[0]], since[wires[1]])
            since.update(dict.fromkeys(wires, _IDENTITY))
            if (index := latest.get(wires[0])) is not None and index == latest.get(wires[1]):
                channels[index] = _followed_by(channels[index], PairChannel(wires, matrices))
            else:
                latest.update(dict.fromkeys(wires, len(channels)))
                channels.append(PairChannel(wires, matrices))
        # The readout error already includes the relaxation during a measurement.
        during = timed.seconds if timed.name not in ("measure", "reset") else 0.0
        for qubit, wait in zip(timed.qubits, waits, strict=True):
            if during + wait:
                since[qubit] = relaxation(qubit, during + wait) @ since[qubit]
    return channels


def _with_conditions(
    circuit: QuantumCircuit,
) -> Iterator[tuple[CircuitInstruction | None, int | None]]:
    """Yield the instructions of a schedule, each with the value that its `if` asks of a bit.

    An instruction under any other control flow is `None`.
    """
    for outer in filter(acts_on_qubits, circuit.data):
        if not outer.is_control_flow():
            yield outer, None
            continue
        is_simple = outer.name == "if_else" and isinstance(outer.operation.condition, tuple)
        for is_else, block in enumerate(outer.operation.blocks):
            for inner in filter(acts_on_qubits, block.data):
                if is_simple and not inner.clbits:
                    yield inner, int(bool(outer.operation.condition[1]) != is_else)
                else:
                    yield None, None


def _measurement(error: float, *, is_condition: bool) -> Floats:
    matrices = _MEASURE.copy()
    # Mitigation cannot take back a gate that a wrong reading has set off.
    matrices[[1, 2] if is_condition else 1, 4 * Z :] *= 1 - 2 * error
    return matrices


def _operation(
    instruction: CircuitInstruction, timed: TimedInstruction, rates: ChipRates
) -> Floats | None:
    """Return the matrices of a gate or a reset, with all of its noise but relaxation."""
    if timed.name == "reset":
        matrices, error = _RESET.copy(), timed.error
    elif (unitary := instruction.matrix) is not None:
        matrices = np.array([_transfer_matrix(unitary)] * 3)
        error = timed.error - timed.seconds * sum(map(rates.decay_of, timed.qubits))
    else:
        return None
    if error > 0:
        paulis = matrices.shape[-1]
        matrices[1:, 1:] *= max(1 - error * paulis / (paulis - 1), 0.0)
    return matrices


def _transfer_matrix(unitary: Complexes) -> Floats:
    size = len(unitary)
    paulis = _paulis(size)
    conjugated = (unitary @ paulis @ unitary.conj().T).reshape(size**2, -1)
    return np.asarray((paulis.reshape(size**2, -1).conj() @ conjugated.T).real / size)


@cache
def _paulis(size: int) -> Complexes:
    return np.asarray(pauli_basis(size.bit_length() - 1).to_matrix(array=True))


def _relaxation(t1: float, t2: float, seconds: float) -> Floats:
    population, coherence = math.exp(-seconds / t1), math.exp(-seconds / min(t2, 2 * t1))
    noisy = np.diag([1, coherence, coherence, population])
    noisy[Z, 0] = 1 - population
    return np.array([np.eye(4), noisy, noisy])


def _side_by_side(first: Floats, second: Floats) -> Floats:
    return (second[:, :, None, :, None] * first[:, None, :, None, :]).reshape(3, 16, 16)


def _followed_by(earlier: PairChannel, later: PairChannel) -> PairChannel:
    order = slice(None) if later.wires == earlier.wires else _OTHER_WAY_ROUND
    return PairChannel(earlier.wires, later.matrices[:, order][:, :, order] @ earlier.matrices)
