"""The options of `plan` and `estimate`, and the checks that turn them into a `Request`."""

from dataclasses import dataclass, replace
from typing import Any

from qiskit import QuantumCircuit

from hybrid.backends.choose import is_remote, open_backend
from hybrid.backends.shot_limits import ShotLimits
from hybrid.combiner.accuracy import Accuracy
from hybrid.mitigation.cancellation.learned_noise import LearnedNoise, rates_of
from hybrid.mitigation.registry import Mitigate, check_mitigate, learns
from hybrid.planner.request import Budget, Request, resolve_width
from hybrid.programs.pbc.model import PBC
from hybrid.programs.problems import make_problem
from hybrid.programs.targets import Target
from hybrid.scheduler.placement.place import check_copies
from hybrid.support.defaults import DEFAULT_BOUND, DefaultText
from hybrid.support.errors import HybridError


@dataclass(frozen=True, kw_only=True)
class PlanOptions:
    """The keyword arguments of `hybrid.plan` as the user gave them."""

    qubits: int | None = None
    epsilon: float | None = None
    shots: int | None = None
    confidence: float = 0.95
    bound: str = DEFAULT_BOUND
    method: str = "auto"
    max_virtual: int | None = None
    keep_sparse: bool = False
    max_shots: int | None = None
    backend: Any = None
    mitigate: bool | str = False
    noise: LearnedNoise | None = None
    reuse: bool | None = None
    max_seconds: float | None = None
    copies: int | str = 1
    shots_per_circuit: tuple[int, int] | None = None

    def request(self, program: QuantumCircuit | PBC, target: Target | None) -> Request:
        """Return the request to estimate `target` with these options, or say which is wrong."""
        accuracy = Accuracy.of(
            epsilon=self.epsilon, shots=self.shots, confidence=self.confidence, bound=self.bound
        )
        backend = self.backend
        # A real device is looked up only once it is needed: that takes an account and a connection.
        if backend is not None and (self.qubits is None or not is_remote(backend)):
            backend = open_backend(backend)
        qubits = resolve_width(self.qubits, backend)
        budget = Budget().updated(self.max_shots, self.max_seconds)
        problem = make_problem(
            program,
            target,
            method=self.method,
            max_virtual=self.max_virtual,
            keep_sparse=self.keep_sparse,
            reuse=self.reuse,
        )
        mitigate = check_mitigate(self.mitigate)
        if learns(mitigate) and isinstance(self.bound, DefaultText) and not problem.is_distribution:
            accuracy = replace(accuracy, bound="adaptive")
        return Request(
            problem=problem,
            qubits=qubits,
            accuracy=accuracy,
            budget=budget,
            backend=backend,
            mitigate=mitigate,
            copies=check_copies(self.copies),
            given_limits=ShotLimits.of(self.shots_per_circuit),
            noise=check_noise(self.noise, mitigate, qubits),
        )


def check_noise(noise: object, mitigate: Mitigate, qubits: int) -> Any:
    """Return the rates inside the argument `noise`, if it suits the other options."""
    if (rates := rates_of(noise)) is None:
        return None
    if not learns(mitigate):
        raise HybridError("noise is what mitigate='pec' cancels. Give that too, or leave it out.")
    if rates.width > qubits:
        raise HybridError(
            f"The {rates}, is of a patch of {rates.width} qubits, and this run may use {qubits}. "
            "Give more qubits, or leave it out."
        )
    return rates
