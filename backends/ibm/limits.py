"""What a compiled circuit costs on IBM's devices, and what one job may hold.

The times follow from a chip's gate durations and IBM's job limits. A simulator has neither, and has
its own model in `aer/timing.py`.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit

from hybrid.backends.errors import BackendError
from hybrid.backends.ibm.conditions import check_control_flow, count_broadcasts
from hybrid.backends.packing import JobShare
from hybrid.backends.templates import flat_instructions

MAX_EXECUTIONS = 10**7
SECONDS_PER_JOB = 2.0
_MAX_SECONDS = 3 * 3600
# A job is planned to take this fraction of its time limit, as durations are only estimates.
_PLANNED_TIME_FRACTION = 2 / 3
_MAX_INSTRUCTIONS = 26_800_000
_MAX_BROADCASTS = 2400
# Our own limit, not IBM's, on the parameter values in one job's upload.
_MAX_PARAMETER_VALUES = 2**21

# The control instructions that IBM counts for each operation on a qubit.
_INSTRUCTIONS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
_OTHER_GATE_INSTRUCTIONS = 5
_INITIALISATION_INSTRUCTIONS = 50
# The most instructions that twirling and dynamical decoupling add to a qubit in each layer.
_ADDED_PER_LAYER = 30
# The seconds between shots, on a backend that reports none.
_DEFAULT_REP_DELAY = 250e-6
# IBM's rule of thumb, which is taken as the least time of a shot.
SECONDS_PER_SHOT = 350e-6


@dataclass(frozen=True)
class CircuitCost:
    """The cost of one compiled circuit on a chip.

    Attributes:
        seconds: The device's time for one shot.
        instructions: The control instructions of the busiest qubit.
    """

    two_qubit_depth: int
    seconds: float
    instructions: int


def circuit_cost(
    circuit: QuantumCircuit, backend: Any, rep_delay: float | None = None
) -> CircuitCost:
    """Return the cost of `circuit` on `backend`, as if every conditional gate ran.

    `rep_delay` is the seconds between shots, if not the backend's default.
    """
    target = backend.target
    depth: dict[int, int] = defaultdict(int)
    clock: dict[int, float] = defaultdict(float)
    instructions: Counter[int] = Counter()
    for name, qubits in flat_instructions(circuit):
        duration = getattr(target.get(name, {}).get(qubits), "duration", None) or 0.0
        layer = max(depth[qubit] for qubit in qubits) + (len(qubits) == 2)
        end = max(clock[qubit] for qubit in qubits) + duration
        for qubit in qubits:
            depth[qubit], clock[qubit] = layer, end
            instructions[qubit] += _INSTRUCTIONS.get(
                name.removesuffix("_2"), _OTHER_GATE_INSTRUCTIONS
            )
    return CircuitCost(
        two_qubit_depth=max(depth.values()),
        seconds=shot_seconds(max(clock.values()), backend, rep_delay),
        instructions=_INITIALISATION_INSTRUCTIONS + max(instructions.values()),
    )


def shot_seconds(circuit_seconds: float, backend: Any, rep_delay: float | None) -> float:
    """Return the device's time for one shot of a circuit that lasts this long."""
    delay = rep_delay or configured(backend, "default_rep_delay") or _DEFAULT_REP_DELAY
    return max(delay + circuit_seconds, SECONDS_PER_SHOT)


def job_share(
    circuit: QuantumCircuit,
    backend: Any,
    *,
    adds_gates: bool,
    rep_delay: float | None = None,
    cap: float | None = None,
) -> JobShare:
    """Return the fraction of a job that a row of `circuit` fills. Raise if it fits in no job.

    Args:
        adds_gates: Whether twirling or dynamical decoupling will add gates.
        cap: The user's `max_execution_time`.
    """
    check_control_flow(circuit)
    taken, broadcasts = circuit_cost(circuit, backend, rep_delay), count_broadcasts(circuit)
    seconds = _PLANNED_TIME_FRACTION * (
        min(cap - SECONDS_PER_JOB, _MAX_SECONDS) if cap else _MAX_SECONDS
    )
    if seconds < taken.seconds:
        raise BackendError(
            f"No shot fits in a max_execution_time of {cap} s, as a job takes about "
            f"{SECONDS_PER_JOB:g} s to start. Allow more."
        )
    instructions = taken.instructions + (_ADDED_PER_LAYER * circuit.depth() if adds_gates else 0)
    for count, limit, what in (
        (instructions, _MAX_INSTRUCTIONS, "control instructions on one qubit"),
        (broadcasts, _MAX_BROADCASTS, "broadcasts of a measured bit"),
    ):
        if count > limit:
            raise BackendError(
                f"One circuit needs {count:,} {what}, and a job on {backend.name} holds {limit:,}. "
                "Give fewer qubits or a shorter program."
            )
    values = circuit.num_parameters + 8
    return JobShare(
        row=max(
            instructions / _MAX_INSTRUCTIONS,
            broadcasts / _MAX_BROADCASTS,
            values / _MAX_PARAMETER_VALUES,
        ),
        shot=max(1 / MAX_EXECUTIONS, taken.seconds / seconds),
    )


def configured(backend: Any, name: str) -> Any:
    """Return an entry of an IBM backend's configuration, or `None`."""
    return (
        getattr(backend.configuration(), name, None) if hasattr(backend, "configuration") else None
    )
