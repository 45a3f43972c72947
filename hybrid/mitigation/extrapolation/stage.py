"""The mitigation `mitigate="zne"`, which also undoes any readout errors that are reported."""

from collections.abc import Iterator, Sequence

from hybrid.backends.device import Device
from hybrid.experiments import Expansion
from hybrid.mitigation.extrapolation.linear import extrapolated
from hybrid.mitigation.readout import stage as readout
from hybrid.mitigation.readout.bit_flips import Calibration
from hybrid.support.errors import HybridError, UnsupportedBackendError


class Extrapolated(readout.ReadoutMitigated):
    """Expansions whose values are those at zero gate noise."""

    def caveats(self) -> Iterator[str]:
        """Yield what is done about noise, and what the interval leaves out."""
        done = "Gate noise is extrapolated to zero from folded circuits. "
        yield self._describe(done, "the error of the extrapolation")


def mitigate(
    expansions: Sequence[Expansion], device: Device, known: Calibration | None
) -> Extrapolated:
    """Extrapolate, with the readout errors that are `known`, or else those reported now."""
    if device.noisy is False:
        raise HybridError(
            f"There is no noise to extrapolate: {device.name} has none. Give a backend that has, "
            "or leave mitigation out."
        )
    if any(expansion.needs != "static" for expansion in expansions):
        raise UnsupportedBackendError(
            "Zero-noise extrapolation folds static circuits, but this plan measures as it goes. "
            "Plan with reuse=False, or use mitigate=True."
        )
    folded = list(map(extrapolated, expansions))
    return Extrapolated(**vars(readout.mitigate(folded, device, known, required=False)))
