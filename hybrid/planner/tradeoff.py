"""What a problem costs at each device width, from the whole circuit down to no device."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit import QuantumCircuit

from hybrid.backends.choose import open_backend
from hybrid.combiner.accuracy import Accuracy
from hybrid.display.numbers import confidence_text, count_text, duration_text, ranges_text
from hybrid.display.printout import Displayed, Printout
from hybrid.mitigation.cancellation.learned_noise import LearnedNoise
from hybrid.planner.costs import cost_of
from hybrid.planner.fitted_plans import find_plan
from hybrid.planner.options import PlanOptions
from hybrid.planner.reports import UNCUT, low_gamma_notes, route_name
from hybrid.planner.request import Request
from hybrid.planner.results import Plan, plan_of
from hybrid.programs.pbc.model import PBC
from hybrid.programs.problems import Problem
from hybrid.programs.targets import Target
from hybrid.routes.registry import ROUTES
from hybrid.support.arguments import check_count
from hybrid.support.defaults import DEFAULT_BOUND
from hybrid.support.descriptions import with_shared_arguments
from hybrid.support.errors import DoesNotFitError, HybridError
from hybrid.support.limits import MAX_BITS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_DEFAULT_WIDTHS = 25
# One hopeless width would flatten all the others, so a plot spans at most this ratio.
_MAX_PLOTTED_RATIO = 10**8


@dataclass(frozen=True)
class Row:
    """The cost on a device of one width or, if there is no way, the `reason`.

    Attributes:
        qubits: The device's width.
        method: The plan's route, or "classical" for `hybrid.exact` on no qubits.
        virtual_qubits: How many qubits the host simulates in the device's place.
        gamma: The factor whose square the shots grow as.
        shots: The shots that a run spends.
        qpu_seconds: Roughly the device's time: on the backend's chip, or else at 0.35 ms a shot.
        host_seconds: Roughly this machine's time, a simulator's included.
        reason: Why nothing fits, or `None`.
        plan: The plan for this width, ready to run.
        cutting_overhead: The factor by which cuts multiply the shots of the uncut circuit.
        noise_overhead: The further factor that mitigation costs, any learning included.
    """

    qubits: int
    method: str | None = None
    virtual_qubits: int | None = None
    gamma: float | None = None
    shots: int | None = None
    qpu_seconds: float | None = None
    host_seconds: float | None = None
    reason: str | None = None
    plan: Plan | None = field(default=None, repr=False, compare=False)
    cutting_overhead: float | None = None
    noise_overhead: float | None = None


@dataclass(frozen=True)
class Tradeoff(Displayed):
    """The cost at each device width. `hybrid.tradeoff` makes one.

    Attributes:
        rows: One for each width, widest first.
    """

    rows: tuple[Row, ...]
    _name: str = field(repr=False)
    _accuracy: Accuracy = field(repr=False)

    @property
    def best(self) -> Row | None:
        """Of the rows that use the device, the one whose shots buy the most accuracy.

        On a noisy chip that counts any bias which mitigation leaves.
        """
        costs = {row: row.plan._fitted.cost for row in self.rows if row.plan and row.shots}
        return min(costs, key=lambda it: costs[it].shots_with_noise, default=None)

    def to_dict(self) -> dict[str, Any]:
        """Give the attributes in a form to keep. Later releases may not read a pickle.

        Returns:
            A dict of plain JSON types.
        """
        plans = [row.plan and row.plan.to_dict() for row in self.rows]
        rows = [vars(row) | {"plan": plan} for row, plan in zip(self.rows, plans, strict=True)]
        return {"rows": rows, "best": self.best and self.best.qubits}

    @with_shared_arguments
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot shots against width. With `shots` fixed, plot epsilon.

        With mitigation, plot the overheads of cutting and of noise, and their product.

        Returns:
            The axes.
        """
        from hybrid.display.charts import CostPoint, plot_costs, plot_overheads
        from hybrid.display.figures import set_title

        if self._mitigates and (best := self.best):
            overheads = {
                row.qubits: (row.cutting_overhead, row.noise_overhead)
                for row in self.rows
                if row.cutting_overhead and row.noise_overhead
            }
            ax = plot_overheads(overheads, best.qubits, _MAX_PLOTTED_RATIO, ax)
            set_title(ax, self._name, self._accuracy_text)
            return ax
        cost_name = self._cost_name
        points = [
            CostPoint(
                row.qubits, _route(row), getattr(row.plan, cost_name) if row.shots else row.shots
            )
            for row in self.rows
        ]
        ax = plot_costs(
            points, [*sorted(ROUTES, reverse=True), UNCUT], cost_name, _MAX_PLOTTED_RATIO, ax
        )
        set_title(ax, self._name, self._accuracy_text)
        return ax

    def _printout(self) -> Printout:
        header = ["qubits", "route", "virtual", "gamma", self._cost_name, "QPU time", "host time"]
        table, routes = [header], self._route_columns
        for row in self.rows:
            plan, cells = row.plan, ["-"] * 4
            if plan:
                cost = count_text(plan.shots) if self._accuracy.epsilon else f"{plan.epsilon:.3g}"
                qpu_time = duration_text(row.qpu_seconds)
                cells = [str(plan.virtual_qubits), f"{plan.gamma:.4g}", cost, qpu_time]
            host_time = duration_text(row.host_seconds)
            gammas = [
                plan.prices[it].gamma if plan and it in plan.prices else None for it in routes
            ]
            others = ["-" if gamma is None else f"{gamma:.3g}" for gamma in gammas]
            table.append([str(row.qubits), _route(row), *cells, host_time, *others])
        header += routes
        if self._is_noisy:
            header += ["fidelity", *["cutting", "noise"] * self._mitigates, ""]
            for cells, row in zip(table[1:], self.rows, strict=True):
                overheads = [row.cutting_overhead, row.noise_overhead] * self._mitigates
                figures = [row.plan and row.plan.fidelity, *overheads]
                cells += ["-" if it is None else f"{it:.3g}" for it in figures]
                cells.append("best" * (row is self.best))
        return Printout(f"{self._name}, {self._accuracy_text}", table, notes=list(self._notes()))

    def _notes(self) -> Iterator[str]:
        if self._route_columns:
            yield "The last columns give each route's gamma, where it was in the running."
        if self._mitigates:
            yield "Cutting and noise each multiply the shots by the factor in their column."
        yield from {
            note for row in self.rows if row.plan for note in low_gamma_notes(row.plan._fitted)
        }
        if self._accuracy.epsilon and (widths := [it.qubits for it in self.rows if it.shots == 1]):
            yield (
                f"At width {ranges_text(widths)}, all that the device can add to the value is less "
                "than epsilon, so one shot will do. A smaller epsilon shows its share."
            )
        yield from [row.reason for row in self.rows if row.reason][:1]

    @property
    def _route_columns(self) -> list[str]:
        """The routes that get a column: all that competed. Mitigation leaves them no room."""
        if self._mitigates:
            return []
        tried = [
            it for it in ROUTES if any(row.plan and it in row.plan.prices for row in self.rows)
        ]
        return tried if len(tried) > 1 else []

    @property
    def _mitigates(self) -> bool:
        return any(row.plan.noise_gamma != 1 for row in self.rows if row.plan)

    @property
    def _is_noisy(self) -> bool:
        return self._mitigates or any(row.plan.fidelity < 1 for row in self.rows if row.plan)

    @property
    def _cost_name(self) -> str:
        return "shots" if self._accuracy.epsilon else "epsilon"

    @property
    def _accuracy_text(self) -> str:
        accuracy = self._accuracy
        asked = f"epsilon {accuracy.epsilon:g}" if accuracy.epsilon else f"{accuracy.shots:,} shots"
        return f"{asked} at {confidence_text(accuracy.confidence)}"


