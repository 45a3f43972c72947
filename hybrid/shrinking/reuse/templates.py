"""Fit a route's template on fewer qubits, by measuring, resetting and reusing them."""

from collections.abc import Iterator, Sequence

from qiskit import QuantumCircuit

from hybrid.backends.templates import cached_on
from hybrid.programs.barriers import with_barriers
from hybrid.programs.circuits import flatten
from hybrid.shrinking.commutation import CommutingRuns
from hybrid.shrinking.reuse.frames import Frames
from hybrid.shrinking.reuse.layouts import ReuseLayout, ReuseSchedule, readings_of
from hybrid.shrinking.reuse.writing import write
from hybrid.shrinking.rewrites.merging import blocks_from, merge
from hybrid.support.errors import DoesNotFitError


def fit_template(
    template: QuantumCircuit, qubits: int, *, outputs: Sequence[int] | None = None
) -> QuantumCircuit:
    """Return a static `template` on at most `qubits` qubits, with the same bits and parameters.

    It gains resets, but no `if`.

    Args:
        outputs: An order in which to finish the qubits, to try before any search.
    """
    if template.num_qubits <= qubits:
        return template
    for layout, schedule in _layouts_and_schedules(template, outputs):
        if schedule.order.width <= qubits:
            return write(layout.program(schedule, qubits), template)
    raise DoesNotFitError(
        f"With qubits reused, a circuit still needs {template_width(template, outputs=outputs)} "
        f"of them, and the device has {qubits}."
    )


def template_width(template: QuantumCircuit, *, outputs: Sequence[int] | None = None) -> int:
    """Return the fewest qubits on which `fit_template` fits `template`."""
    return max(
        1, min(schedule.order.width for _, schedule in _layouts_and_schedules(template, outputs))
    )


def _layouts_and_schedules(
    template: QuantumCircuit, outputs: Sequence[int] | None
) -> Iterator[tuple[ReuseLayout, ReuseSchedule]]:
    merged = _layout(template, merged=True)
    if outputs is not None:
        yield merged, merged.follow(outputs, early=False)
        # The caller's order may rely on single gates commuting where their merged block does not.
        single = _layout(template, merged=False)
        yield single, single.follow(outputs, early=False)
    for schedule in merged.schedules(feed_forward=False):
        yield merged, schedule


def _layout(template: QuantumCircuit, *, merged: bool) -> ReuseLayout:
    def build() -> ReuseLayout:
        circuit = flatten(template, allow_parameters=True)
        blocks = blocks_from(with_barriers(circuit, circuit.barriers).steps)
        frames = Frames.of(CommutingRuns.of(merge(blocks) if merged else blocks))
        return ReuseLayout(frames, readings_of(circuit.measured, circuit.clbits))

    return cached_on(template, (ReuseLayout, merged), build)
