"""How to run, as opposed to what."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from hybrid.backends.choose import is_remote, open_backend
from hybrid.programs.problems import Problem
from hybrid.support.arguments import check_count
from hybrid.support.errors import HybridError
from hybrid.support.workers import check_executor


@dataclass(frozen=True)
class RunOptions:
    """The keywords of `Plan.run`, and what the plan adds.

    Attributes:
        backend: Anything that `open_backend` takes. A device that is open already is reused.
        problem: What the expansions came from, which sharpens a checkpoint's fingerprint.
    """

    backend: Any = None
    seed: int | None = None
    checkpoint: str | PathLike[str] | None = None
    executor: Any = None
    progress: bool = False
    max_shots: int | None = None
    detach: bool = False
    sampler_options: Mapping[str, Any] | None = None
    mitigate: bool = False
    problem: Problem | None = None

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
