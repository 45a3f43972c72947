"""Give each call of a primitive its own seed, and a digest by which to find its checkpoint."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from hybrid.backends.choose import open_backend
from hybrid.backends.device import Device
from hybrid.programs.circuits import layout_of
from hybrid.scheduler.checkpoint.digests import circuit_digest, digest
from hybrid.scheduler.options import RunOptions
from hybrid.support.arguments import entropy_from
from hybrid.support.errors import HybridError


def open_device(primitive: str, backend: object, qubits: int | None) -> Device:
    """Open a primitive's backend once, so that "least_busy" is the same device in every call."""
    if isinstance(backend, Integral) and not isinstance(backend, bool):
        raise HybridError(
            f"The first argument of {primitive} is the backend. For a device of {backend} qubits, "
            f"write {primitive}(qubits={backend})."
        )
    return open_backend(backend, qubits=qubits)


class CallSequence:
    """Makes the `RunOptions` of each call, so that a later process can resume it on a real device.

    With a `seed`, the n-th call resumes the n-th call of an earlier process. Without one, a call
    resumes any unfinished call that had the same PUBs.

    Args:
        settings: The primitive's own options that affect its results, in plain types.
    """

    def __init__(self, options: RunOptions, seed: int | None, settings: object) -> None:
        self._options, self._settings = replace(options, seed_is_drawn=seed is None), settings
        self._seeds = np.random.default_rng(entropy_from(seed))

    def options_for(self, pubs: Sequence[Any]) -> RunOptions:
        """Return the options of the next call."""
        options = replace(self._options, seed=int(self._seeds.integers(2**63)))
        if not options.backend.paid:
            return options
        digests = list(map(_pub_digest, pubs))
        return options if None in digests else replace(options, asked=(self._settings, digests))


def _pub_digest(pub: Any) -> str | None:
    if (circuit := circuit_digest(pub.circuit)) is None:
        return None
    values = pub.parameter_values.as_array(list(pub.circuit.parameters))
    if not hasattr(pub, "observables"):
        return digest(circuit, values, pub.shots)
    terms = [
        repr(sorted((label, float(it)) for label, it in each.items()))
        for each in np.asarray(pub.observables).flat
    ]
    return digest(
        circuit,
        values,
        layout_of(pub.circuit),
        terms,
        pub.observables.shape,
        repr(float(pub.precision)),
    )
