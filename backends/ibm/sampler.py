"""IBM's sampler, and the noise models of IBM's devices that it runs locally."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import SamplerOptions, SamplerV2

from hybrid.backends.aer.device_models import check_width, with_relaxation
from hybrid.backends.batch import AdaptiveProgram, Batch, Counts
from hybrid.backends.device import Device
from hybrid.backends.errors import BackendError
from hybrid.backends.ibm.limits import configured, job_share
from hybrid.backends.ibm.mid_circuit import TUNED, with_tuned_instructions
from hybrid.backends.layout.copies import run_patches_separately
from hybrid.backends.layout.patches import restrict_target
from hybrid.backends.packing import INDEPENDENT_SHOTS, JobOrder, JobShare, pack_in_few_sizes
from hybrid.backends.pubs import sample
from hybrid.backends.shot_limits import pack_by_task
from hybrid.backends.templates import PLACED, cached_on

# Starting a job, with its two seconds and its queue, is taken to cost as much as this many rows.
_JOB_COST_IN_ROWS = 2000


@dataclass(frozen=True, eq=False, kw_only=True)
class IBMDevice(Device):
    """A chip behind IBM's sampler, real or fake. Each job gets its own copy of `sampler`."""

    sampler: Any

    noisy = True

    @property
    def dynamic(self) -> bool:
        """Whether the chip has `if`, and no option rules it out."""
        return super().dynamic and not self.adds_gates

    @property
    def resets(self) -> bool:
        """Whether the chip has reset, and measurements are not twirled, which fails mid-circuit."""
        return super().resets and not self.sampler.options.twirling.enable_measure

    @property
    def adds_gates(self) -> bool:
        """Whether twirling or dynamical decoupling is on."""
        return self._twirled or bool(self.sampler.options.dynamical_decoupling.enable)

    @property
    def rep_delay(self) -> float | None:
        """The seconds between shots, where the user has set them."""
        delay: float | None = self.sampler.options.execution.rep_delay
        return delay

    @property
    def settings(self) -> object:
        """The options that change the circuits."""
        options = self.sampler.options.model_dump(exclude_defaults=True)
        return [options.get("dynamical_decoupling"), options.get("twirling")]

    def configured(self, options: Mapping[str, Any]) -> Self:
        """Return the device with these options, in place of those of the same names."""
        try:
            merged = SamplerOptions(**(dict(self.sampler.options) | dict(options)))
        except (TypeError, ValueError) as error:
            raise BackendError(
                f"IBM's sampler does not take these options: {_validation_errors(error)}. "
                "See qiskit_ibm_runtime.SamplerOptions."
            ) from error
        sampler = copy.copy(self.sampler)
        sampler.options = merged
        return replace(self, sampler=sampler)

    def compile(self, template: QuantumCircuit) -> QuantumCircuit:
        """Return `template` in the chip's instruction set, with at least one parameter."""
        circuit = super().compile(template)
        # IBM's twirling knows only the plain instructions.
        if self._tuned_instructions and not (
            self.uniform_readout or self._twirled or PLACED in template.metadata
        ):
            tune = partial(with_tuned_instructions, circuit, self.backend.target)
            circuit = cached_on(circuit, ("tuned", self.name), tune)
        if circuit.num_parameters:
            return circuit
        return cached_on(circuit, "repeatable", lambda: self._with_dummy_parameter(circuit))

    def pack(self, batches: Sequence[Batch | AdaptiveProgram]) -> Iterable[JobOrder]:
        """Return few jobs, each with one shot count and within every limit."""
        if self.sampler.options.execution.meas_type != "classified":
            raise BackendError("The sampler must return bits. Set meas_type to 'classified'.")
        if not self.sampler.options.execution.init_qubits:
            raise BackendError(
                "With init_qubits=False a shot starts from what the last one left, so the shots "
                "are not independent and the interval would not hold. Leave it at True."
            )
        shots, shares = [batch.shots for batch in batches], self._job_shares(batches)
        if limits := self.shot_limits:
            return pack_by_task(shots, shares, limits, independent_rows=self.independent_rows)
        # Keep each row to an eighth of a job, so that packing leaves little of a job empty.
        most = min(self._most_shots, *(math.ceil(1 / (8 * share.shot)) for share in shares))
        if self._twirled:
            most = min(most, int(self._max_shots_per_row(np.concatenate(shots)).max()))
        return pack_in_few_sizes(
            shots, shares, most=most, overhead=_JOB_COST_IN_ROWS, largest=self._max_shots_per_row
        )

    def holds(self, batches: Sequence[Batch | AdaptiveProgram]) -> bool:
        """Tell whether one job of these compiled batches is within every limit."""
        shares = (
            np.maximum(share.row, share.shot * batch.shots).sum()
            for batch, share in zip(batches, self._job_shares(batches), strict=True)
        )
        return bool(sum(shares) <= 1 + 1e-9)

    def _job_shares(self, batches: Sequence[Batch | AdaptiveProgram]) -> list[JobShare]:
        options = self.sampler.options
        cap = options.max_execution_time or options.environment.max_execution_time
        return [
            job_share(
                it.template,
                self.backend,
                adds_gates=self.adds_gates,
                rep_delay=self.rep_delay,
                cap=cap,
            )
            for it in batches
            if isinstance(it, Batch)
        ]

    def _max_shots_per_row(self, shots: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the shots of one twirling randomisation by IBM's rule, or else `shots`."""
        twirling = self.sampler.options.twirling
        if not self._twirled:
            return shots
        if twirling.shots_per_randomization != "auto":
            return np.full_like(shots, twirling.shots_per_randomization)
        if twirling.num_randomizations != "auto":
            return -(-shots // int(twirling.num_randomizations))
        return np.maximum(-(-shots // 32), 64)

    @property
    def _most_shots(self) -> int:
        return configured(self.backend, "max_shots") or 100_000

    @property
    def _tuned_instructions(self) -> list[str]:
        """The instructions for mid-circuit use that the chip has."""
        return [name for name in TUNED.values() if name in self._gates]

    @property
    def _twirled(self) -> bool:
        twirling = self.sampler.options.twirling
        return bool(twirling.enable_gates or twirling.enable_measure)

    def _sampler_on(self, mode: Any) -> Any:
        """Return a copy of the sampler for one job in `mode`, with options that it may change."""
        options = copy.deepcopy(self.sampler.options)
        # IBM's twirling rounds shots up. Here each row is one randomisation instead.
        options.twirling.num_randomizations = 1
        options.twirling.shots_per_randomization = "auto"
        if "skip_reset_qubits" not in options.dynamical_decoupling.model_fields_set:
            # Otherwise every idle qubit of the chip gets pulses.
            options.dynamical_decoupling.skip_reset_qubits = True
        sampler = copy.copy(self.sampler)
        SamplerV2.__init__(sampler, mode=mode, options=options)
        return sampler

    def _with_dummy_parameter(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Add a noiseless rz on |0>, as a PUB needs a parameter to have several rows."""
        assert self.patch is not None
        result = circuit.copy_empty_like()
        result.rz(Parameter("repeat"), self.patch.qubits[0])
        return result.compose(circuit)


@dataclass(frozen=True, eq=False, kw_only=True)
class FakeIBMDevice(IBMDevice):
    """A fake backend: the jobs that the real device would get, run on its noise model."""

    def run(self, batches: Sequence[Batch], seed: int) -> list[Counts]:
        """Run one job through IBM's sampler in local mode."""
        if self.extra_patches:
            return run_patches_separately(batches, seed, self)
        for batch in batches:
            check_width(batch.template, self.name)
        sampler = self._sampler_on(self._simulator)
        sampler.options.simulator.seed_simulator = seed
        return sample(sampler, batches)

    @property
    def runs_in_workers(self) -> bool:
        """Whether the sampler is IBM's own class. A subclass may keep state that its user reads."""
        return type(self.sampler) is SamplerV2

    @property
    def simulates_patches_separately(self) -> bool:
        """Always, as each patch has a noise model of its own."""
        return True

    @property
    def _most_shots(self) -> int:
        return INDEPENDENT_SHOTS

    @cached_property
    def _simulator(self) -> AerSimulator:
        """A simulator of the patch alone, as a whole chip's noise model costs seconds a PUB."""
        assert self.patch is not None
        target = restrict_target(self.backend.target, self.patch, compact=False)
        noise = NoiseModel.from_backend(AerSimulator(target=target))
        for name in self._tuned_instructions:
            properties = dict(self.backend.target[name])
            target.add_instruction(self.backend.target.operation_from_name(name), properties, name)
        return _ChipModel(target=target, noise_model=noise)


class _ChipModel(AerSimulator):
    """Aer as IBM's sampler calls it: once for each PUB, after any twirling and decoupling.

    It schedules each circuit, so that idle qubits get noise. It also gives each PUB its own seed,
    where IBM's local mode would give all the same one.
    """

    _calls = 0

    def run(self, circuits: Any, parameter_binds: Any = None, **options: Any) -> Any:
        self._calls += 1
        stream = np.random.default_rng([options["seed_simulator"], self._calls])
        options["seed_simulator"] = int(stream.integers(2**62))
        circuits = [with_relaxation(circuit, self.target) for circuit in circuits]
        return super().run(circuits, parameter_binds, **options)


def _validation_errors(error: Exception) -> str:
    """Return the text of pydantic's `ValidationError` on one line."""
    if not hasattr(error, "errors"):
        return str(error)
    return "; ".join(f"{'.'.join(map(str, it['loc']))}: {it['msg']}" for it in error.errors())
