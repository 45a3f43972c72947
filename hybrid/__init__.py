"""Add virtual qubits to a quantum processor, with a guaranteed error bar.

The names in `__all__` are the whole public interface; every submodule is internal. They load on
first use, so that importing the package is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hybrid.classical.decomposition import decompose as decompose
    from hybrid.classical.simulate import exact as exact
    from hybrid.classical.simulate import sample as sample
    from hybrid.loading.observables import load_observable as load_observable
    from hybrid.loading.programs import load as load
    from hybrid.mitigation.cancellation.learned_noise import LearnedNoise as LearnedNoise
    from hybrid.planner.entry import estimate as estimate
    from hybrid.planner.entry import plan as plan
    from hybrid.planner.results import Estimate as Estimate
    from hybrid.planner.results import Plan as Plan
    from hybrid.planner.tradeoff import tradeoff as tradeoff
    from hybrid.primitives.estimator import Estimator as Estimator
    from hybrid.primitives.sampler import Sampler as Sampler
    from hybrid.programs.pbc.model import PBC as PBC
    from hybrid.programs.targets import Distribution as Distribution
    from hybrid.programs.targets import Outcome as Outcome
    from hybrid.routes.pbc.gadgets import to_pbc as to_pbc
    from hybrid.shrinking.narrow import narrow as narrow
    from hybrid.support.errors import HybridError as HybridError

_HOMES = {
    "Distribution": "programs.targets",
    "Estimate": "planner.results",
    "Estimator": "primitives.estimator",
    "HybridError": "support.errors",
    "LearnedNoise": "mitigation.cancellation.learned_noise",
    "Outcome": "programs.targets",
    "PBC": "programs.pbc.model",
    "Plan": "planner.results",
    "Sampler": "primitives.sampler",
    "decompose": "classical.decomposition",
    "estimate": "planner.entry",
    "exact": "classical.simulate",
    "load": "loading.programs",
    "load_observable": "loading.observables",
    "narrow": "shrinking.narrow",
    "plan": "planner.entry",
    "sample": "classical.simulate",
    "to_pbc": "routes.pbc.gadgets",
    "tradeoff": "planner.tradeoff",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hybrid' has no attribute {name!r}")
    return getattr(importlib.import_module(f"hybrid.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
