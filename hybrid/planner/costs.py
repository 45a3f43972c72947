"""One price for every candidate: the device's time plus this machine's."""

from dataclasses import dataclass

from hybrid.backends.choose import open_backend
from hybrid.backends.ibm.limits import SECONDS_PER_SHOT
from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.adaptive import most_shots
from hybrid.combiner.allocation import allocate
from hybrid.combiner.rounds import widest_interval
from hybrid.experiments import Expansion
from hybrid.planner.forecast import COST_CEILING, DeviceCost, forecast
from hybrid.planner.request import Budget, Request
from hybrid.programs.pbc.model import PBC
from hybrid.programs.problems import Problem
from hybrid.programs.targets import Observable, magnitude
from hybrid.scheduler.padding import count_tasks

OPERATIONS_PER_SECOND = 1e9
# More shots than this are too many to share out, and no run has them.
_COUNTABLE = 2**49


@dataclass(frozen=True)
class Price:
    """What a candidate would cost or, if it cannot serve, the `reason`.

    Attributes:
        gamma: The factor whose square the shots grow as.
        shots: The shots that a run would spend.
        reason: Why it cannot serve or was given up, or `None`.
        qpu_seconds: Roughly a real device's time.
        host_seconds: Roughly this machine's time, with the planning and any simulator's.
    """

    gamma: float | None = None
    shots: int | None = None
    reason: str | None = None
    qpu_seconds: float | None = None
    host_seconds: float | None = None


@dataclass(frozen=True)
class PlanCost:
    """All that an expansion takes, and the half-width `epsilon` that it earns.

    Attributes:
        planning, building, simulating: This machine's seconds: before the run, to build its
            circuits, and to stand in for the device.
        fidelity: Roughly the probability that a shot has no error.
        static: Whether its circuits measure only at the end.
        qubits: The width of its widest circuit.
        overhead: Its shots over those of the uncut circuit, for the same half-width.
        padding: The most of `shots` that only fill up a backend's least for one circuit.
    """

    gamma: float
    shots: int
    num_circuits: int
    epsilon: float
    qpu_seconds: float
    planning: float
    building: float
    simulating: float
    fidelity: float
    static: bool = True
    qubits: int = 0
    overhead: float = 0.0
    padding: int = 0

    @property
    def scored_shots(self) -> int:
        """The shots that count towards the estimate."""
        return self.shots - self.padding

    @property
    def host_seconds(self) -> float:
        """This machine's time in all."""
        return self.planning + self.building + self.simulating

    @property
    def seconds(self) -> float:
        """The time that is still to pay once the plan is made."""
        return self.qpu_seconds + self.building + self.simulating

    @property
    def price(self) -> Price:
        """The figures that users see."""
        return Price(self.gamma, self.shots, None, self.qpu_seconds, self.host_seconds)

    def within(self, budget: Budget) -> bool:
        """Tell whether a run would be allowed."""
        return self.shots <= budget.shots and self.host_seconds <= budget.seconds

    def penalty(self, accuracy: Accuracy) -> float:
        """Return what the planner minimises: the time that buys a given signal.

        Noise scales the signal by the fidelity, which takes 1 / fidelity^2 times the shots to make
        up. Where the shots are fixed, the time that a given half-width takes goes as epsilon^2.
        """
        seconds = self.seconds / max(self.fidelity, 1e-50) ** 2
        return seconds if accuracy.epsilon else (seconds or 1) * self.epsilon**2


def cost_of(
    expansion: Expansion, request: Request, *, shots: int | None = None, rough: bool = False
) -> PlanCost:
    """Return the cost of `expansion`, or raise `DoesNotFitError` if no shots would do.

    A `rough` cost looks at no circuit, and so leaves out noise and any simulator.
    """
    accuracy = request.accuracy
    shots = most_shots(expansion, accuracy) if shots is None else shots
    planning = expansion.host_cost / OPERATIONS_PER_SECOND
    if not shots:
        return PlanCost(
            expansion.gamma, 0, 0, float(expansion.host_error), 0.0, planning, 0.0, 0.0, 1.0
        )
    circuits = allocate(expansion, min(shots, _COUNTABLE)).num_circuits
    sent = count_tasks(expansion, shots, accuracy, request.shot_limits, copies=request.copies != 1)
    earned = accuracy.epsilon or widest_interval(expansion, accuracy)
    # A real device that has not been looked up is priced as a typical one.
    device = request.device
    if rough:
        taken = DeviceCost(qpu_seconds=min(shots, COST_CEILING) * SECONDS_PER_SHOT)
    else:
        copies = 1 if request.copies == "auto" else request.copies
        taken = forecast(expansion, shots, device or open_backend(None), copies=copies)
    return PlanCost(
        gamma=expansion.gamma,
        shots=shots + sent.padding,
        num_circuits=sent.tasks or circuits,
        epsilon=float(earned),
        qpu_seconds=taken.qpu_seconds + sent.padding * SECONDS_PER_SHOT,
        planning=planning,
        building=expansion.circuit_cost * circuits / OPERATIONS_PER_SECOND,
        simulating=taken.simulator_seconds if device else 0.0,
        fidelity=taken.fidelity,
        static=expansion.needs == "static",
        qubits=expansion.device_qubits,
        overhead=_overhead(expansion, request.problem),
        padding=sent.padding,
    )


def _overhead(expansion: Expansion, problem: Problem) -> float:
    """Shots go as the square of a score's range, which is half as wide where it has no sign."""
    uncut = sum(
        abs(factor) * magnitude(quantity) * (2 if isinstance(quantity, Observable) else 1)
        for factor, _, quantity in (() if isinstance(problem.program, PBC) else problem.parts)
    )
    width = expansion.gamma * (2 if expansion.signed.any() else 1)
    return float(min(width / (uncut or 1), COST_CEILING) ** 2)
