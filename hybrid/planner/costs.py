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

# A smaller share of the signal counts as this one: it is as good as none, and not worth more shots.
_MIN_SIGNAL = 0.01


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
        signal_left: The share that is left after mitigation.
        bias: The error that the lost signal is likely to cause in the value.
        noise_gamma: The factor of `gamma` that mitigation adds.
        shots_per_row: How many shots share each circuit that a mitigation draws.
        too_wide: If the backend is a model of a chip that cannot simulate the circuits, the reason.
        static: Whether the circuits measure only at the end.
        qubits: The width of the widest circuit.
        overhead: The sampling overhead: shots over those of the uncut circuit, at equal `epsilon`.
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
        """The time of the run, on the device and on this machine, without the planning."""
        return self.qpu_seconds + self.building + self.simulating

    @property
    def shots_at_unit_epsilon(self) -> float:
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
    def residual_noise_factor(self) -> float:
        """The factor in shots that would make up for the noise which mitigation leaves.

        That noise shrinks the signal, which takes 1 / signal^2 times the shots to make up. It also
        adds its bias to the error, and shots go as 1 / error^2.
        """
        widening = 1 + self.bias / self.epsilon if self.bias else 1.0
        return (widening / max(self.signal_left, _MIN_SIGNAL)) ** 2

    @property
    def shots_with_noise(self) -> float:
        """`shots_at_unit_epsilon`, if the shots had to make up for the noise that is left."""
        return self.shots_at_unit_epsilon * self.residual_noise_factor

    def objective(self, accuracy: Accuracy) -> float:
        """Return what the planner minimises: the time that buys a given accuracy.

        Where the shots are fixed, the time that a given half-width takes goes as epsilon^2.
        """
        seconds = self.seconds * self.residual_noise_factor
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
        rough: Whether to build no circuit, and so to leave out the bias and any simulator's time.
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
    # A mitigation that gives each circuit several shots has already met the backend's minimum.
    limits = request.shot_limits if shots_per_row == 1 else None
    task_count = count_tasks(measured, shots, accuracy, limits, copies=request.copies != 1)
    if rough:
        on_device = DeviceCost(qpu_seconds=min(shots, COST_CEILING) * SECONDS_PER_SHOT)
    elif request.cancels_noise:
        on_device = forecast(expansion, shots, device, copies=copies, shots_per_row=shots_per_row)
    else:
        on_device = forecast_if_small(
            measured, shots, device, gates=request.num_gates, circuits=circuits
        ) or forecast(measured, shots, device, copies=copies)
    cost = PlanCost(
        gamma=measured.gamma,
        shots=shots + task_count.padding,
        num_circuits=task_count.tasks or circuits,
        epsilon=float(accuracy.epsilon or mitigated.half_width(accuracy)),
        qpu_seconds=on_device.qpu_seconds + task_count.padding * SECONDS_PER_SHOT,
        planning=planning,
        building=expansion.circuit_cost * circuits / OPERATIONS_PER_SECOND,
        simulating=on_device.simulator_seconds if request.device else 0.0,
        noise_gamma=measured.gamma / (expansion.gamma or 1),
        shots_per_row=shots_per_row,
        too_wide=on_device.too_wide,
        static=expansion.needs == "static",
        qubits=expansion.device_qubits,
        overhead=_overhead(measured, request.problem),
        padding=task_count.padding,
    )
    if request.cancels_noise and accuracy.epsilon:
        # The shots that learn the noise are overhead too.
        sampling = shots_for(measured, accuracy)
        cost = replace(cost, overhead=cost.overhead * max(shots / max(sampling, 1), 1))
    # Cancelled noise leaves no bias to count.
    return cost if rough or request.cancels_noise else with_bias(cost, expansion, request, device)


def with_bias(cost: PlanCost, expansion: Expansion, request: Request, device: Device) -> PlanCost:
    """Return the cost with what noise does to the value: on the device's patch, if it has one."""
    signal = signal_of(expansion, device, request.noise)
    left = signal.left_after(request.mitigate)
    # The part of the value that is measured is taken to be half as large as it can be.
    bias = (1 - left) * min(request.problem.magnitude, expansion.gamma) / 2
    return replace(cost, fidelity=signal.fidelity, signal_left=left, bias=bias)


def with_simulator_time(cost: PlanCost, expansion: Expansion, request: Request) -> PlanCost:
    """Return the cost with `simulating` and `too_wide` redone for the request's backend."""
    rows = cost.shots_per_row if request.cancels_noise else None
    copies = 1 if request.copies == "auto" else request.copies
    device = request.device or open_backend(None)
    on_device = forecast(expansion, cost.scored_shots, device, copies=copies, shots_per_row=rows)
    simulating = on_device.simulator_seconds if request.device else 0.0
    return replace(cost, simulating=simulating, too_wide=on_device.too_wide)


def _overhead(expansion: Expansion, problem: Problem) -> float:
    """Return the sampling overhead.

    Shots go as the square of a score's range, which is half as wide if no score is negative.
    """
    uncut = sum(
        abs(factor) * magnitude(quantity) * (2 if isinstance(quantity, Observable) else 1)
        for factor, _, quantity in (() if isinstance(problem.program, PBC) else problem.parts)
    )
    width = expansion.gamma * (2 if expansion.signed.any() else 1)
    return float(min(width / (uncut or 1), COST_CEILING) ** 2)
