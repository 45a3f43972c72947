"""One price for every candidate: the device's time plus this machine's.

This is the one model that compares routes. It adds up the host's work, which each route counts for
itself, and the device's time from `forecast.py`.
"""

from dataclasses import dataclass, replace

from hybrid.backends.choose import open_backend
from hybrid.backends.device import Device
from hybrid.backends.ibm.limits import SECONDS_PER_SHOT
from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.allocation import allocate, shots_for
from hybrid.experiments import Expansion
from hybrid.mitigation.bias.signal import signal_of
from hybrid.mitigation.protocol import Mitigated
from hybrid.planner.forecast import COST_CEILING, DeviceCost, forecast, forecast_if_small
from hybrid.planner.request import Budget, Request
from hybrid.programs.pbc.model import PBC
from hybrid.programs.problems import Problem
from hybrid.programs.targets import Observable, magnitude
from hybrid.routes.host_costs import OPERATIONS_PER_SECOND
from hybrid.scheduler.padding import count_tasks
from hybrid.support.limits import MAX_ALLOCATED_SHOTS

# Any less of the signal than this is as good as none, and not worth shots to improve on.
_LOST_SIGNAL = 0.01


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
    """All that an expansion takes, and the half-width `epsilon` that it reaches.

    Attributes:
        planning, building, simulating: This machine's seconds: before the run, to build its
            circuits, and to stand in for the device.
        fidelity: The share of the signal that the chip's noise leaves, before mitigation.
        signal_left: The same, after it.
        bias: The error that this is likely to leave in the value.
        noise_gamma: The factor of `gamma` that mitigation adds.
        shots_per_row: How many shots share each circuit that a mitigation draws.
        too_wide: Why the backend, a model of a chip, cannot simulate it, if it cannot.
        static: Whether its circuits measure only at the end.
        qubits: The width of its widest circuit.
        overhead: Its shots over those of the uncut circuit, for the same half-width.
        padding: The most of `shots` that are run only to reach a backend's minimum per circuit.
    """

    gamma: float
    shots: int
    num_circuits: int
    epsilon: float
    qpu_seconds: float
    planning: float
    building: float
    simulating: float
    fidelity: float = 1.0
    signal_left: float = 1.0
    bias: float = 0.0
    noise_gamma: float = 1.0
    shots_per_row: int = 1
    too_wide: str | None = None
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
    def effort(self) -> float:
        """Shots times epsilon^2, which compares plans whether shots or epsilon are fixed."""
        return self.shots * self.epsilon**2

    @property
    def price(self) -> Price:
        """The figures that users see."""
        return Price(self.gamma, self.shots, None, self.qpu_seconds, self.host_seconds)

    def within(self, budget: Budget) -> bool:
        """Tell whether a run would be allowed."""
        return self.shots <= budget.shots and self.host_seconds <= budget.seconds

    @property
    def noise_penalty(self) -> float:
        """By how much the noise that is left lowers the worth of a run.

        It shrinks the signal, which takes 1 / signal^2 times the shots to make up. And it adds its
        bias to the error, where halving an error takes four times the shots.
        """
        widening = 1 + self.bias / self.epsilon if self.bias else 1.0
        return (widening / max(self.signal_left, _LOST_SIGNAL)) ** 2

    def penalty(self, accuracy: Accuracy) -> float:
        """Return what the planner minimises: the time that buys a given accuracy.

        Where the shots are fixed, the time that a given half-width takes goes as epsilon^2.
        """
        seconds = self.seconds * self.noise_penalty
        return seconds if accuracy.epsilon else (seconds or 1) * self.epsilon**2