@with_shared_arguments
def tradeoff(
    program: QuantumCircuit | PBC,
    target: Target | None = None,
    *,
    qubits: Iterable[int] | None = None,
    epsilon: float | None = None,
    shots: int | None = None,
    confidence: float = 0.95,
    bound: str = DEFAULT_BOUND,
    method: str = "auto",
    max_virtual: int | None = None,
    keep_sparse: bool = False,
    backend: Any = None,
    reuse: bool | None = None,
    mitigate: bool | str = False,
    noise: LearnedNoise | None = None,
) -> Tradeoff:
    """Plan `target` at several device widths. Nothing is submitted, and no cost is refused.

    Under `mitigate="pec"` each row makes use of its width, whereas `plan` takes a narrower one if
    that costs less. So the table shows where the costs of cutting and of noise balance.

    Args:
        qubits: The widths, where 0 means no device. By default those from the width that needs no
            virtual qubit down to 0, or 25 of them if there are more: evenly spaced or, under
            "pec", closer at the narrow end.

    Returns:
        A table with a row for each width, which prints and plots.

    Example:
        >>> import hybrid
        >>> from qiskit.circuit.library import real_amplitudes
        >>> circuit = real_amplitudes(16, reps=1).assign_parameters([0.2] * 32)
        >>> costs = hybrid.tradeoff(circuit, "Z" * 16, qubits=[9, 0], method="sparse")
        >>> [(row.qubits, row.method) for row in costs.rows]
        [(9, 'sparse'), (0, 'classical')]
    """
    widths = None if qubits is None else _check_widths(qubits)
    options = PlanOptions(
        qubits=MAX_BITS,  # A placeholder, which each row replaces with its own width.
        epsilon=epsilon,
        shots=shots,
        confidence=confidence,
        bound=bound,
        method=method,
        max_virtual=max_virtual,
        keep_sparse=keep_sparse,
        backend=None if backend is None else open_backend(backend),
        reuse=reuse,
        mitigate=mitigate,
        noise=noise,
    )
    request = options.request(program, target)
    request = replace(request, may_narrow=not request.cancels_noise)
    rows = tuple(
        _device_row(replace(request, qubits=width)) if width else _classical_row(request.problem)
        for width in sorted(widths or _default_widths(request), reverse=True)
    )
    return Tradeoff(rows, request.problem.name, request.accuracy)


