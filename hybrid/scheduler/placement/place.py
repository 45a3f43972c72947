"""Place expansions on a device: choose their patches, and apply their mitigation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hybrid.backends.choose import open_backend
from hybrid.backends.device import Device
from hybrid.backends.layout.tiling import Copies
from hybrid.experiments import Expansion
from hybrid.mitigation.bias.signal import signal_of
from hybrid.mitigation.protocol import Mitigated
from hybrid.mitigation.registry import MITIGATIONS, Mitigate, learns
from hybrid.scheduler.placement.chip_fit import ChipCost, cost_on_chip, fit_to_device
from hybrid.support.arguments import check_count
from hybrid.support.errors import HybridError


@dataclass(frozen=True, eq=False)
class Placement:
    """Expansions on their patches of a device, as their mitigation has rewritten them."""

    mitigated: Mitigated
    unmitigated: Sequence[Expansion]
    mitigate: Mitigate

    @property
    def device(self) -> Device:
        """The device, with its patches."""
        return self.mitigated.device

    @property
    def expansions(self) -> Sequence[Expansion]:
        """The expansions as they are measured."""
        return self.mitigated.expansions

    @property
    def calibration(self) -> Mapping[int, Any]:
        """The reported readout errors that are mitigated, if any."""
        return getattr(self.mitigated, "calibration", {})

    def signal_left(self) -> float:
        """Forecast the fraction of the widest expansion's signal that is left after mitigation."""
        if learns(self.mitigate):
            return 1.0
        widest = max(self.unmitigated, key=lambda expansion: expansion.device_qubits)
        return signal_of(widest, self.device.per_patch[0]).left_after(self.mitigate)

    def cost(self, shots: Sequence[int], shots_per_row: int = 1) -> ChipCost | None:
        """Return the cost of these shots for each expansion, or `None` if there is no chip."""
        if not self.device.has_chip:
            return None
        return cost_on_chip(self.expansions, shots, self.device, shots_per_row)


def place_on_device(
    expansions: Sequence[Expansion],
    backend: Any,
    *,
    mitigate: Mitigate = False,
    copies: Copies = 1,
    known: Any = None,
) -> Placement:
    """Place these expansions on `backend`, or raise if they cannot run there.

    Args:
        backend: Anything that `open_backend` takes. A device that has its patches keeps them.
        known: What is already known of the device's noise, for the mitigation to start from.
    """
    device = with_patches(expansions, device_for(expansions, backend), copies, mitigate)
    if not mitigate:
        return Placement(Mitigated(device, expansions), expansions, mitigate)
    return Placement(MITIGATIONS[mitigate].load()(expansions, device, known), expansions, mitigate)


def with_patches(
    expansions: Sequence[Expansion], device: Device, copies: Copies, mitigate: Mitigate
) -> Device:
    """Return `device` with patches that suit the mitigation, unless it has patches already."""
    fitted = fit_to_device(expansions, device, copies)
    if learns(mitigate) and device.patch is None and len(fitted.patches) == 1 and fitted.noisy:
        return MITIGATIONS[mitigate].load_learning().on_best_patch(expansions, fitted)
    return fitted


def device_for(expansions: Sequence[Expansion], backend: Any) -> Device:
    """Open `backend`. The expansions tell "least_busy" which devices are able to run them."""
    return open_backend(
        backend,
        qubits=max(expansion.device_qubits for expansion in expansions),
        resets=any(it.resets or it.needs == "resets" for it in expansions),
        dynamic=any(expansion.needs == "dynamic" for expansion in expansions),
    )


def check_copies(copies: object) -> Copies:
    """Return the argument `copies` as an int or "auto", or refuse it."""
    if not isinstance(copies, str):
        return check_count("copies", copies)
    if copies != "auto":
        raise HybridError(f"copies must be a whole number or 'auto', not {copies!r}.")
    return "auto"
