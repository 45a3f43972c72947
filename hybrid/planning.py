"""Plan a run, and run it: the two steps that users call."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

from qiskit import QuantumCircuit

from backends.batch import Batch
from backends.choose import device_width, open_backend
from hybrid.accuracy import Accuracy, check_count
from hybrid.adaptive import most_shots
from hybrid.allocation import allocate, half_width_for
from hybrid.display.sheets import plan_sheet
from hybrid.errors import DoesNotFitError, HybridError
from hybrid.execution.mitigation import calibrate, mitigated
from hybrid.execution.survey import UnsuitedError, cost_of, fit
from hybrid.experiments import Expansion
from hybrid.pbc.model import PBC
from hybrid.pricing import DEFAULT_BUDGET, Price, choose, over_budget, what_would_fit
from hybrid.problems import Problem, pose
from hybrid.results import Estimate, report
from hybrid.running import RunOptions, run
from hybrid.scheduler import entropy_from, schedule
from hybrid.targets import Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Plan:
    """How a problem will run, and what that costs. `hybrid.plan` makes one.

    Attributes:
        method: The route, "sparse" or "pbc".
        device_qubits: The width of the widest circuit, ancilla included.
        virtual_qubits: How many qubits the host stands in for.
        gamma: The sum of the experiments' weights. Shots grow as its square.
        shots: The shots that a run spends; under the adaptive bound, the most it may.
        num_circuits: The most distinct circuits that those shots are spread over.
        epsilon: The half-width of the interval that a complete run earns, at most.
        prices: For each route that was tried, its `gamma` and `shots`, or the `reason` it fails.
        backend: The name of the backend, if the plan has one and needs a device.
        jobs, two_qubit_depth, qpu_seconds: For a backend with a chip, estimates from a sample of
            the transpiled circuits. Under the adaptive bound, each round adds jobs.
    """

    method: str
    device_qubits: int
    virtual_qubits: int
    gamma: float
    shots: int
    num_circuits: int
    epsilon: float
    confidence: float
    prices: dict[str, Price]
    notes: tuple[str, ...]
    _problem: Problem = field(repr=False)
    _qubits: int = field(repr=False)
    _accuracy: Accuracy = field(repr=False)
    _expansion: Expansion = field(repr=False)
    _backend: Any = field(repr=False)
    _max_shots: int | None = field(repr=False)
    # With mitigation, `_expansion` has the price of today's calibration, and this one is run.
    _unmitigated: Expansion | None = field(default=None, repr=False)
    backend: str | None = None
    jobs: int | None = None
    two_qubit_depth: int | None = None
    qpu_seconds: float | None = None

    def circuits(self, seed: int | None = 0) -> Iterator[QuantumCircuit]:
        """Yield, lazily, the bound circuits of a noiseless run, with `shots` in their metadata."""
        if not self.shots:
            return
        allocation = allocate(self._expansion, min(self.shots, DEFAULT_BUDGET))
        for task in schedule(allocation, entropy=entropy_from(seed), stage=0, lean=False):
            batch = task.trial.batch
            if not isinstance(batch, Batch):
                raise HybridError("This plan has no circuits: it talks to a live processor.")
            for values, shots in zip(batch.values, batch.shots.tolist(), strict=True):
                circuit = batch.template.assign_parameters(values)
                circuit.metadata = {"shots": shots}
                yield circuit

    def run(
        self,
        backend: Any = None,
        seed: int | None = None,
        *,
        max_shots: int | None = None,
        checkpoint: str | PathLike[str] | None = None,
        executor: Any = None,
        progress: bool = False,
        detach: bool = False,
        sampler_options: Mapping[str, Any] | None = None,
    ) -> Estimate:
        """Run the plan and return its estimate.

        After Ctrl-C, or if jobs keep failing, the estimate is not `complete`: it has the wider
        interval that the shots so far have earned.

        Args:
            backend: A name, any `BackendV2` or any `BaseSamplerV2`. Defaults to the plan's, or Aer.
            seed: Fixes every draw, and the shots of a simulator that is not your own sampler.
            max_shots: The budget. Defaults to the plan's, or to 100 million. Giving one is consent
                to use a real device, which otherwise is asked for at a prompt.
            checkpoint: A file that keeps the work done. The same call resumes from it. A run on a
                real device always has one, by default in the folder `hybrid-checkpoints`.
            executor: A Dask `Client` or `concurrent.futures.Executor` for simulator batches.
            progress: Whether to show a progress bar, in a terminal or a notebook.
            detach: Submit to a real device and return what is there, without waiting. The same
                call collects the rest later.
            sampler_options: Options for IBM's sampler, such as dynamical decoupling and twirling.
        """
        max_shots = self._max_shots if max_shots is None else check_count("max_shots", max_shots)
        self._check_budget(max_shots or DEFAULT_BUDGET)
        options = RunOptions(
            backend=self._backend if backend is None else backend,
            seed=seed,
            max_shots=max_shots,
            checkpoint=checkpoint,
            executor=executor,
            progress=progress,
            detach=detach,
            sampler_options=sampler_options,
            mitigate=self._unmitigated is not None,
            problem=self._problem,
        )
        summary, notes = run(self._unmitigated or self._expansion, self._accuracy, options)
        return report(summary, self, notes)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain JSON types."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        prices = {method: asdict(price) for method, price in self.prices.items()}
        return public | {"prices": prices, "notes": list(self.notes)}

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the program with its virtual qubits and costly gates, on `ax` or a new figure."""
        from hybrid.display.drawing import draw_plan

        return draw_plan(self, ax)

    def __str__(self) -> str:
        return plan_sheet(self).text()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return plan_sheet(self).html()

    def _check_budget(self, budget: int) -> None:
        if self.shots > budget:
            raise over_budget(self._problem, self._expansion, self._qubits, self._accuracy, budget)


