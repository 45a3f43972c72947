"""Settle how expansions meet a device: on which patches, and with what mitigation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from hybrid.backends.choose import open_backend
from hybrid.backends.device import Device
from hybrid.backends.layout.tiling import Copies
from hybrid.experiments import Expansion
from hybrid.mitigation.extrapolation.linear import extrapolated
from hybrid.mitigation.readout.bit_flips import Calibration, calibrate, mitigated
from hybrid.scheduler.placement.chip_fit import ChipCost, cost_of, fit
from hybrid.support.arguments import check_count
from hybrid.support.errors import HybridError, UnsuitedError

Mitigate = bool | Literal["zne"]


@dataclass(frozen=True, eq=False)
class Placement:
    """A device with its patches, and the expansions as they will be measured there.

    Attributes:
        calibration: The readout errors that are mitigated, if any.
        zne: Whether the gate noise is extrapolated to zero.
    """

    device: Device
    expansions: Sequence[Expansion]
    calibration: Calibration
    zne: bool = False

    def cost(self, shots: Sequence[int]) -> ChipCost | None:
        """Return what these shots for each expansion take, if the device has a chip."""
        return cost_of(self.expansions, shots, self.device) if self.device.has_chip else None

    def caveats(self) -> Iterator[str]:
        """Yield what was done about noise, and what the interval leaves out."""
        name = self.device.name
        if self.zne or self.calibration:
            yield self._mitigation()
        elif self.device.noisy:
            yield f"The interval covers sampling error, but not the noise of {name}."
        elif self.device.noisy is None:
            yield f"The interval covers sampling error, but not any noise that {name} has."
        if self.device.spares:
            yield (
                f"{len(self.device.patches)} copies ran side by side. The interval takes their "
                "shots as independent, which crosstalk between patches would spoil."
            )

    def _mitigation(self) -> str:
        done, left = [], ["the error of the extrapolation" if self.zne else "gate noise"]
        if self.zne:
            done.append("Gate noise is extrapolated to zero from folded circuits.")
        if any(expansion.needs != "static" for expansion in self.expansions):
            left.append("faulty resets")
        if any(expansion.needs == "dynamic" for expansion in self.expansions):
            left.append("misreads of the bits that an `if` reads")
        if self.calibration:
            done.append(
                f"Readout errors are mitigated at the rates that {self.device.name} reports."
            )
            left += ["correlated misreads", "drift in those rates"]
        else:
            left.append("readout errors")
        omitted = f"{', '.join(left[:-1])} or {left[-1]}"
        return " ".join([*done, f"The interval covers sampling error, not {omitted}."])


def arrange(
    expansions: Sequence[Expansion],
    backend: Any,
    *,
    mitigate: Mitigate = False,
    copies: Copies = 1,
    calibration: Calibration | None = None,
) -> Placement:
    """Place these expansions on `backend`, or say why they cannot run there.

    Args:
        backend: Anything that `open_backend` takes. A device that has its patches keeps them.
        calibration: The readout errors to mitigate, if not those that the device reports now.
    """
    device = fit(expansions, device_for(expansions, backend), copies)
    if zne := mitigate == "zne":
        _check_foldable(expansions, device)
        expansions = list(map(extrapolated, expansions))
    if mitigate and calibration is None:
        width = max(expansion.device_qubits for expansion in expansions)
        calibration = calibrate(device, width, required=not zne)
    if mitigate and calibration:
        expansions = [mitigated(expansion, device, calibration) for expansion in expansions]
    return Placement(device, expansions, calibration or {}, zne)


def device_for(expansions: Sequence[Expansion], backend: Any) -> Device:
    """Return the device that `backend` is or names. The expansions guide "least_busy"."""
    return open_backend(
        backend,
        qubits=max(expansion.device_qubits for expansion in expansions),
        resets=any(it.resets or it.needs == "resets" for it in expansions),
        dynamic=any(expansion.needs == "dynamic" for expansion in expansions),
    )


def check_mitigate(mitigate: object) -> Mitigate:
    """Return the argument `mitigate` as a bool or "zne", or refuse it."""
    if not isinstance(mitigate, str):
        return bool(mitigate)
    if mitigate != "zne":
        raise HybridError(f"mitigate must be True, False or 'zne', not {mitigate!r}.")
    return "zne"


def check_copies(copies: object) -> Copies:
    """Return the argument `copies` as an int or "auto", or refuse it."""
    if not isinstance(copies, str):
        return check_count("copies", copies)
    if copies != "auto":
        raise HybridError(f"copies must be a whole number or 'auto', not {copies!r}.")
    return "auto"


def _check_foldable(expansions: Sequence[Expansion], device: Device) -> None:
    if device.noisy is False:
        raise HybridError(
            f"There is no noise to extrapolate: {device.name} has none. Give a backend that has, "
            "or leave mitigation out."
        )
    if any(expansion.needs != "static" for expansion in expansions):
        raise UnsuitedError(
            "Zero-noise extrapolation folds static circuits, but this plan measures as it goes. "
            "Plan with reuse=False, or use mitigate=True."
        )
