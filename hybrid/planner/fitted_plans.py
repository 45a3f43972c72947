"""The best candidate for a request, fitted to the backend: all that stands behind a `Plan`."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from hybrid.backends.choose import is_remote
from hybrid.backends.device import Device
from hybrid.display.numbers import count_text
from hybrid.experiments import Expansion
from hybrid.mitigation.bias.signal import swamping_note, unknown_noise_note
from hybrid.planner.candidates import Candidate
from hybrid.planner.comparison import BestCandidate
from hybrid.planner.costs import PlanCost, Price, cost_of, with_bias, with_simulator_time
from hybrid.planner.forecast import COST_CEILING
from hybrid.planner.noise.removed_gates import gate_notes
from hybrid.planner.refusals import does_not_fit, over_budget
from hybrid.planner.request import Budget, Request
from hybrid.planner.resuming.decisions import RESUMED, decision_of, recorded_best
from hybrid.planner.resuming.version_1 import rebuilt_best
from hybrid.planner.search import all_prices, choose
from hybrid.scheduler.checkpoint.digests import source_digest
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.padding import count_tasks
from hybrid.scheduler.placement import chip_fit
from hybrid.scheduler.placement.place import device_for
from hybrid.support.errors import DoesNotFitError, HybridError, UnsupportedBackendError
from hybrid.support.progress import status_if_slow


@dataclass(eq=False)
class FittedPlan:
    """What was asked, what was chosen, and what that costs on the backend.

    Attributes:
        choices: What the route's search found, from which the same expansion is built again.
        device: The request's backend with a patch for this plan, if the answer needs one.
        cost: The cost, any mitigation included.
        chip: The cost on a backend with a chip, from a sample of the transpiled circuits.
        remarks: The planner's notes for the user, on why it chose this candidate.
    """

    request: Request
    candidate: Candidate
    choices: Any
    device: Device | None
    cost: PlanCost
    chip: chip_fit.ChipCost | None
    remarks: tuple[str, ...]
    _prices: dict[str, Price]
    _unpriced: tuple[Candidate, ...]
    _expansion: Expansion | None

    @property
    def expansion(self) -> Expansion:
        """The experiments, before mitigation. An unpickled plan builds them again on demand."""
        if self._expansion is None:
            self._expansion = self.candidate.expand(self.request.problem, self.choices)
        return self._expansion

    @property
    def prices(self) -> dict[str, Price]:
        """The price of every candidate. Those that could not win are priced only now."""
        if self._unpriced:
            self._prices, self._unpriced = all_prices(self.request, self.best), ()
        return self._prices

    @property
    def notes(self) -> tuple[str, ...]:
        """Any warnings, the route's sentences for the user, and then the planner's."""
        notes = (*self._warnings(), *self.expansion.notes, *self.all_remarks, *self._task_note())
        if self.device and self.chip:
            return *notes, f"On {self.device.name} the plan takes {self.chip}."
        if self.cost.shots:
            return notes
        return *notes, "The answer needs no device."

    @property
    def all_remarks(self) -> tuple[str, ...]:
        """The `remarks`, and the notes on removed gates. A resumed plan has recorded both."""
        if RESUMED in self.remarks:
            return self.remarks
        return *self.remarks, *gate_notes(self.request, self.candidate)

    @property
    def best(self) -> BestCandidate:
        """What the search returned."""
        return BestCandidate(
            self.candidate,
            self.expansion,
            self.cost,
            self._prices,
            self.remarks,
            self._unpriced,
        )

    def check_budget(self, budget: Budget, backend: Any = None) -> None:
        """Refuse to go on if the plan is over `budget`, on its own backend or on another."""
        request, cost = replace(self.request, budget=budget), self.cost
        if backend is not None:
            request = replace(request, backend=backend)
            cost = with_simulator_time(cost, self.expansion, request)
        if cost.too_wide:
            raise HybridError(cost.too_wide)
        if cost.simulating >= COST_CEILING:
            # The simulator cannot run the circuits at all. Let it raise its own, clearer error.
            chip_fit.fit_to_device([self.expansion], device_for([self.expansion], request.backend))
        if not cost.within(budget):
            with status_if_slow("Looking for what would fit"):
                mitigated = None
                if request.mitigate and self.expansion.families:
                    backend = backend or self.device or request.backend
                    mitigated = request.place(self.expansion, backend).mitigated
                raise over_budget(request, self.expansion, mitigated, cost)

    def _warnings(self) -> Iterator[str]:
        if self.device and (note := swamping_note(self.cost.signal_left, self.device.name)):
            yield note
        if self.device and self.request.leaves_noise and (note := unknown_noise_note(self.device)):
            yield note
        if self.cost.too_wide:
            yield self.cost.too_wide

    def _task_note(self) -> Iterator[str]:
        limits, cost = self.request.shot_limits, self.cost
        if limits and cost.shots and self.expansion.needs != "live":
            at_most = "about" if self.request.accuracy.bound == "adaptive" else "at most"
            tasks = count_text(cost.num_circuits, "task")
            yield f"The backend gets {at_most} {tasks}: circuits of {limits}."
            if cost.padding:
                yield f"Of the shots, {at_most} {cost.padding:,} only pad small circuits."

    def __getstate__(self) -> dict[str, Any]:
        """Pickle without the large expansion, the user's gate classes or a device's account."""
        problem, backend = self.request.problem, self.request.backend
        request = self.request.with_problem(source=source_digest(problem))
        state = vars(self) | {"request": request, "_expansion": None}
        if isinstance(backend, Device) and backend.paid:
            state |= {"request": replace(request, backend=backend.name), "device": None}
        return state


def find_plan(request: Request) -> FittedPlan:
    """Return the plan for a request, whatever it costs, or raise `DoesNotFitError`."""
    with status_if_slow(f"Planning {request.problem.name}"):
        best = choose(request)
        # A real device is looked up only once it is needed: that takes an account and a connection.
        if best.expansion.families and is_remote(request.backend):
            device = device_for([best.expansion], request.backend)
            request = replace(request, backend=device)
            best = choose(request)
        return _fit_to_backend(request, best)


def find_plan_or_refuse(request: Request) -> FittedPlan:
    """Return `find_plan(request)`. If there is none, the refusal lists what would work."""
    try:
        return find_plan(request)
    except UnsupportedBackendError:
        raise
    except DoesNotFitError as error:
        with status_if_slow("Looking for what would fit"):
            raise does_not_fit(request, error) from None


def plan_for_run(
    planned: FittedPlan, budget: Budget, options: RunOptions
) -> tuple[FittedPlan, RunOptions]:
    """Return the plan that a run carries out, usually `planned`, and the options for that run.

    A run that continues a checkpoint takes the checkpoint's plan. Otherwise `planned` is adapted
    to the run's backend.
    """
    same_backend = options.backend is None
    backend = planned.request.backend if same_backend else options.backend
    request = replace(planned.request, backend=backend, budget=budget)
    options, fitted = request.run_options(options), planned
    if earlier := recorded_plan(request, options) or rebuilt_plan(request, planned.best, options):
        fitted = earlier
    elif planned.expansion.families:
        device = device_for([planned.expansion], backend)
        opened = replace(options, backend=device).open_device([planned.expansion])
        fitted = _adapt_to_backend(
            planned, replace(request, backend=opened), same_backend=same_backend
        )
        as_planned = fitted is planned
        fitted.check_budget(budget, device if as_planned and not same_backend else None)
        options = replace(
            options, backend=(as_planned and same_backend and planned.device) or device
        )
    else:
        planned.check_budget(budget)
    decision = decision_of(replace(fitted.best, notes=fitted.all_remarks))
    return fitted, replace(options, problem=fitted.request.problem, decision=decision)


def recorded_plan(request: Request, options: RunOptions) -> FittedPlan | None:
    """Return the plan that is held by the checkpoint which this call continues, if there is one."""
    best = recorded_best(request, options)
    return None if best is None else _resumed(request, best)


def rebuilt_plan(
    request: Request, best: BestCandidate | None, options: RunOptions
) -> FittedPlan | None:
    """Return the plan of a checkpoint of format 1 that this call continues, if it is not `best`."""
    earlier = rebuilt_best(request, best, options)
    return earlier and _resumed(*earlier)


def _resumed(request: Request, best: BestCandidate) -> FittedPlan:
    try:
        return _fit_to_backend(request, best)
    except HybridError:
        # The chip may have lost qubits since the run began, but its results can still be collected.
        plain = replace(request, backend=None, mitigate=False, noise=None, copies=1)
        return replace(_fit_to_backend(plain, best), request=request)


def _adapt_to_backend(planned: FittedPlan, request: Request, *, same_backend: bool) -> FittedPlan:
    """Return the plan for the request's backend, which need not be the one that it was made for.

    The plan is made again if it needs resets or feed-forward that the backend is not known to have,
    or if it was made for no noise and must now keep the circuit's barriers. A plan with resets that
    was made with no backend gives way, on a chip, to one with fewer resets that is within budget.
    """
    remade, resets = None, planned.expansion.resets
    meets_noise = request.constraints.keep_barriers and not planned.request.leaves_noise
    if _uses_forbidden_reuse(request, planned) or meets_noise:
        remade = find_plan_or_refuse(request)
    elif not (same_backend or planned.device) and resets and request.backend.has_chip:
        with suppress(DoesNotFitError):
            rival = find_plan(request)
            if rival.cost.within(request.budget) and rival.expansion.resets < resets:
                remade = rival
    if remade:
        remade.remarks += (f"The plan was made again, to suit {request.backend.name}.",)
        return remade
    return planned if same_backend or not planned.device else _fit_to_backend(request, planned.best)


def _uses_forbidden_reuse(request: Request, planned: FittedPlan) -> bool:
    """Tell whether the plan uses resets or feed-forward that `request` no longer allows."""
    then, now, expansion = planned.candidate.constraints, request.constraints, planned.expansion
    if expansion.needs == "dynamic" and then.feed_forward and not now.feed_forward:
        return True
    return then.reuse and not now.reuse and (expansion.needs != "static" or expansion.resets > 0)


def _fit_to_backend(request: Request, best: BestCandidate) -> FittedPlan:
    expansion, device, chip = best.expansion, None, None
    needs_placing = request.backend is not None or request.mitigate or request.copies != 1
    if expansion.families and (needs_placing or request.given_limits):
        placement = best.placement or request.place(expansion, request.backend)
        device = placement.device
        (measured,), copies = placement.expansions, len(device.per_patch)
        if placement.mitigated.forecast_shots([request.accuracy])[0].shots_per_row == 1:
            request = _with_room_for_padding(request, measured, copies)
        cost = cost_of(expansion, replace(request, copies=copies), placement.mitigated)
        cost = with_bias(cost, expansion, request, device.per_patch[0])
        chip = placement.cost([cost.shots], cost.shots_per_row)
    else:
        cost = best.cost
    return FittedPlan(
        request=request,
        candidate=best.candidate,
        choices=expansion.choices,
        device=device,
        cost=cost,
        chip=chip,
        remarks=best.notes,
        _prices=best.prices,
        _unpriced=best.unpriced,
        _expansion=expansion,
    )


def _with_room_for_padding(request: Request, expansion: Expansion, copies: int) -> Request:
    """Return the request with fewer shots, so that with padding they stay within the user's."""
    accuracy, limits = request.accuracy, request.shot_limits
    total = request.shots_with_padding or accuracy.shots
    if not (total and limits and limits.least > 1):
        return request

    def padded_shots(shots: int) -> int:
        return shots + count_tasks(expansion, shots, accuracy, limits, copies=copies > 1).padding

    shots = bisect_right(range(1, total + 1), total, key=padded_shots)
    if not shots:
        raise HybridError(f"shots={total} is too few for one circuit of {limits}.")
    return replace(request, accuracy=replace(accuracy, shots=shots), shots_with_padding=total)
