"""What planning returns: a priced way to run a problem."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

from qiskit import QuantumCircuit

from hybrid.backends.batch import Batch
from hybrid.backends.choose import open_backend
from hybrid.backends.device import Device
from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.allocation import allocate
from hybrid.display.sheet import Displayed, Sheet
from hybrid.experiments import Expansion
from hybrid.planner.estimate import Estimate, report
from hybrid.planner.prices import DEFAULT_BUDGET, Price, choose, over_budget
from hybrid.planner.reports import plan_sheet
from hybrid.programs.problems import Problem
from hybrid.scheduler.mitigation import Calibration, mitigated
from hybrid.scheduler.run import RunOptions, run
from hybrid.scheduler.tasks import schedule
from hybrid.support.arguments import check_count, entropy_from
from hybrid.support.errors import HybridError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Plan(Displayed):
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
    _backend: Any = field(repr=False)
    _max_shots: int | None = field(repr=False)
    # The readout errors that the price includes, if any. A run looks up those of its own day.
    _calibration: Calibration = field(repr=False)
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
            mitigate=bool(self._calibration),
            problem=self._problem,
        )
        summary, notes = run(self._expansion, self._accuracy, options)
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

    def _sheet(self) -> Sheet:
        return plan_sheet(self)

    def _check_budget(self, budget: int) -> None:
        if self.shots > budget:
            priced = self._expansion
            if self._calibration:
                priced = mitigated(priced, open_backend(self._backend), self._calibration)
            raise over_budget(self._problem, priced, self._qubits, self._accuracy, budget)

    @cached_property
    def _expansion(self) -> Expansion:
        """The experiments, before mitigation. The planner fills this in; a copy plans again."""
        return choose(self._problem, self._qubits, self._accuracy)[0]

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the host's vectors, which can be huge, and the account behind a real device."""
        state = {name: value for name, value in vars(self).items() if name != "_expansion"}
        if isinstance(self._backend, Device) and self._backend.paid:
            state["_backend"] = self._backend.name
        return state
