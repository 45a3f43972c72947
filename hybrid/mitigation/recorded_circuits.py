"""Record the compiled circuits of a run whose mitigation depends on them.

A bit's readout error is that of the qubit on which it is measured, and extrapolation compares a
circuit with the same one folded. So a resumed run must reuse the compiled circuits, since another
transpiler could route them differently.
"""

from dataclasses import dataclass, field, replace

from qiskit import QuantumCircuit

from hybrid.backends.batch import Batch
from hybrid.backends.device import Device
from hybrid.backends.folding import marked_for_folding
from hybrid.backends.templates import COMPILED
from hybrid.experiments import Expansion, ScoredBatch
from hybrid.mitigation.combination import Combination
from hybrid.support.encoding.circuits import template_key
from hybrid.support.recording import is_recording, recorded

# The most templates that stay in memory. The others are read from the checkpoint again.
_MAX_TEMPLATES = 1024


def with_recorded_circuits(expansion: Expansion, device: Device) -> Expansion:
    """Return the expansion, with templates that `device` compiles as it first did in this run."""
    if not is_recording() or expansion.needs == "live":
        return expansion
    recorder = _CompilationRecorder(device)
    families = (Combination(family, (1.0,), recorder) for family in expansion.families)
    return replace(expansion, families=tuple(families))


@dataclass(frozen=True, eq=False)
class _CompilationRecorder:
    device: Device
    templates: dict[str, QuantumCircuit] = field(default_factory=dict)

    def __call__(self, scored_batch: ScoredBatch, version: int) -> ScoredBatch:
        batch = scored_batch.batch
        assert isinstance(batch, Batch)
        plain, scale = batch.template.metadata.get("folding", (batch.template, None))
        template = self._with_compiled_forms(plain)
        template = template if scale is None else marked_for_folding(template, scale)
        return replace(scored_batch, batch=replace(batch, template=template))

    def _with_compiled_forms(self, template: QuantumCircuit) -> QuantumCircuit:
        key, singles = template_key(template), self.device.per_patch
        if key not in self.templates:
            if len(self.templates) == _MAX_TEMPLATES:
                self.templates.clear()
            compiled = recorded(
                f"compiled {key}",
                lambda: [it.compile(template) for it in singles],
                given=[template],
            )
            self.templates[key] = copy = template.copy()
            copy.metadata = {
                COMPILED: dict(zip((it.patch for it in singles), compiled, strict=True))
            }
        return self.templates[key]
