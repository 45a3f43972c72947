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
    from hybrid.errors import HybridError as HybridError
    from hybrid.estimator import Estimator as Estimator
    from hybrid.loading.programs import load as load
    from hybrid.pbc.gadgets import to_pbc as to_pbc
    from hybrid.pbc.model import PBC as PBC
    from hybrid.planning import estimate as estimate
    from hybrid.planning import plan as plan
    from hybrid.plans import Plan as Plan
    from hybrid.results import Estimate as Estimate
    from hybrid.targets import Distribution as Distribution
    from hybrid.targets import Outcome as Outcome
    from hybrid.tradeoffs import tradeoff as tradeoff

_HOMES = {
    "Distribution": "targets",
    "Estimate": "results",
    "Estimator": "estimator",
    "HybridError": "errors",
    "Outcome": "targets",
    "PBC": "pbc.model",
    "Plan": "plans",
    "decompose": "classical.decomposition",
    "estimate": "planning",
    "exact": "classical.simulate",
    "load": "loading.programs",
    "plan": "planning",
    "sample": "classical.simulate",
    "to_pbc": "pbc.gadgets",
    "tradeoff": "tradeoffs",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hybrid' has no attribute {name!r}")
    return getattr(importlib.import_module(f"hybrid.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
