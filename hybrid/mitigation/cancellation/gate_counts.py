"""Estimate a circuit's error sites from its gate counts, for a search that cannot transpile."""

import math
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from hybrid.experiments import Expansion
from hybrid.mitigation.bias.error_counts import estimate_errors, native_gate_counts
from hybrid.mitigation.bias.rates import ChipRates
from hybrid.mitigation.bias.signal import similar_families, template_of
from hybrid.mitigation.cancellation.noise_model import Kind, NoiseModel
from hybrid.mitigation.cancellation.sensitivity import Sensitivity
from hybrid.support.arrays import Floats

# A layer holds gates of one colour only, which makes a wide circuit up to this many times deeper.
_MAX_STRETCH = 2.5
# A narrow circuit has few gates at a time anyway. The stretch sets in over about this many qubits.
_STRETCH_QUBITS = 16
# Mock durations, under which a waiting time is a number of layers: of gates, or of resets.
_GATE_LAYERS = ChipRates(gate_seconds=1, readout_seconds=0)
_RESET_LAYERS = ChipRates(gate_seconds=0, readout_seconds=1 / 2)


def counted_sensitivity(
    expansion: Expansion, models: Sequence[NoiseModel], *, routed: bool
) -> Sensitivity:
    """Approximate `Sensitivity.of` without transpiling. Similar families share one estimate."""
    tables = {}
    for group in similar_families(expansion.families):
        template = template_of(expansion.families[group[0]])
        own = tuple(_occurrences(template, model, routed)[None] for model in models)
        tables.update(dict.fromkeys(group, own))
    return Sensitivity.at(expansion, [tables[family] for family in sorted(tables)])


def _occurrences(template: QuantumCircuit, model: NoiseModel, routed: bool) -> Floats:
    """Spread a template's gates, waits and readouts evenly over the patch."""
    counts, qubits = native_gate_counts(template, routed=routed), template.num_qubits
    gates, resets = sum(it[3] for it in counts), sum(it[0] == "reset" for it in counts)
    waits, long_waits = (
        estimate_errors(template, layers, routed=routed).waiting
        for layers in (_GATE_LAYERS, _RESET_LAYERS)
    )
    stretch = _MAX_STRETCH - (_MAX_STRETCH - 1) * math.exp(-max(qubits - 4, 0) / _STRETCH_QUBITS)
    waits = (2 * gates + waits) * stretch - 2 * gates
    width, links = model.gate_set.width, max(len(model.gate_set.links), 1)
    each: dict[Kind, float] = {
        "preparation": qubits / width,
        "readout": qubits / width,
        "gate": gates / links,
        "crosstalk": (gates + waits) / links,
        "wait": waits / width,
        "reset": resets / width,
        "early readout": resets / width,
        "long crosstalk": long_waits / links,
        "long wait": long_waits / width,
    }
    return np.array([each[term.kind] for term in model.terms])