def cost_of(
    expansion: Expansion,
    request: Request,
    mitigated: Mitigated | None = None,
    *,
    rough: bool = False,
) -> PlanCost:
    """Return the cost of `expansion`, or raise `DoesNotFitError` if no shots would do.

    Args:
        mitigated: The expansion as it is measured. Without it, mitigation is taken to be free.
        rough: Whether to look at no circuit, and so to leave out bias and any simulator.
    """
    accuracy, copies = request.accuracy, 1 if request.copies == "auto" else request.copies
    # A real device that has not been looked up is priced as a typical one.
    device = request.device or open_backend(None)
    mitigated = mitigated or Mitigated(device, [expansion])
    (measured,), ((shots, shots_per_row),) = (
        mitigated.expansions,
        mitigated.forecast_shots([accuracy]),
    )
    planning = expansion.host_cost / OPERATIONS_PER_SECOND
    if not shots:
        return PlanCost(expansion.gamma, 0, 0, float(expansion.host_error), 0.0, planning, 0.0, 0.0)
    circuits = allocate(measured, min(-(-shots // shots_per_row), MAX_ALLOCATED_SHOTS)).num_circuits
    # Rows of several shots have been sized to need no padding.
    limits = request.shot_limits if shots_per_row == 1 else None
    sent = count_tasks(measured, shots, accuracy, limits, copies=request.copies != 1)
    if rough:
        taken = DeviceCost(qpu_seconds=min(shots, COST_CEILING) * SECONDS_PER_SHOT)
    elif request.cancels_noise:
        taken = forecast(expansion, shots, device, copies=copies, shots_per_row=shots_per_row)
    else:
        taken = forecast_if_small(
            measured, shots, device, gates=request.num_gates, circuits=circuits
        ) or forecast(measured, shots, device, copies=copies)
    cost = PlanCost(
        gamma=measured.gamma,
        shots=shots + sent.padding,
        num_circuits=sent.tasks or circuits,
        epsilon=float(accuracy.epsilon or mitigated.half_width(accuracy)),
        qpu_seconds=taken.qpu_seconds + sent.padding * SECONDS_PER_SHOT,
        planning=planning,
        building=expansion.circuit_cost * circuits / OPERATIONS_PER_SECOND,
        simulating=taken.simulator_seconds if request.device else 0.0,
        noise_gamma=measured.gamma / (expansion.gamma or 1),
        shots_per_row=shots_per_row,
        too_wide=taken.too_wide,
        static=expansion.needs == "static",
        qubits=expansion.device_qubits,
        overhead=_overhead(measured, request.problem),
        padding=sent.padding,
    )
    if request.cancels_noise and accuracy.epsilon:
        # Learning takes shots too.
        sampling = shots_for(measured, accuracy)
        cost = replace(cost, overhead=cost.overhead * max(shots / max(sampling, 1), 1))
    # Bias has no part in the choice where it is cancelled.
    return cost if rough or request.cancels_noise else with_bias(cost, expansion, request, device)


def with_bias(cost: PlanCost, expansion: Expansion, request: Request, device: Device) -> PlanCost:
    """Return the cost with what noise does to the value: on the device's patch, if it has one."""
    signal = signal_of(expansion, device, request.noise)
    left = signal.left_after(request.mitigate)
    # The part of the value that is measured is taken to be half as large as it can be.
    bias = (1 - left) * min(request.problem.magnitude, expansion.gamma) / 2
    return replace(cost, fidelity=signal.fidelity, signal_left=left, bias=bias)


def moved_to(cost: PlanCost, expansion: Expansion, request: Request) -> PlanCost:
    """Return the cost with the time that the same shots take on the request's backend."""
    rows = cost.shots_per_row if request.cancels_noise else None
    copies = 1 if request.copies == "auto" else request.copies
    device = request.device or open_backend(None)
    taken = forecast(expansion, cost.scored_shots, device, copies=copies, shots_per_row=rows)
    simulating = taken.simulator_seconds if request.device else 0.0
    return replace(cost, simulating=simulating, too_wide=taken.too_wide)


def _overhead(expansion: Expansion, problem: Problem) -> float:
    """Shots go as the square of a score's range, which is half as wide where it has no sign."""
    uncut = sum(
        abs(factor) * magnitude(quantity) * (2 if isinstance(quantity, Observable) else 1)
        for factor, _, quantity in (() if isinstance(problem.program, PBC) else problem.parts)
    )
    width = expansion.gamma * (2 if expansion.signed.any() else 1)
    return float(min(width / (uncut or 1), COST_CEILING) ** 2)
