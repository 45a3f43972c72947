"""`Device`: the interface through which the rest of the project uses any backend."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator

from hybrid.backends.aer.device_models import width_refusal
from hybrid.backends.aer.methods import DENSE_QUBITS
from hybrid.backends.aer.timing import CircuitSize, noise_model, shot_by_shot, static_sampler
from hybrid.backends.batch import AdaptiveProgram, Batch, Counts
from hybrid.backends.compiling import PORTABLE, portable, translate, transpile_for
from hybrid.backends.errors import BackendError
from hybrid.backends.folding import fold
from hybrid.backends.layout.patches import Patch, reported_error, route_on_patch
from hybrid.backends.packing import (
    INDEPENDENT_SHOTS,
    JobOrder,
    JobShare,
    one_job_per_count,
    pack_in_few_sizes,
)
from hybrid.backends.shot_limits import ShotLimits, pack_by_task
from hybrid.backends.templates import COMPILED, PLACED, cached_on, is_static, part_on

# The probabilities that a qubit in 0 reads 1, and that one in 1 reads 0.
ReadoutErrors = tuple[float, float]

# The size of one job, on a backend whose limits are not known.
_MAX_JOB_ROWS = 4096
_MAX_JOB_SHOTS = 2**20
# On such a backend, starting a job is taken to cost as much as running this many rows.
_JOB_COST_IN_ROWS = 200
# The most qubits, over all patches, that a noiseless simulator is given in one circuit.
_MAX_SIDE_BY_SIDE_QUBITS = 20
_DENSE_METHODS = ("automatic", "statevector")


@dataclass(frozen=True, eq=False, kw_only=True)
class Device(ABC):
    """A backend, with the means to compile templates, pack batches into jobs, and run the jobs.

    Attributes:
        backend: The `BackendV2` that does the work, or `None` if a sampler does not show it.
        patch: The qubits in use, on a backend with a chip. It must be set before compiling.
        extra_patches: Further patches, on which copies run other rows at the same time.
        alias: The name that the user gave, if any.
        given_limits: The user's `shots_per_circuit`, if any.
        uniform_readout: Whether every bit must be read by the plain `measure`, because its reported
            errors are mitigated. If not, a chip may use one that is tuned for mid-circuit.
    """

    backend: Any = None
    patch: Patch | None = None
    extra_patches: tuple[Patch, ...] = ()
    alias: str | None = None
    given_limits: ShotLimits | None = None
    uniform_readout: bool = False

    # Whether the device can run an `AdaptiveProgram`.
    live: ClassVar[bool] = False
    # Whether the device is `Hardware`, whose jobs cost money and are submitted, then collected.
    paid: ClassVar[bool] = False
    # Whether the rows of a job are sure not to share random numbers, whatever their shots.
    independent_rows: ClassVar[bool] = False

    @abstractmethod
    def run(self, batches: Sequence[Batch], seed: int) -> list[Counts]:
        """Run one job, as `pack` ordered it, and return the counts of each of its batches."""

    @property
    def name(self) -> str:
        """The device's name in messages and checkpoints."""
        return "the sampler" if self.backend is None else str(self.backend.name)

    @cached_property
    def has_chip(self) -> bool:
        """Whether the backend has a coupling map."""
        return getattr(self.backend, "coupling_map", None) is not None

    @property
    def patches(self) -> tuple[Patch, ...]:
        """All patches in use."""
        return () if self.patch is None else (self.patch, *self.extra_patches)

    @cached_property
    def per_patch(self) -> list["Device"]:
        """For each patch, the device with that patch alone. Without a chip, one device."""
        return [
            replace(self, patch=patch, extra_patches=())
            for patch in (self.patch, *self.extra_patches)
        ]

    @cached_property
    def simulates_patches_separately(self) -> bool:
        """Whether the device is a simulator that cannot hold all its patches in one circuit."""
        if not (self._is_aer or self._is_fake):
            return False
        qubits = [qubit for patch in self.patches for qubit in patch.qubits]
        noisy = (
            self.noisy
            if self._is_aer
            else any(any(self.reported_readout_errors(it)) for it in qubits)
        )
        return bool(noisy) or len(qubits) > _MAX_SIDE_BY_SIDE_QUBITS

    @property
    def width(self) -> int | None:
        """The most qubits of a circuit, or `None` for no limit, as on Aer with no coupling map."""
        unlimited = self.backend is None or (self._is_aer and not self.has_chip)
        return None if unlimited else self.backend.num_qubits

    @cached_property
    def noisy(self) -> bool | None:
        """Whether the device has noise, or `None` if that is unknown."""
        if self._is_aer:
            model = self.backend.options.noise_model
            return model is not None and not model.is_ideal()
        return self.has_chip or None

    @property
    def dynamic(self) -> bool:
        """Whether the device may be given dynamic circuits: it has `if`, or hides its gates."""
        return self.backend is None or "if_else" in self._gates

    @property
    def resets(self) -> bool:
        """Whether the device is known to measure and reset qubits mid-circuit."""
        return "reset" in self._gates

    @property
    def feeds_forward(self) -> bool:
        """Whether the device is known to run `if` blocks, as well as to reset."""
        return self.resets and self.dynamic

    @property
    def may_reset(self) -> bool:
        """Whether the device may be given resets: it has them, or its gates are unknown."""
        return self.resets or (self.backend is None and self.dynamic)

    @property
    def runs_in_workers(self) -> bool:
        """Whether the device is a simulator whose jobs a copy in a worker process may run."""
        return False

    @property
    def shares_jobs(self) -> bool:
        """Whether starting a job costs so much that many batches should be packed together."""
        return self.has_chip or bool(self.noisy)

    @property
    def warning(self) -> str | None:
        """A warning for the user, if the device's shots may not be independent."""
        return None

    @property
    def settings(self) -> object:
        """The settings that affect results, in plain types, for a checkpoint to compare."""
        return [error["probabilities"] for error in self._aer_errors]

    @property
    def rep_delay(self) -> float | None:
        """The seconds between shots, where the user has set them."""
        return None

    @property
    def billed_while_open(self) -> bool:
        """Whether the time between the device's jobs is billed too."""
        return False

    @property
    def routing_target(self) -> Target:
        """The instruction set in which circuits are routed on the patch."""
        return self.backend.target

    @property
    def shot_limits(self) -> ShotLimits | None:
        """The shots that the device accepts for one circuit, if they are known to be limited."""
        return self.given_limits

    def limited(self, limits: ShotLimits | None) -> "Device":
        """Return the device with the user's `shots_per_circuit`, if there is one."""
        return self if limits in (None, self.given_limits) else replace(self, given_limits=limits)

    def configured(self, options: Mapping[str, Any]) -> "Device":
        """Return the device with these options for IBM's sampler."""
        raise BackendError(
            f"Sampler options, such as dynamical decoupling and twirling, are for IBM's backends, "
            f"not for {self.name}. Leave them out, or choose a backend such as 'fake_fez'."
        )

    def reported_readout_errors(self, qubit: int) -> ReadoutErrors:
        """Return the readout errors that the backend reports for a qubit."""
        errors = [error for error in self._aer_errors if error["type"] == "roerror"]
        own = [error for error in errors if (qubit,) in error.get("gate_qubits", ())]
        for error in own or [error for error in errors if "gate_qubits" not in error]:
            return float(error["probabilities"][0][1]), float(error["probabilities"][1][0])
        if self.backend is None or self._is_aer:
            return 0.0, 0.0
        rate = reported_error(self.backend.target, "measure", (qubit,))
        return rate, rate

    def simulation_seconds(self, template: QuantumCircuit, rows: float, shots: float) -> float:
        """Return about how long this machine takes for `shots` in all, over `rows` of a template.

        The time is zero for a real device, and for a simulator whose method is unknown.
        """
        dense = self._is_aer and self.backend.options.method in _DENSE_METHODS
        # On a wider circuit, Aer's automatic choice is another method.
        if not (self._is_fake or dense) or template.num_qubits > DENSE_QUBITS:
            return 0.0
        size, static = CircuitSize.of(template), is_static(template)
        if self.noisy:
            return noise_model(size, shots / rows, static=static).seconds(rows, shots)
        time = static_sampler(size) if static else shot_by_shot(size, merged=False)
        return time.seconds(rows, shots)

    def refined_simulation_seconds(
        self, template: QuantumCircuit, rows: float, shots: float
    ) -> float:
        """Return `simulation_seconds` more closely, which may take a tenth of a second to find."""
        return self.simulation_seconds(template, rows, shots)

    def too_wide_to_simulate(self, template: QuantumCircuit) -> str | None:
        """Return why `template` is refused, if it is too wide to simulate with a chip's noise."""
        dense = self._is_fake or (self._is_aer and self.backend.options.method in _DENSE_METHODS)
        if template.num_qubits > DENSE_QUBITS and dense and self._models_relaxation:
            return width_refusal(template, self.name)
        return None

    def compile(self, template: QuantumCircuit) -> QuantumCircuit:
        """Return `template` in the form that is submitted. The result is cached."""
        if folding := template.metadata.get("folding"):
            plain, scale = self.compile(folding[0]), folding[1]
            return cached_on(plain, ("fold", scale), lambda: self._folded(plain, scale))
        if compiled := template.metadata.get(COMPILED):
            return compiled[self.patch]
        if template.metadata.get(PLACED):
            qubits = self.patch.qubits if self.patch else range(template.num_qubits)
            return cached_on(template, (PLACED, qubits), lambda: part_on(template, qubits))
        if self.patch is not None:
            return route_on_patch(template, self.patch, self.routing_target)
        if self.backend is None or self._is_aer:
            return cached_on(template, self._gates, lambda: translate(template, self._gates))
        key, target = (self.name, self._gates), self.backend.target
        return cached_on(template, key, lambda: transpile_for(portable(template), target))

    def pack(self, batches: Sequence[Batch | AdaptiveProgram]) -> Iterable[JobOrder]:
        """Return jobs that together run the shots of these compiled batches, and any padding."""
        shots = [batch.shots for batch in batches]
        # Keep to `max_circuits`: a backend that splits a long job would seed each part alike.
        rows = min(getattr(self.backend, "max_circuits", None) or _MAX_JOB_ROWS, _MAX_JOB_ROWS)
        shares = [JobShare(row=1 / rows, shot=1 / _MAX_JOB_SHOTS)] * len(shots)
        if limits := self.shot_limits:
            return pack_by_task(shots, shares, limits, independent_rows=self.independent_rows)
        if not self.shares_jobs:
            return [order for batch in enumerate(shots) for order in one_job_per_count(*batch)]
        return pack_in_few_sizes(shots, shares, most=INDEPENDENT_SHOTS, overhead=_JOB_COST_IN_ROWS)

    def _folded(self, circuit: QuantumCircuit, scale: int) -> QuantumCircuit:
        folded = fold(circuit, scale, self._gates)
        return portable(folded) if self.patch is None and self._gates >= PORTABLE else folded

    @property
    def _is_aer(self) -> bool:
        return isinstance(self.backend, AerSimulator)

    @property
    def _is_fake(self) -> bool:
        return "fake_provider" in type(self.backend).__module__ and not self.paid

    @cached_property
    def _models_relaxation(self) -> bool:
        if not (self.has_chip and self.noisy and (self._is_aer or self._is_fake)):
            return False
        qubits = self.backend.target.qubit_properties or ()
        return any(getattr(qubit, "t1", None) for qubit in qubits)

    @cached_property
    def _gates(self) -> frozenset[str]:
        return PORTABLE if self.backend is None else frozenset(self.backend.target.operation_names)

    @cached_property
    def _aer_errors(self) -> list[dict[str, Any]]:
        noisy = self._is_aer and self.noisy
        return list(self.backend.options.noise_model.to_dict()["errors"]) if noisy else []
