"""The list of mitigations. Each is a folder whose `stage.mitigate` is a `Mitigation`."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from hybrid.experiments import Needs
from hybrid.mitigation.protocol import LearningMitigation, Mitigation
from hybrid.support.errors import HybridError

Mitigate = bool | Literal["zne", "pec"]


@dataclass(frozen=True)
class MitigationInfo:
    """What the planner must know of a mitigation.

    Attributes:
        folder: Where it lives, in this package.
        takes: The most demanding kind of circuit that it can mitigate.
        restores: Maps the fraction of the signal that gate noise leaves to the fraction that is
            left after mitigation.
        learns: Whether it learns the noise and removes all of it. It then takes `noise=`, and
            stops as early as it can unless the user chooses a bound. Its stage also has
            `on_best_patch` and `mitigate_from_gate_counts`, which `LearningMitigation` describes.
    """

    folder: str
    takes: Needs
    restores: Callable[[float], float]
    learns: bool = False

    def load(self) -> Mitigation:
        """Return the mitigation, which is imported only now, as some take long to load."""
        mitigation: Mitigation = self._stage().mitigate
        return mitigation

    def load_learning(self) -> LearningMitigation:
        """Return the planning functions of a mitigation that `learns`."""
        learning: LearningMitigation = self._stage()
        return learning

    def _stage(self) -> Any:
        return importlib.import_module(f"hybrid.mitigation.{self.folder}.stage")


MITIGATIONS: dict[Mitigate, MitigationInfo] = {
    True: MitigationInfo("readout", "dynamic", lambda left: left),
    "zne": MitigationInfo("extrapolation", "static", lambda left: (3 * left - left**3) / 2),
    "pec": MitigationInfo("cancellation", "resets", lambda _: 1.0, learns=True),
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
