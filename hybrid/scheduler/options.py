"""The options of a run: its backend, seed, checkpoint, budget and mitigation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

from hybrid.backends.choose import is_remote, open_backend
from hybrid.backends.device import Device
from hybrid.backends.layout.tiling import Copies
from hybrid.backends.shot_limits import ShotLimits
from hybrid.experiments import Expansion
from hybrid.mitigation.registry import Mitigate
from hybrid.programs.problems import Problem
from hybrid.scheduler.placement.place import device_for
from hybrid.support.arguments import check_count
from hybrid.support.errors import HybridError
from hybrid.support.workers import check_executor


@dataclass(frozen=True)
class RunOptions:
    """The keywords of `Plan.run`, and what the plan adds.

    Attributes:
        backend: Anything that `open_backend` takes. A device that is open already is reused.
        noise: A `LearnedNoise` for the mitigation to start from.
        problem: What the expansions came from.
        asked: The user's other arguments, by which a checkpoint is matched to the call, or `None`.
            It may be anything that `digest` takes, and holds nothing that the planner decided.
        seed_is_drawn: Whether the user gave no seed, and `seed` only keeps calls apart.
        decision: What the planner decided, in plain JSON types. A new checkpoint records it.
    """

    backend: Any = None
    seed: int | None = None
    checkpoint: str | PathLike[str] | None = None
    executor: Any = None
    progress: bool = False
    max_shots: int | None = None
    detach: bool = False
    sampler_options: Mapping[str, Any] | None = None
    mitigate: Mitigate = False
    noise: Any = None
    copies: Copies = 1
    shot_limits: ShotLimits | None = None
    problem: Problem | None = None
    asked: object = None
    decision: Any = None
    seed_is_drawn: bool = False

    def __post_init__(self) -> None:
        if not is_remote(self.backend):
            # A wrong backend is refused even where the answer needs none.
            open_backend(self.backend)
        check_executor(self.executor)
        if self.seed is not None:
            check_count("seed", self.seed, least=0)
        if not isinstance(self.checkpoint, str | PathLike | None) or self.checkpoint == "":
            raise HybridError(f"checkpoint must be the path of a file, not {self.checkpoint!r}.")
        if not isinstance(self.sampler_options, Mapping | None):
            raise HybridError(f"sampler_options must be a dict, not {self.sampler_options!r}.")

    @property
    def given_seed(self) -> int | None:
        """The user's own seed, or `None` if it was drawn at random."""
        return None if self.seed_is_drawn else self.seed

    @property
    def user_code(self) -> object:
        """The object that holds the user's own functions, if the problem has any."""
        return self.problem and self.problem.user_code

    def open_device(self, expansions: Sequence[Expansion]) -> Device:
        """Return the device, with the user's limits and sampler options.

        The expansions tell "least_busy" which devices are able to run them.
        """
        device = device_for(expansions, self.backend).limited(self.shot_limits)
        return device.configured(self.sampler_options) if self.sampler_options else device
