"""What users get back: a `Plan`, and the `Estimate` that running it gives."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from qiskit import QuantumCircuit

from hybrid.backends.batch import Batch
from hybrid.combiner.allocation import allocate
from hybrid.combiner.summaries import Summary
from hybrid.display.numbers import confidence_text
from hybrid.display.printout import Displayed, Printout
from hybrid.display.values import outcome_intervals
from hybrid.experiments import Expansion
from hybrid.mitigation.cancellation.learned_noise import LearnedNoise
from hybrid.planner.costs import Price
from hybrid.planner.fitted_plans import FittedPlan, plan_for_run
from hybrid.planner.reports import draw_plan, estimate_printout, plan_printout
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.run import run
from hybrid.scheduler.seeded_batches import schedule
from hybrid.support.arguments import entropy_from
from hybrid.support.descriptions import with_shared_arguments
from hybrid.support.errors import HybridError
from hybrid.support.limits import DEFAULT_SHOTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SECONDS_PER_YEAR = 365 * 86_400


@dataclass(frozen=True, eq=False)
class Plan(Displayed):
    """How a problem will run, and what that costs. `hybrid.plan` makes one.

    Attributes:
        method: The route: "reuse", "sparse", "fragments" or "pbc".
        device_qubits: The width of the widest circuit, ancilla included.
        virtual_qubits: How many qubits the host simulates in the device's place.
        gamma: The sum of the experiments' weights. Shots grow as its square. It is 1 for a Pauli
            on an uncut circuit, and can be less where the host computes part of the value.
        shots: The shots that a run spends; under the adaptive bound, the most it may. Under
            `mitigate="pec"` it is a forecast, with learning and the self-test.
        num_circuits: The most distinct circuits that those shots are spread over. Where the
            shots of one circuit are limited, the most tasks that are sent.
        epsilon: The half-width of the interval that a complete run earns, at most. Under the
            adaptive bound with `shots` given, it is a forecast at the largest variance.
        confidence: The probability that the interval holds the true value.
        notes: What else there is to know about the plan.
        fragments: The parts of the circuit that run on the device.
        resets: The resets in the longest circuit.
        host_seconds: The estimated time on this machine, a simulator's included.
        backend: The name of the backend, if the plan has one and needs a device.
        jobs: For a backend with a chip, the estimated jobs. The adaptive bound's rounds add more.
        two_qubit_depth: For such a backend, the depth of a sample of the transpiled circuits.
        qpu_seconds: For such a backend, the device's estimated time.
        fidelity: The share of the signal that the chip's noise is forecast to leave, before any
            mitigation. It is 1 if the backend reports no errors.
        noise_gamma: The factor of `gamma` that mitigation adds. Under `mitigate="pec"` with no
            `noise`, both are forecasts from the reported error rates.

    Example:
        >>> import hybrid
        >>> from qiskit.circuit.library import real_amplitudes
        >>> circuit = real_amplitudes(16, reps=1).assign_parameters([0.2] * 32)
        >>> plan = hybrid.plan(circuit, "Z" * 16, qubits=9, shots=1000)
        >>> plan.run(seed=1).shots
        1000
    """

    method: str
    device_qubits: int
    virtual_qubits: int
    gamma: float
    shots: int
    num_circuits: int
    epsilon: float
    confidence: float
    notes: tuple[str, ...]
    fragments: int
    resets: int
    host_seconds: float
    _fitted: FittedPlan = field(repr=False)
    backend: str | None = None
    jobs: int | None = None
    two_qubit_depth: int | None = None
    qpu_seconds: float | None = None
    fidelity: float = 1.0
    noise_gamma: float = 1.0

    @property
    def prices(self) -> dict[str, Price]:
        """For each candidate, its cost or the `reason` that it fails."""
        return self._fitted.prices

    def circuits(self, seed: int | None = 0) -> Iterator[QuantumCircuit]:
        """Show the circuits that a run with no noise would send.

        Args:
            seed: Fixes the circuits that are drawn at random.

        Yields:
            Each bound circuit, lazily, with its `shots` in the metadata.
        """
        if not self.shots:
            return
        allocation = allocate(self._expansion, min(self._fitted.cost.scored_shots, DEFAULT_SHOTS))
        for seeded in schedule(
            allocation, entropy=entropy_from(seed), round_number=0, fewest_gates=False
        ):
            batch = seeded.scored_batch.batch
            if not isinstance(batch, Batch):
                raise HybridError("This plan has no circuits: it talks to a live processor.")
            for values, shots in zip(batch.values, batch.shots.tolist(), strict=True):
                circuit = batch.template.assign_parameters(values)
                circuit.metadata = {"shots": shots}
                yield circuit

    @with_shared_arguments
    def run(
        self,
        backend: Any = None,
        seed: int | None = None,
        *,
        max_shots: int | None = None,
        max_seconds: float | None = None,
        checkpoint: str | PathLike[str] | None = None,
        executor: Any = None,
        progress: bool = False,
        detach: bool = False,
        sampler_options: Mapping[str, Any] | None = None,
    ) -> "Estimate":
        """Run the plan.

        After Ctrl-C, or if jobs keep failing, the estimate is not `complete`: it has the wider
        interval that the shots so far have earned.

        A `backend`, `max_shots` or `max_seconds` replaces the plan's own. A plan with resets is
        made again for a backend that may lack them.

        Returns:
            The value, and an interval that holds the true one with probability `confidence`.
        """
        budget = self._fitted.request.budget.updated(max_shots, max_seconds)
        if executor is not None and budget.max_seconds is None:
            # The default limit is on one machine's time, and an executor may have many machines.
            budget = replace(budget, max_seconds=_SECONDS_PER_YEAR)
        options = RunOptions(
            backend=backend,
            seed=seed,
            max_shots=budget.max_shots,
            checkpoint=checkpoint,
            executor=executor,
            progress=progress,
            detach=detach,
            sampler_options=sampler_options,
        )
        fitted, options = plan_for_run(self._fitted, budget, options)
        summary, notes = run(fitted.expansion, fitted.request.accuracy, options)
        return _estimate_from(summary, self if fitted is self._fitted else plan_of(fitted), notes)

    def to_dict(self) -> dict[str, Any]:
        """Give the attributes in a form to keep. Later releases may not read a pickle.

        Returns:
            A dict of plain JSON types.
        """
        public = {it.name: getattr(self, it.name) for it in fields(self) if it.repr}
        prices = {name: asdict(price) for name, price in self.prices.items()}
        return public | {"prices": prices, "notes": list(self.notes)}

    @with_shared_arguments
    def draw(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the program, with its virtual qubits and the gates that cost shots.

        Returns:
            The axes.
        """
        return draw_plan(self._fitted, ax)

    def _printout(self) -> Printout:
        return plan_printout(self._fitted)

    @property
    def _expansion(self) -> Expansion:
        return self._fitted.expansion