def plan(
    program: QuantumCircuit | PBC,
    target: Target | None = None,
    *,
    qubits: int | None = None,
    epsilon: float | None = None,
    shots: int | None = None,
    confidence: float = 0.95,
    bound: str = "hoeffding",
    method: str = "auto",
    max_virtual: int | None = None,
    keep_sparse: bool = False,
    max_shots: int | None = None,
    backend: Any = None,
    mitigate: bool = False,
) -> Plan:
    """Work out how to estimate `target` on a device of `qubits` qubits. Nothing is submitted.

    Args:
        program: A circuit, which is never modified, or a `PBC`, which needs no target.
        target: A Pauli label, `Pauli` or `SparsePauliOp`, for its expectation value; an `Outcome`
            or a function of the measured bits, for its probability; or a `Distribution`.
        qubits: The device's width. Defaults to that of a `backend` with a coupling map.
        epsilon: The half-width of the interval. Defaults to 0.02.
        shots: Instead of `epsilon`: spend at most this many, and report the interval they earn.
        confidence: The probability that the interval holds the true value.
        bound: "hoeffding", or "adaptive" to stop as soon as the measured variance allows.
        method: The route: "sparse", "pbc", or "auto" for the one that needs fewer shots.
        max_virtual: The most qubits that the host may simulate in a sparse split. Defaults to half
            the circuit, or as many more as the device forces.
        keep_sparse: Walk the ancilla through the register, so that a d-sparse circuit gives
            (d+3)-sparse ones.
        max_shots: A budget; a plan above it is refused.
        backend: Where the plan will run, unless `Plan.run` is told otherwise.
        mitigate: Undo the readout errors that `backend` reports, which raises `gamma`.
    """
    accuracy = Accuracy.of(epsilon=epsilon, shots=shots, confidence=confidence, bound=bound)
    if qubits is None and backend is not None:
        backend = open_backend(backend)
    width = resolve_width(qubits, backend)
    max_shots = None if max_shots is None else check_count("max_shots", max_shots)
    problem = pose(program, target, method=method, max_virtual=max_virtual, keep_sparse=keep_sparse)
    try:
        made = plan_problem(
            problem, width, accuracy, backend=backend, max_shots=max_shots, mitigate=mitigate
        )
    except UnsuitedError:
        raise
    except DoesNotFitError as error:
        cure = what_would_fit(problem, width, accuracy, max_shots or DEFAULT_BUDGET)
        raise DoesNotFitError(f"{error} It fits {cure}." if cure else str(error)) from None
    if max_shots is not None:
        made._check_budget(max_shots)
    return made


def estimate(
    program: QuantumCircuit | PBC,
    target: Target | None = None,
    *,
    seed: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    executor: Any = None,
    progress: bool = False,
    detach: bool = False,
    sampler_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> Estimate:
    """Estimate `target` in one call, which takes the options of both `plan` and `Plan.run`."""
    return plan(program, target, **options).run(
        seed=seed,
        checkpoint=checkpoint,
        executor=executor,
        progress=progress,
        detach=detach,
        sampler_options=sampler_options,
    )


def resolve_width(qubits: int | None, backend: Any) -> int:
    """Return the device's width: `qubits`, or else the backend's own."""
    width = device_width(backend) if qubits is None else qubits
    if width is None:
        raise HybridError("Say how wide the device is: give qubits, or a backend with a chip.")
    return check_count("qubits", width)


def plan_problem(
    problem: Problem,
    qubits: int,
    accuracy: Accuracy,
    *,
    backend: Any = None,
    max_shots: int | None = None,
    mitigate: bool = False,
) -> Plan:
    """Return the plan for checked arguments, whatever it costs."""
    if accuracy.bound == "adaptive" and problem.is_distribution:
        raise HybridError("The adaptive bound covers single values. Use 'hoeffding' here.")
    expansion, prices = choose(problem, qubits, accuracy)
    device, unmitigated = None, None
    if expansion.families and (backend is not None or mitigate):
        width, dynamic = expansion.device_qubits, expansion.needs == "dynamic"
        device = fit([expansion], open_backend(backend, qubits=width, dynamic=dynamic))
        if mitigate:
            unmitigated, expansion = (
                expansion,
                mitigated(expansion, device, calibrate(device, width)),
            )
    shots, notes = most_shots(expansion, accuracy), expansion.notes
    figures = {}
    if device and device.has_chip:
        cost = cost_of([expansion], [shots], device)
        figures, notes = asdict(cost), (*notes, f"On {device.name} the plan takes {cost}.")
    if shots:
        num_circuits = allocate(expansion, min(shots, 2**49)).num_circuits
        earned = half_width_for(expansion, shots, accuracy.confidence) + expansion.slack
    else:
        num_circuits, earned = 0, expansion.slack
        if not any("no device" in note for note in notes):
            notes += ("The answer needs no device.",)
    return Plan(
        method=expansion.method,
        device_qubits=expansion.device_qubits,
        virtual_qubits=expansion.virtual_qubits,
        gamma=expansion.gamma,
        shots=shots,
        num_circuits=num_circuits,
        epsilon=accuracy.epsilon if shots and accuracy.epsilon else earned,
        confidence=accuracy.confidence,
        prices=prices,
        notes=notes,
        _problem=problem,
        _qubits=qubits,
        _accuracy=accuracy,
        _expansion=expansion,
        _backend=device or backend,
        _max_shots=max_shots,
        _unmitigated=unmitigated,
        backend=device.name if device else None,
        **figures,
    )
