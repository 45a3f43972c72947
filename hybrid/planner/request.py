"""A user's call, checked: the problem, the device, the accuracy and the budget."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hybrid.backends.choose import device_width, is_remote, open_backend
from hybrid.backends.device import Device
from hybrid.backends.layout.tiling import Copies
from hybrid.backends.shot_limits import ShotLimits
from hybrid.combiner.accuracy import Accuracy, hoeffding
from hybrid.experiments import Expansion
from hybrid.mitigation.protocol import Mitigated
from hybrid.mitigation.registry import MITIGATIONS, Mitigate, learns
from hybrid.planner.noise.prices import noise_price
from hybrid.programs.barriers import has_barriers_to_keep
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.gates import Gate
from hybrid.programs.pbc.paulis import Span
from hybrid.programs.problems import Problem
from hybrid.programs.targets import Observable
from hybrid.routes.protocol import Constraints
from hybrid.routes.registry import ROUTES
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.placement.chip_fit import check_suits
from hybrid.scheduler.placement.place import Placement, device_for, place_on_device
from hybrid.support.arguments import check_count, check_positive
from hybrid.support.bits import to_masks
from hybrid.support.errors import HybridError
from hybrid.support.limits import DEFAULT_SHOTS

DEFAULT_SECONDS = 86_400.0
# The smallest half-width that the host reaches by sampling outcomes itself, with millions of them.
_MIN_HOST_ERROR = 0.002
_LONG_CIRCUIT_GATES = 30_000


@dataclass(frozen=True)
class Budget:
    """The `max_shots` and `max_seconds` that a user gave, if any."""

    max_shots: int | None = None
    max_seconds: float | None = None

    def updated(self, max_shots: object, max_seconds: object) -> "Budget":
        """Return the budget with those of a user's arguments that are not `None`."""
        return Budget(
            self.max_shots if max_shots is None else check_count("max_shots", max_shots),
            self.max_seconds if max_seconds is None else check_positive("max_seconds", max_seconds),
        )

    def is_exceeded_by(self, shots: int, seconds: float) -> bool:
        """Tell whether a limit that the user gave is passed. Only a run checks the defaults."""
        return shots > (self.max_shots or math.inf) or seconds > (self.max_seconds or math.inf)

    @property
    def shots(self) -> int:
        """The most shots that a run may spend."""
        return self.max_shots or DEFAULT_SHOTS

    @property
    def seconds(self) -> float:
        """The most time that a run may be expected to take on this machine."""
        return self.max_seconds or DEFAULT_SECONDS


