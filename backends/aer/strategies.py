"""The forms in which the default simulator can run a template, all exact, and the time of each.

A circuit with resets has several. Shot by shot it needs only the qubits that are alive together.
With no `if`, its measurements can also wait until the end, and then one state serves all shots: a
density matrix if few qubits are measured, or a pure state with a qubit for each lifetime.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from qiskit import QuantumCircuit

from hybrid.backends.aer import run_settings, timing
from hybrid.backends.aer.lifetimes import Step, build, deferred, in_cones, packed, spread, unreset
from hybrid.backends.aer.methods import DENSE_QUBITS, EASY_BOND, bond_bound, choose_method
from hybrid.backends.aer.probability_tables import STACKED_QUBITS, STACKED_ROWS
from hybrid.backends.aer.timing import Size, Timing
from hybrid.backends.compiling import portable
from hybrid.backends.errors import BackendError
from hybrid.backends.packing import INDEPENDENT_SHOTS
from hybrid.backends.templates import is_static, remembered, steps

# Aer's sweep over a matrix product state holds an outcome's probability, which must not underflow.
_MAX_SWEPT = 900


@dataclass(frozen=True, eq=False)
class Form:
    """A way to simulate a template.

    Attributes:
        tabled: Whether Aer returns probabilities, from which any number of shots can be drawn.
        make: Turns the template into the circuit for Aer, whose metadata say how it is run.
    """

    timing: Timing
    tabled: bool
    make: Callable[[QuantumCircuit], QuantumCircuit]


def has_forms(template: QuantumCircuit) -> bool:
    """Tell whether `forms_of` applies. Any other template has only its `plain_form`."""
    names = template.count_ops().keys()
    # A `store` does not list the bits that it uses, so it could not be kept in its place.
    return names >= {"reset", "measure"} and "store" not in names and not template.num_vars


def forms_of(template: QuantumCircuit) -> list[Form]:
    """Return the forms of a template with resets."""
    return remembered(template, "forms", lambda: list(_forms(template)))


def seconds_for(template: QuantumCircuit, rows: float, shots: float) -> float:
    """Return the default simulator's time, which is infinite if it cannot hold `template`."""
    if has_forms(template):
        return min(form.timing.seconds(rows, shots) for form in forms_of(template))
    stacked = template.num_qubits in STACKED_QUBITS and rows >= STACKED_ROWS
    time = _plain_timing(template, stacked=stacked).seconds(rows, shots)
    if not is_static(template) and run_settings.branches(template):
        return min(time, _plain_timing(template).seconds(rows, _branched(template, rows, shots)))
    return time


def _plain_timing(template: QuantumCircuit, *, stacked: bool = False) -> Timing:
    size, static = Size.of(template), is_static(template)
    method, bond = "statevector", 0
    if template.num_qubits > DENSE_QUBITS:
        bond = bond_bound(steps(template), template.num_qubits)
        try:
            # Telling a Clifford circuit takes a translation, which only a large bond repays.
            method = "matrix_product_state" if bond < EASY_BOND else choose_method(template)[0]
        except BackendError:
            return Timing(math.inf)
    if method == "matrix_product_state":
        return timing.matrix_product(size, bond, static=static)
    if method == "stabilizer":
        return timing.stabilizer(size, static=static)
    return (
        timing.table(size, stacked=stacked) if static else timing.shot_by_shot(size, merged=False)
    )


def _branched(circuit: QuantumCircuit, rows: float, shots: float) -> float:
    """Return how many lone shots take as long as these do with branching."""
    runs = max(rows, shots / INDEPENDENT_SHOTS)
    return float(runs * 2**circuit.num_clbits + shots / 2**circuit.num_qubits)


def _forms(template: QuantumCircuit) -> Iterator[Form]:
    ordered = in_cones(lives := unreset(template))
    narrow = min(packed(ordered), packed(lives), key=lambda it: _size(it).width)
    if (size := _size(narrow)).width <= DENSE_QUBITS:
        time = timing.shot_by_shot(size, merged=True)
    else:
        time = _plain_timing(build(narrow, template))
    yield Form(time, False, partial(_make, narrow, run_settings.shot_by_shot))
    if template.has_control_flow_op():
        return
    late = deferred(ordered)
    if not _size(late).measurements:
        return
    mixed, pure = packed(late), spread(late)
    if 2 * (size := _size(mixed)).width <= DENSE_QUBITS:
        finish = partial(run_settings.tabled, method="density_matrix")
        yield Form(timing.table(size, mixed=True), True, partial(_make, mixed, finish))
    if (size := _size(pure)).width <= DENSE_QUBITS:
        finish = partial(run_settings.tabled, method="statevector")
        yield Form(timing.table(size), True, partial(_make, pure, finish))
    if (bond := bond_bound(_named(pure), size.width)) <= EASY_BOND:
        swept = size.measurements == size.width <= _MAX_SWEPT
        finish = partial(run_settings.matrix_product, swept=swept)
        time = timing.matrix_product(size, bond, static=True, swept=swept)
        yield Form(time, False, partial(_make, pure, finish))


def _make(
    layout: Sequence[Step],
    finish: Callable[[QuantumCircuit], QuantumCircuit],
    template: QuantumCircuit,
) -> QuantumCircuit:
    return finish(portable(build(layout, template)))


def _named(layout: Sequence[Step]) -> Iterator[tuple[str, tuple[int, ...]]]:
    return ((step.operation.name, step.qubits) for step in layout)


def _size(layout: Sequence[Step]) -> Size:
    return Size.count(_named(layout), sum(step.operation.name == "if_else" for step in layout))
