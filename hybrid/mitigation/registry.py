"""The list of mitigations. Each is a folder whose `stage.mitigate` is a `Mitigation`."""

import importlib
from dataclasses import dataclass
from typing import Literal

from hybrid.experiments import Needs
from hybrid.mitigation.protocol import Mitigation
from hybrid.support.errors import HybridError

Mitigate = bool | Literal["zne", "pec"]


@dataclass(frozen=True)
class MitigationInfo:
    """What the planner must know of a mitigation.

    Attributes:
        folder: Where it lives, in this package.
        takes: The most that its circuits may ask of a device.
        learns: Whether it learns the noise and removes all of it. It then takes `noise=`, and
            stops as early as it can unless the user chooses a bound.
    """

    folder: str
    takes: Needs
    learns: bool = False

    def load(self) -> Mitigation:
        """Return the mitigation, which is imported only now, as some take long to load."""
        module = importlib.import_module(f"hybrid.mitigation.{self.folder}.stage")
        mitigation: Mitigation = module.mitigate
        return mitigation


MITIGATIONS: dict[Mitigate, MitigationInfo] = {
    True: MitigationInfo("readout", takes="dynamic"),
    "zne": MitigationInfo("extrapolation", takes="static"),
    "pec": MitigationInfo("cancellation", takes="resets", learns=True),
}


def learns(mitigate: Mitigate) -> bool:
    """Tell whether `mitigate` names a mitigation that learns the noise."""
    return bool(mitigate) and MITIGATIONS[mitigate].learns


def check_mitigate(mitigate: object) -> Mitigate:
    """Return the argument `mitigate` as `False` or a key of `MITIGATIONS`, or refuse it."""
    if not isinstance(mitigate, str):
        return bool(mitigate)
    for name in MITIGATIONS:
        if name == mitigate:
            return name
    names = " or ".join(repr(name) for name in MITIGATIONS if isinstance(name, str))
    raise HybridError(f"mitigate must be True, False or {names}, not {mitigate!r}.")
