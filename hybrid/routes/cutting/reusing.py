"""SWAP-test templates for a device that measures, resets and reuses its qubits."""

from collections.abc import Sequence
from dataclasses import dataclass

from qiskit import QuantumCircuit

from hybrid.routes.cutting.templates import Links, Templates
from hybrid.shrinking.reuse.templates import fit_template


@dataclass(frozen=True, eq=False)
class ReusingTemplates(Templates):
    """Templates that reuse qubits, to fit on `max_width`.

    Attributes:
        outputs: The order in which to finish the device's qubits.
    """

    outputs: Sequence[int] = ()

    def width(self, links: Links) -> int:
        """Return the number of qubits of a template, or raise `DoesNotFitError`."""
        return int(self.template(links).num_qubits)

    def resets(self, links: Links) -> int:
        """Return the number of resets in a template."""
        return int(self.template(links).count_ops().get("reset", 0))

    def _build(self, links: Links) -> QuantumCircuit:
        place = {qubit: index for index, qubit in enumerate(self.qubits)}
        outputs = [place[qubit] for qubit in self.outputs if qubit in place]
        return fit_template(super()._build(links), self.max_width, outputs=outputs)