@dataclass(frozen=True)
class Estimate(Displayed):
    """A value, and an interval that holds the true one with probability `confidence`.

    For a `Distribution`, `value`, `interval` and `stderr` are dicts over the likely outcomes, most
    likely first. Those intervals hold all at once, and with them the bound that an outcome not
    listed has a probability of at most `epsilon` more than the last one listed. The values need
    not sum to 1.

    Attributes:
        value: The estimate. It is not clipped, which would bias it, so a probability near 1 can
            come out as 1.003.
        interval: `value` less and plus `epsilon`. Printing leaves out what no true value can reach.
        epsilon: The half-width of the interval.
        confidence: The probability that the interval holds the true value.
        stderr: The standard error of `value`, measured from the shots.
        shots: Every shot that the backend ran; zero if the answer needs no device.
        num_circuits: The distinct circuits that the backend ran.
        complete: Whether all planned shots came back. If not, the interval is wider to match.
        notes: What else there is to know, such as what the interval leaves out.
        plan: The plan that ran.
        covers_noise: Whether the interval is about the noiseless value. It is with no device, on a
            noiseless simulator, and under `mitigate="pec"` if the run's self-test passed.
        noise: The `LearnedNoise` that the run cancelled, or `None`.

    Example:
        >>> import hybrid
        >>> from qiskit.circuit.library import real_amplitudes
        >>> circuit = real_amplitudes(16, reps=1).assign_parameters([0.2] * 32)
        >>> result = hybrid.estimate(circuit, "Z7 Z8", qubits=6, epsilon=0.05, seed=1)
        >>> abs(result.value - hybrid.exact(circuit, "Z7 Z8")) <= result.epsilon <= 0.05
        True
    """

    value: float | dict[str, float]
    interval: tuple[float, float] | dict[str, tuple[float, float]]
    epsilon: float
    confidence: float
    stderr: float | dict[str, float]
    shots: int
    num_circuits: int
    complete: bool
    notes: tuple[str, ...]
    plan: Plan = field(compare=False)
    _looks: tuple[tuple[int, float, float], ...] = field(default=(), repr=False, compare=False)
    covers_noise: bool = True
    noise: LearnedNoise | None = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Give the attributes in a form to keep. Later releases may not read a pickle.

        Returns:
            A dict of plain JSON types.
        """
        interval = self.interval
        return {
            "value": self.value,
            "interval": (
                {outcome: list(bounds) for outcome, bounds in interval.items()}
                if isinstance(interval, dict)
                else list(interval)
            ),
            "epsilon": self.epsilon,
            "confidence": self.confidence,
            "stderr": self.stderr,
            "shots": self.shots,
            "num_circuits": self.num_circuits,
            "complete": self.complete,
            "covers_noise": self.covers_noise,
            "notes": list(self.notes),
            "plan": self.plan.to_dict(),
        }

    @with_shared_arguments
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot how the interval closed, or a distribution's bars.

        The shots are replayed in a random order or, under the adaptive bound, round by round.

        Returns:
            The axes.
        """
        from hybrid.display.charts import plot_convergence, plot_outcomes
        from hybrid.display.figures import set_title

        if isinstance(self.value, dict):
            assert isinstance(self.interval, dict)
            ax = plot_outcomes(self.value, self.interval, ax)
        else:
            ax = plot_convergence(self._looks or [(self.shots, self.value, self.epsilon)], ax)
        accuracy = confidence_text(self.confidence) if self.epsilon else "exact"
        set_title(ax, self.plan._fitted.request.problem.name, accuracy)
        return ax

    def _printout(self) -> Printout:
        summary = Summary(
            self.value, self.epsilon, self.stderr, self.shots, self.num_circuits, self.complete
        )
        summary = replace(summary, covers_noise=self.covers_noise)
        return estimate_printout(summary, self.plan._fitted, self.notes)


