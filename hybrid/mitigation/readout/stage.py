"""The mitigation `mitigate=True`, which undoes readout errors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from hybrid.backends.device import Device
from hybrid.experiments import Expansion
from hybrid.mitigation.protocol import Mitigated
from hybrid.mitigation.readout.bit_flips import Calibration, calibrate, mitigated
from hybrid.mitigation.recorded_circuits import with_recorded_circuits


@dataclass(frozen=True, eq=False)
class ReadoutMitigated(Mitigated):
    """Expansions in which the readout errors of `calibration` are undone, if it has any."""

    calibration: Calibration

    may_move: ClassVar[bool] = False

    def caveats(self) -> Iterator[str]:
        """Yield what is done about noise, and what the interval leaves out."""
        yield self._describe("", "gate noise")

    def _describe(self, done: str, of_gates: str) -> str:
        left = [of_gates]
        if any(expansion.needs != "static" for expansion in self.expansions):
            left.append("faulty resets")
        if any(expansion.needs == "dynamic" for expansion in self.expansions):
            left.append("misreads of the bits that an `if` reads")
        if self.calibration:
            done += f"Readout errors are mitigated at the rates that {self.device.name} reports. "
            left += ["correlated misreads", "drift in those rates"]
        else:
            left.append("readout errors")
        return (
            f"{done}The interval covers sampling error, not {', '.join(left[:-1])} or {left[-1]}."
        )


def mitigate(
    expansions: Sequence[Expansion],
    device: Device,
    known: Calibration | None,
    *,
    required: bool = True,
) -> ReadoutMitigated:
    """Undo the readout errors that are `known`, or else those that the device reports now."""
    # The reported rates are those of the plain `measure`, not of one that is tuned for mid-circuit.
    device = replace(device, uniform_readout=True)
    if known is None:
        known = calibrate(device, max(it.device_qubits for it in expansions), required=required)
    expansions = [with_recorded_circuits(expansion, device) for expansion in expansions]
    if known:
        expansions = [mitigated(expansion, device, known) for expansion in expansions]
    return ReadoutMitigated(device, expansions, known)
