"""The learned rates of a run's patches, and the JSON file that holds them."""

import hashlib
import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hybrid.display.numbers import count_text, ranges_text
from hybrid.mitigation.cancellation.circuits.gate_set import GateSet
from hybrid.mitigation.cancellation.learning.fitting import FittedRates
from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.support.arrays import Floats
from hybrid.support.errors import HybridError
from hybrid.support.recording import stored

_FORMAT = "hybrid-qubits learned noise"
_VERSION = 1


@stored("chip noise")
@dataclass(frozen=True, eq=False)
class ChipNoise:
    """For each patch, the rates learned from `shots` in all, and those that the chip reported."""

    backend: str
    shots: int
    patches: tuple[FittedRates, ...]
    reported: tuple[Floats, ...]

    @property
    def qubits(self) -> tuple[int, ...]:
        """The chip's qubits, patch after patch."""
        return tuple(qubit for it in self.patches for qubit in it.model.gate_set.qubits)

    @property
    def width(self) -> int:
        """The number of qubits in one patch."""
        return self.patches[0].model.gate_set.width

    def to_json(self) -> str:
        """Return the text of its file."""
        patches = list(map(_patch_record, self.patches, self.reported))
        content = {"backend": self.backend, "shots": self.shots, "patches": patches}
        header = {"format": _FORMAT, "version": _VERSION, "sha256": _checksum(content)}
        return json.dumps(header | content)

    @classmethod
    def from_json(cls, data: bytes, name: str) -> "ChipNoise":
        """Return the noise in a file's contents, or raise an error that mentions its `name`."""
        try:
            record = json.loads(data)
            if record["format"] != _FORMAT:
                raise ValueError("it has another format")
            if record["version"] != _VERSION:
                raise HybridError(
                    f"{name} has format version {record['version']}, and this release reads "
                    f"version {_VERSION}. Upgrade hybrid-qubits."
                )
            content = {key: record[key] for key in ("backend", "shots", "patches")}
            if record["sha256"] != _checksum(content):
                raise ValueError("its checksum is wrong")
            patches, reported = zip(*map(_read_patch, record["patches"]), strict=True)
        except (KeyError, TypeError, ValueError, RecursionError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise HybridError(
                f"{name} is damaged, or holds no learned noise ({cause}). Restore a copy, or "
                "leave it out and learn again."
            ) from None
        return cls(record["backend"], record["shots"], patches, reported)

    def __str__(self) -> str:
        where = f"qubits {ranges_text(sorted(self.qubits))} of {self.backend}"
        return f"noise of {where}, learned from {count_text(self.shots, 'shot')}"


def _patch_record(fitted: FittedRates, reported: Floats) -> dict[str, Any]:
    return {
        "gate_set": asdict(fitted.model.gate_set),
        "resets": fitted.model.resets,
        "rates": fitted.rates.tolist(),
        "covariance": fitted.covariance[np.tril_indices(len(fitted.rates))].tolist(),
        "reported": reported.tolist(),
    }


def _read_patch(record: dict[str, Any]) -> tuple[FittedRates, Floats]:
    def frozen(item: Any) -> Any:
        return tuple(map(frozen, item)) if isinstance(item, list) else item

    gate_set = GateSet(**{name: frozen(it) for name, it in record["gate_set"].items()})
    model = NoiseModel(gate_set, record["resets"])
    size = len(model.terms)
    covariance, lower = np.zeros((size, size)), np.tril_indices(size)
    covariance[lower] = covariance.T[lower] = record["covariance"]
    rates, reported = (
        np.array(record[it], dtype=float).reshape(size) for it in ("rates", "reported")
    )
    return FittedRates(model, rates, covariance), reported


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
