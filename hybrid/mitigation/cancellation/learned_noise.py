"""A chip's noise as it was learned: what users keep, save and look at."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid.display.numbers import count_text, ranges_text
from hybrid.loading.files import name_of, read_bytes
from hybrid.mitigation.cancellation.circuits.gate_set import GateSet
from hybrid.mitigation.cancellation.learning.fitting import FittedRates
from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.support.arrays import Floats
from hybrid.support.errors import HybridError
from hybrid.support.recording import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMAT, _VERSION = "hybrid-qubits learned noise", 1


@stored("learned noise")
@dataclass(frozen=True, eq=False, repr=False)
class LearnedNoise:
    """The noise of some qubits of a chip, as a run with `mitigate="pec"` learned it.

    It is that run's `Estimate.noise`. Pass it as `noise=` to a later call on the same chip, which
    then tests it, and learns again only if it no longer holds or is not precise enough.

    Attributes:
        backend: The name of the chip.
        shots: The shots that learning took.

    >>> result = hybrid.estimate(circuit, "ZZ", backend=chip, mitigate="pec")  # doctest: +SKIP
    >>> result.noise.save("noise.json")  # doctest: +SKIP
    """

    backend: str
    shots: int
    patches: tuple[FittedRates, ...] = field(repr=False)
    reported: tuple[Floats, ...] = field(repr=False)

    @property
    def qubits(self) -> tuple[int, ...]:
        """The chip's qubits that it describes."""
        return tuple(qubit for it in self.patches for qubit in it.model.gate_set.qubits)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a JSON file. An earlier file stays whole if that fails.

        Args:
            path: The file to write.
        """
        patches = list(map(_patch_record, self.patches, self.reported))
        content = {"backend": self.backend, "shots": self.shots, "patches": patches}
        record = {"format": _FORMAT, "version": _VERSION, "sha256": _checksum(content)} | content
        partial = Path(f"{os.path.expanduser(path)}.{os.getpid()}.partial")
        try:
            partial.write_text(json.dumps(record))
            partial.replace(os.path.expanduser(path))
        except OSError as error:
            partial.unlink(missing_ok=True)
            raise HybridError(f"Cannot save the noise as {path}: {error.strerror}.") from error

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "LearnedNoise":
        """Read a file that `save` wrote.

        Args:
            path: The file to read.

        Returns:
            The noise, to pass as `noise=`.
        """
        path = os.path.expanduser(path)
        data = read_bytes(path)
        try:
            record = json.loads(data)
            if record["format"] != _FORMAT:
                raise ValueError("it has another format")
            if record["version"] != _VERSION:
                raise HybridError(
                    f"{name_of(path)} has format version {record['version']}, and this release "
                    f"reads version {_VERSION}. Upgrade hybrid-qubits."
                )
            content = {name: record[name] for name in ("backend", "shots", "patches")}
            if record["sha256"] != _checksum(content):
                raise ValueError("its checksum is wrong")
            patches, reported = zip(*map(_read_patch, record["patches"]), strict=True)
        except (KeyError, TypeError, ValueError, RecursionError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise HybridError(
                f"{name_of(path)} is damaged, or holds no learned noise ({cause}). Restore a copy, "
                "or leave it out and learn again."
            ) from None
        return cls(record["backend"], record["shots"], patches, reported)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the error of each gate and each readout, as learned and as the chip reported it.

        A gate's bar includes the pulses beside it, and a readout's the qubit's preparation, as no
        experiment can tell those apart.

        Args:
            ax: The axes to draw on. Defaults to those of a new figure.

        Returns:
            The axes.
        """
        from hybrid.display.charts import plot_error_rates
        from hybrid.display.figures import set_title

        bars = {}
        for fitted, reported in zip(self.patches, self.reported, strict=True):
            for label, own in _sites(fitted.model).items():
                spread = np.sqrt(np.abs(own @ fitted.covariance @ own))
                bars[label] = float(own @ fitted.rates), float(spread), float(own @ reported)
        ax = plot_error_rates(bars, ax)
        set_title(ax, self.backend, f"learned from {count_text(self.shots, 'shot')}")
        return ax

    def __repr__(self) -> str:
        where = f"qubits {ranges_text(sorted(self.qubits))} of {self.backend}"
        return f"<LearnedNoise of {where}, from {count_text(self.shots, 'shot')}>"


def _sites(model: NoiseModel) -> dict[str, Floats]:
    """Return, for each link and qubit, which rates add up to its error in any gauge."""
    chip, ends = model.gate_set.qubits, model.of_kind("preparation", "readout")
    sites = {
        f"{name} {chip[a]}-{chip[b]}": model.of_kind("gate") & (model.qubits == (a, b)).all(axis=1)
        for name, a, b in model.gate_set.links
    }
    sites |= {f"readout {own}": ends & (model.qubits[:, 0] == q) for q, own in enumerate(chip)}
    return {label: chosen.astype(float) for label, chosen in sites.items()}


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
