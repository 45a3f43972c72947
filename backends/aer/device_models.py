"""Prepare a compiled circuit for Aer's noise model of a chip.

Such a model lets a qubit relax only during an instruction. So the time that a qubit waits for
others is written out as delays, with each instruction as late as possible, as on IBM's devices.
Qiskit's own scheduling passes refuse control flow, and would pad the chip's unused qubits too.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Delay, Instruction, Measure, Qubit, Reset
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix

from hybrid.backends.aer.methods import DENSE_QUBITS
from hybrid.backends.errors import BackendError
from hybrid.backends.templates import cached_on

# Aer lacks IBM's instructions for mid-circuit use. They keep their durations, and get the errors
# of the plain ones.
_PLAIN = {"measure_2": Measure(), "reset_2": Reset()}
# A shorter wait, in seconds, is a rounding error.
_NO_WAIT = 1e-12


def check_width(circuit: QuantumCircuit, name: str) -> None:
    """Refuse a circuit that is too wide for the state vector that relaxation noise needs."""
    if refusal := width_refusal(circuit, name):
        raise BackendError(refusal)


def width_refusal(circuit: QuantumCircuit, name: str) -> str | None:
    """Return the message with which `check_width` would refuse, or `None`."""
    if (width := cached_on(circuit, "width", lambda: _simulated_width(circuit))) <= DENSE_QUBITS:
        return None
    return (
        f"{name} is simulated on this machine, which cannot hold {width} noisy qubits. "
        f"Rehearse with qubits={DENSE_QUBITS} or fewer, or run on a real device."
    )


def scheduled(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """Return a copy with a delay wherever a qubit waits between two of its instructions."""
    durations = tuple(getattr(it, "duration", 0) for name in target for it in target[name].values())
    return cached_on(circuit, ("scheduled", durations), lambda: _with_delays(circuit, target))


def with_relaxation(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """Return the `scheduled` circuit, with each delay as the relaxation that it causes.

    Aer's noise model does the same, but then copies itself for every job, which takes far longer.
    """
    waiting = scheduled(circuit, target)
    result = waiting.copy_empty_like()
    properties = target.qubit_properties or [None] * waiting.num_qubits
    for step in waiting.data:
        own = properties[waiting.find_bit(step.qubits[0]).index] if step.name == "delay" else None
        if own is None:
            result._append(step)
        else:
            times = _seconds(step, (), target), own.t1 or math.inf, own.t2 or math.inf
            result._append(step.replace(_relaxation(*times)))
    return result


@lru_cache(maxsize=1024)
def _relaxation(seconds: float, t1: float, t2: float) -> Instruction:
    """Return the channel under which |1> decays as exp(-t / T1), and coherence as exp(-t / T2)."""
    survival, coherence = math.exp(-seconds / t1), math.exp(-seconds / min(t2, 2 * t1))
    decay, dephasing = math.sqrt(1 - survival), math.sqrt(max(survival - coherence**2, 0))
    operators = [[[1, 0], [0, coherence]], [[0, decay], [0, 0]], [[0, 0], [0, dephasing]]]
    return Instruction("kraus", 1, 0, list(np.array(operators, dtype=complex)))


def _with_delays(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    place = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    # Going backwards, in seconds before the end: how late each wire is free, and when the next
    # instruction on each qubit starts. A barrier moves only the first.
    free: dict[object, float] = defaultdict(float)
    next_start: dict[Qubit, float] = {}
    backwards = []
    for step in reversed(circuit.data):
        wires = (*step.qubits, *step.clbits)
        end = max((free[wire] for wire in wires), default=0.0)
        start = end + _seconds(step, [place[qubit] for qubit in step.qubits], target)
        free.update(dict.fromkeys(wires, start))
        if step.name == "delay" and step.qubits[0] not in next_start:
            # Nothing reads the qubit afterwards, so its noise would only cost time.
            continue
        for qubit in step.qubits if step.name != "barrier" else ():
            if (wait := end - next_start.get(qubit, end)) > _NO_WAIT:
                backwards.append(CircuitInstruction(Delay(wait, "s"), [qubit]))
            next_start[qubit] = start
        backwards.append(step.replace(_PLAIN[step.name]) if step.name in _PLAIN else step)
    result = circuit.copy_empty_like()
    for step in reversed(backwards):
        result._append(step)
    return result


def _seconds(step: Any, qubits: Sequence[int], target: Target) -> float:
    """Return how long an instruction lasts. An `if` lasts as long as its longer branch."""
    if step.name == "delay":
        length, unit = float(step.params[0]), step.operation.unit
        return float(length * (target.dt or 0) if unit == "dt" else apply_prefix(length, unit))
    if step.is_control_flow():
        return max(_block_seconds(block, qubits, target) for block in step.operation.blocks)
    return getattr(target.get(step.name, {}).get(tuple(qubits)), "duration", None) or 0.0


def _block_seconds(block: QuantumCircuit, qubits: Sequence[int], target: Target) -> float:
    place, clock = dict(zip(block.qubits, qubits, strict=True)), dict.fromkeys(qubits, 0.0)
    for step in block.data:
        own = [place[qubit] for qubit in step.qubits]
        end = max(map(clock.__getitem__, own), default=0.0) + _seconds(step, own, target)
        clock.update(dict.fromkeys(own, end))
    return max(clock.values(), default=0.0)


def _simulated_width(circuit: QuantumCircuit) -> int:
    """Count the qubits on which a measurement depends. Aer leaves out the others."""
    needed: set[Qubit] = set()
    for step in reversed(circuit.data):
        if step.clbits or (step.name != "barrier" and needed.intersection(step.qubits)):
            needed.update(step.qubits)
    return len(needed)