def _default_widths(request: Request) -> set[int]:
    size = request.problem.program.num_qubits
    plain = replace(request, qubits=max(size, 1), mitigate=False, noise=None)
    whole = _device_row(plain).plan
    widest = max(whole.device_qubits, 1) if whole else size
    spaced = np.linspace(0, widest, _MAX_DEFAULT_WIDTHS)
    if request.cancels_noise and widest >= _MAX_DEFAULT_WIDTHS:
        spaced = np.geomspace(1, widest + 1, _MAX_DEFAULT_WIDTHS) - 1
    return set(spaced.round().astype(int).tolist())


def _route(row: Row) -> str:
    return route_name(row.plan._fitted) if row.plan else row.method or "none"


def _check_widths(qubits: Iterable[int]) -> set[int]:
    listed = qubits if isinstance(qubits, Iterable) else ()
    if widths := {check_count("Each of qubits", width, least=0) for width in listed}:
        return widths
    raise HybridError(f"qubits is a list of device widths, such as [12, 8, 0], not {qubits!r}.")


def _device_row(request: Request) -> Row:
    if request.noise is not None and request.noise.width > request.qubits:
        return Row(request.qubits, reason=f"The {request.noise}, is of a wider patch.")
    try:
        fitted = find_plan(request)
    except DoesNotFitError as error:
        return Row(request.qubits, reason=str(error))
    plan = plan_of(fitted)
    plain = cost_of(fitted.expansion, replace(request, mitigate=False), rough=True)
    return Row(
        qubits=request.qubits,
        method=plan.method,
        virtual_qubits=plan.virtual_qubits,
        gamma=plan.gamma,
        shots=plan.shots,
        qpu_seconds=plan.qpu_seconds or fitted.cost.qpu_seconds,
        host_seconds=plan.host_seconds,
        plan=plan,
        cutting_overhead=plain.overhead if plan.shots else None,
        noise_overhead=(
            fitted.cost.shots_at_unit_epsilon / plain.shots_at_unit_epsilon if plan.shots else None
        ),
    )


def _classical_row(problem: Problem) -> Row:
    from hybrid.classical.simulate import exact_seconds

    if math.isinf(seconds := exact_seconds(problem)):
        return Row(0, reason=f"{problem.name} is beyond exact simulation on the host.")
    return Row(0, "classical", shots=0, qpu_seconds=0.0, host_seconds=seconds)
