"""`LearnedNoise`: the public object that users keep, save and plot."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hybrid.display.numbers import count_text
from hybrid.loading.files import name_of, read_bytes
from hybrid.support.arrays import Floats
from hybrid.support.descriptions import with_shared_arguments
from hybrid.support.errors import HybridError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from hybrid.mitigation.cancellation.chip_noise import ChipNoise
    from hybrid.mitigation.cancellation.noise_model import NoiseModel


class LearnedNoise:
    """The noise of some qubits of a chip, as a run with `mitigate="pec"` learned it.

    It is that run's `Estimate.noise`. Pass it as `noise=` to a later call on the same chip, which
    runs on the same qubits and tests it first. That call learns again only if the noise no longer
    holds, or is not known well enough for its epsilon.

    Attributes:
        backend: The name of the chip.
        qubits: The chip's qubits that it describes.
        shots: The shots that learning took.

    Example:
        >>> import hybrid
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.ry(0.8, 0)
        >>> options = {"backend": "fake_manila", "method": "sparse", "max_virtual": 0}
        >>> result = hybrid.estimate(circuit, "Z", epsilon=0.2, mitigate="pec", seed=1, **options)
        >>> result.noise.backend, result.covers_noise
        ('fake_manila', True)
    """

    def __init__(self, _rates: "ChipNoise") -> None:
        self._rates = _rates
        self.backend, self.qubits, self.shots = _rates.backend, _rates.qubits, _rates.shots

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a JSON file. An earlier file stays whole if that fails.

        Args:
            path: The file to write.
        """
        partial = Path(f"{os.path.expanduser(path)}.{os.getpid()}.partial")
        try:
            partial.write_text(self._rates.to_json())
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
        from hybrid.mitigation.cancellation.chip_noise import ChipNoise

        path = os.path.expanduser(path)
        return cls(ChipNoise.from_json(read_bytes(path), name_of(path)))

    @with_shared_arguments
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the error of each gate and each readout, as learned and as the chip reported it.

        A gate's bar includes the one-qubit pulses beside it, and a readout's the qubit's
        preparation, as no experiment can tell those apart.

        Returns:
            The axes.
        """
        from hybrid.display.charts import plot_error_rates
        from hybrid.display.figures import set_title

        bars = {}
        for fitted, reported in zip(self._rates.patches, self._rates.reported, strict=True):
            for label, own in _sums_of_rates(fitted.model).items():
                stderr = np.sqrt(np.abs(own @ fitted.covariance @ own))
                bars[label] = float(own @ fitted.rates), float(stderr), float(own @ reported)
        ax = plot_error_rates(bars, ax)
        set_title(ax, self.backend, f"learned from {count_text(self.shots, 'shot')}")
        return ax

    def __repr__(self) -> str:
        return f"<LearnedNoise: {self._rates}>"


def rates_of(noise: object) -> "ChipNoise | None":
    """Return the rates inside the user's argument `noise`, or raise if it is of the wrong type."""
    if noise is None or isinstance(noise, LearnedNoise):
        return None if noise is None else noise._rates
    raise HybridError(
        f"noise must be an earlier result's noise, or what LearnedNoise.load reads, not a "
        f"{type(noise).__name__}."
    )


def _sums_of_rates(model: "NoiseModel") -> dict[str, Floats]:
    """Return, for each link and qubit, a mask of the rates that sum to its error in any gauge."""
    chip, ends = model.gate_set.qubits, model.of_kind("preparation", "readout")
    sites = {
        f"{name} {chip[a]}-{chip[b]}": model.of_kind("gate") & (model.qubits == (a, b)).all(axis=1)
        for name, a, b in model.gate_set.links
    }
    sites |= {f"readout {own}": ends & (model.qubits[:, 0] == q) for q, own in enumerate(chip)}
    return {label: chosen.astype(float) for label, chosen in sites.items()}