@dataclass(frozen=True, eq=False)
class Request:
    """All that a plan is made from.

    Attributes:
        backend: Anything that `open_backend` takes.
        given_limits: The user's `shots_per_circuit`.
        shots_with_padding: The user's `shots`, if `accuracy` has fewer. The difference is kept for
            padding circuits up to the backend's minimum of shots.
        noise: The error rates that the user's `LearnedNoise` holds.
        may_narrow: Whether the search may try a device of fewer than `qubits` qubits.
    """

    problem: Problem
    qubits: int
    accuracy: Accuracy
    budget: Budget = Budget()
    backend: Any = None
    mitigate: Mitigate = False
    copies: Copies = 1
    given_limits: ShotLimits | None = None
    shots_with_padding: int | None = None
    noise: Any = None
    may_narrow: bool = True

    def __post_init__(self) -> None:
        check_method(self.problem.method)
        if self.accuracy.bound == "adaptive" and self.problem.is_distribution:
            raise HybridError("The adaptive bound covers single values. Use 'hoeffding' here.")

    @property
    def device(self) -> Device | None:
        """The backend, unless it is a real device that has not been looked up."""
        return None if is_remote(self.backend) else open_backend(self.backend)

    @property
    def leaves_noise(self) -> bool:
        """Whether the backend may be noisy, and the run will not cancel that noise."""
        device = self.device
        return not self.cancels_noise and (device is None or device.noisy is not False)

    @property
    def shot_limits(self) -> ShotLimits | None:
        """The shots that one circuit may have: as the user gave them, or as the backend tells."""
        return self.given_limits or (device.shot_limits if (device := self.device) else None)

    @property
    def num_gates(self) -> int:
        """The number of the circuit's gates, with which the time of every search grows."""
        program = self.problem.program
        return len(program.gates) if isinstance(program, FlatCircuit) else 0

    @property
    def is_long(self) -> bool:
        """Whether there are so many gates that planning takes seconds."""
        return self.num_gates >= _LONG_CIRCUIT_GATES

    @cached_property
    def num_rotations(self) -> int:
        """About how many gates are not Clifford: T, unitaries, and angles off multiples of pi/2."""
        program = self.problem.program
        gates = program.gates if isinstance(program, FlatCircuit) else ()
        return sum(map(_is_rotation, gates))

    @property
    def num_terms(self) -> int:
        """The number of Pauli terms, each with its own causal cone. A target of bits has one."""
        if not isinstance(self.problem.program, FlatCircuit):
            return 1
        parts = self.problem.parts
        return sum(len(it.operator) if isinstance(it, Observable) else 1 for _, _, it in parts)

    @cached_property
    def has_rotations(self) -> bool:
        """Whether any gate is not Clifford. It is quicker to tell than `num_rotations`."""
        program = self.problem.program
        return isinstance(program, FlatCircuit) and any(map(_is_rotation, program.gates))

    @property
    def is_mostly_rotations(self) -> bool:
        """Whether most gates are not Clifford, as in an ansatz or a Trotter step."""
        return 2 * self.num_rotations > self.num_gates

    @property
    def rotates_every_qubit_first(self) -> bool:
        """Whether each qubit starts with a non-Clifford rx or ry, so that none can be removed."""
        program = self.problem.program
        gates = reversed(program.gates) if isinstance(program, FlatCircuit) else ()
        first = {qubit: gate for gate in gates for qubit in gate.qubits}
        rotations = (it for it in first.values() if it.operation.name in ("rx", "ry"))
        return sum(map(_is_rotation, rotations)) == program.num_qubits

    @property
    def has_independent_terms(self) -> bool:
        """Whether no Pauli term is a product of others. That holds for any target of bits."""
        if not isinstance(target := self.problem.quantity, Observable):
            return True
        paulis = target.operator.paulis
        terms = [it for it in to_masks(np.hstack([paulis.x, paulis.z])) if it]
        return len(Span(terms)) == len(terms)

    @property
    def names_paper_route(self) -> bool:
        """Whether the user asked for one of the paper's methods by name."""
        return self.problem.method != "auto" and ROUTES[self.problem.method].from_paper

    @property
    def cancels_noise(self) -> bool:
        """Whether all noise is cancelled, so that it costs shots and leaves no bias."""
        return learns(self.mitigate)

    @property
    def narrows_for_noise(self) -> bool:
        """Whether the search looks for the width at which cuts and noise together cost least."""
        return self.cancels_noise and self.may_narrow and self.device is not None

    @property
    def constraints(self) -> Constraints:
        """What the user and the backend allow a route."""
        problem, accuracy, device = self.problem, self.accuracy, self.device
        mitigation_takes = MITIGATIONS[self.mitigate].takes if self.mitigate else "dynamic"
        static = self.names_paper_route or (
            mitigation_takes == "static" and problem.method != "reuse"
        )
        if problem.reuse is False or (problem.reuse is None and static):
            reuse = feed_forward = False
        elif device is None:
            reuse = feed_forward = True
        elif problem.reuse or problem.method == "reuse":
            reuse, feed_forward = device.may_reset, device.dynamic
        else:
            reuse, feed_forward = device.resets, device.feeds_forward
        half_width = accuracy.epsilon or hoeffding(
            1 / (accuracy.shots or 1), confidence=accuracy.confidence
        )
        return Constraints(
            qubits=self.qubits,
            max_virtual=problem.max_virtual,
            keep_sparse=problem.keep_sparse,
            reuse=reuse,
            feed_forward=reuse and feed_forward and mitigation_takes != "resets",
            keep_barriers=self.leaves_noise and any(map(has_barriers_to_keep, problem.circuits)),
            max_host_error=max(0.99 * half_width, _MIN_HOST_ERROR),
            noise=noise_price(device, self.noise) if device and self.narrows_for_noise else None,
        )

    def place(self, expansion: Expansion, backend: Any) -> Placement:
        """Return `expansion` placed on `backend`, with the mitigation and copies asked for."""
        backend = device_for([expansion], backend).limited(self.given_limits)
        return place_on_device(
            [expansion], backend, mitigate=self.mitigate, copies=self.copies, known=self.noise
        )

    def mitigate_from_gate_counts(self, expansion: Expansion, device: Device) -> Mitigated:
        """Return `expansion` with its noise cancelled, approximately, without transpiling."""
        check_suits([expansion], device := device.limited(self.given_limits))
        mitigation = MITIGATIONS[self.mitigate].load_learning()
        return mitigation.mitigate_from_gate_counts(expansion, device, self.noise)

    @property
    def route_options(self) -> dict[str, Any]:
        """The user's options that bear on which route is taken, as a checkpoint records them."""
        options = ("method", "max_virtual", "keep_sparse", "reuse")
        return {"qubits": self.qubits} | {name: getattr(self.problem, name) for name in options}

    def run_options(self, options: RunOptions) -> RunOptions:
        """Return the options of a run, with those that belong to the request."""
        accuracy = self.accuracy
        wanted = accuracy.epsilon, self.shots_with_padding or accuracy.shots, accuracy.confidence
        return replace(
            options,
            asked={"routing": self.route_options, "accuracy": repr((*wanted, str(accuracy.bound)))},
            backend=self.backend,
            mitigate=self.mitigate,
            noise=self.noise,
            copies=self.copies,
            shot_limits=self.given_limits,
            problem=self.problem,
        )

    def with_problem(self, **options: Any) -> "Request":
        """Return the request with other options for its problem."""
        return replace(self, problem=replace(self.problem, **options))


def _is_rotation(gate: Gate) -> bool:
    name, angles = gate.operation.name, gate.operation.params
    return name in ("t", "tdg", "unitary") or any(abs(math.sin(2 * it)) > 1e-6 for it in angles)


def check_method(method: object) -> None:
    """Refuse a `method` that is neither "auto" nor a route."""
    if method not in ("auto", *ROUTES):
        names = ", ".join(map(repr, sorted(ROUTES)))
        raise HybridError(f"method must be 'auto' or one of {names}, not {method!r}.")


def resolve_width(qubits: int | None, backend: Any) -> int:
    """Return the device's width: `qubits`, or else the backend's own."""
    width = device_width(backend) if qubits is None else qubits
    if width is None:
        raise HybridError("Say how wide the device is: give qubits, or a backend with a chip.")
    return check_count("qubits", width)