def plan_of(fitted: FittedPlan) -> Plan:
    """Return `fitted` in the form that users see."""
    expansion, cost = fitted.expansion, fitted.cost
    return Plan(
        method=fitted.candidate.route,
        device_qubits=expansion.device_qubits,
        virtual_qubits=expansion.virtual_qubits,
        gamma=cost.gamma,
        shots=cost.shots,
        num_circuits=cost.num_circuits,
        epsilon=cost.epsilon,
        confidence=fitted.request.accuracy.confidence,
        notes=fitted.notes,
        fragments=expansion.fragments if cost.shots else 0,
        resets=expansion.resets,
        host_seconds=cost.host_seconds,
        fidelity=cost.fidelity,
        noise_gamma=cost.noise_gamma,
        _fitted=fitted,
        backend=fitted.device.name if fitted.device else None,
        **(asdict(fitted.chip) if fitted.chip else {}),
    )


def _estimate_from(summary: Summary, plan: Plan, notes: tuple[str, ...]) -> Estimate:
    value, epsilon = summary.value, float(summary.half_width)
    return Estimate(
        value=value,
        interval=(
            outcome_intervals(value, epsilon)
            if isinstance(value, dict)
            else (value - epsilon, value + epsilon)
        ),
        epsilon=epsilon,
        confidence=plan.confidence,
        stderr=summary.stderr,
        shots=summary.shots,
        num_circuits=summary.num_circuits,
        complete=summary.complete,
        notes=plan.notes + notes,
        plan=plan,
        _looks=summary.looks,
        covers_noise=summary.covers_noise,
        noise=summary.noise and LearnedNoise(summary.noise),
    )
