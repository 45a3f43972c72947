"""What a plan and an estimate show of themselves, as plain data for `hybrid.display`."""

from collections.abc import Sequence
from dataclasses import replace
from math import pi, remainder
from typing import TYPE_CHECKING

from hybrid.combiner.summaries import Summary
from hybrid.display.numbers import confidence_text, count_text, duration_text, ranges_text
from hybrid.display.printout import Printout, Row
from hybrid.display.values import Interval, outcomes_printout, value_printout
from hybrid.mitigation.bias.signal import swamping_note
from hybrid.mitigation.registry import learns
from hybrid.planner.fitted_plans import FittedPlan
from hybrid.planner.noise.bias_notes import bias_text, cancellation_note
from hybrid.programs.gates import Gate, Step
from hybrid.programs.pbc.gates import GateRotation, parts_of
from hybrid.programs.pbc.model import PBC
from hybrid.programs.pbc.rotations import ANGLE_TOLERANCE, light_cone
from hybrid.programs.pbc.rules import next_pauli
from hybrid.programs.problems import Problem
from hybrid.programs.targets import Observable, Quantity
from hybrid.routes.registry import ROUTES
from hybrid.support.plaintext import excerpt

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNCUT = "uncut"
_MAX_DRAWN = 40  # measurements in the drawing of a PBC
_NEARLY_ONE = 0.9999  # so that rounding does not pass for a gamma below 1


def plan_printout(fitted: FittedPlan) -> Printout:
    """Return a plan's route, its cost, and what the other routes would have cost."""
    request, expansion, cost = fitted.request, fitted.expansion, fitted.cost
    at_most = "at most " if request.accuracy.bound == "adaptive" and cost.shots else ""
    at_most = "about " if learns(request.mitigate) and cost.shots else at_most
    which = f" ({excerpt(ranges_text(expansion.virtual), 60)})" if expansion.virtual else ""
    for_noise = f", with a factor of {cost.noise_gamma:.3g} for noise" * (cost.noise_gamma != 1)
    confidence = confidence_text(request.accuracy.confidence)
    facts: list[Row] = [
        ("route", _route_text(fitted)),
        ("device qubits", str(expansion.device_qubits)),
        ("virtual qubits", f"{expansion.virtual_qubits}{which}"),
        *([("fragments", str(expansion.fragments))] if expansion.fragments > 1 else []),
        *([("resets", count_text(expansion.resets))] if expansion.resets else []),
        *([("fidelity", f"{cost.fidelity:.3g}")] if cost.fidelity < 1 else []),
        ("gamma", f"{cost.gamma:.4g}{for_noise}"),
        ("shots", at_most + count_text(cost.shots)),
        ("circuits", count_text(cost.num_circuits)),
        ("epsilon", f"{cost.epsilon:.3g} at {confidence}{bias_text(fitted)}"),
        ("host time", duration_text(cost.host_seconds)),
    ]
    others = [
        f"Route '{route}' is out: {price.reason}"
        if price.shots is None
        else f"Route '{route}' has gamma {price.gamma:.4g} and needs "
        f"{count_text(price.shots, 'shot')}, and {duration_text(price.host_seconds or 1e-9)} on "
        "this machine."
        for route, price in fitted.prices.items()
        if route in ROUTES and route != fitted.candidate.route
    ]
    title = f"{request.problem.name} on a device of {count_text(request.qubits, 'qubit')}"
    if fitted.device and swamping_note(cost.signal_left, fitted.device.name):
        title = f"Noise will swamp the answer: {title}"
    notes = [*fitted.notes, *cancellation_note(fitted), *low_gamma_notes(fitted), *others]
    return Printout(title, facts=facts, notes=notes)


def estimate_printout(summary: Summary, fitted: FittedPlan, notes: Sequence[str]) -> Printout:
    """Return an estimate's value or likely outcomes, and what they cost."""
    confidence = fitted.request.accuracy.confidence
    if isinstance(summary.value, dict):
        top = outcomes_printout(summary.value, summary.half_width, confidence)
    else:
        assert not isinstance(summary.stderr, dict)
        possible = _possible_values(fitted.request.problem)
        top = value_printout(
            summary.value, summary.stderr, summary.half_width, confidence, possible
        )
    if not summary.covers_noise:
        top = replace(top, title=f"{top.title}, plus the device's noise, which is not covered")
    circuits = count_text(summary.num_circuits, "circuit")
    facts: list[Row] = [
        ("route", f"{route_name(fitted)}, {_qubits_text(fitted)}, gamma {fitted.cost.gamma:.4g}"),
        ("shots", f"{count_text(summary.shots)} in {circuits}"),
    ]
    if not summary.complete:
        facts.append(("planned shots", f"{count_text(fitted.cost.shots)}: this run is incomplete"))
    return replace(
        top, facts=[*top.facts, *facts], notes=[*top.notes, *notes, *low_gamma_notes(fitted)]
    )


def route_name(fitted: FittedPlan) -> str:
    """Return the plan's route, or "uncut" if the route found that the circuit fits as it is."""
    route, expansion = fitted.candidate.route, fitted.expansion
    is_split = expansion.virtual_qubits or expansion.fragments > 1 or expansion.resets
    return route if is_split or route == "pbc" or not fitted.cost.shots else UNCUT


def low_gamma_notes(fitted: FittedPlan) -> list[str]:
    """Explain a gamma below 1, which surprises users who know that cuts raise it."""
    if not fitted.cost.shots or fitted.cost.gamma > _NEARLY_ONE:
        return []
    problem = fitted.request.problem
    least, most = _possible_values(problem)
    if isinstance(problem.quantity, Observable) and (most - least) / 2 <= _NEARLY_ONE:
        return ["Gamma is below 1 because the coefficients of the observable's Paulis are small."]
    return ["A gamma below 1 means that the host computes part of the value, with no shot noise."]


def _possible_values(problem: Problem) -> Interval:
    """Return a lower and an upper bound on the true value, whatever the circuit does."""
    if isinstance(problem.program, PBC):
        return 0.0, 1.0
    ends = [[factor * end for end in _range_of(quantity)] for factor, _, quantity in problem.parts]
    return sum(map(min, ends)), sum(map(max, ends))


def _range_of(quantity: Quantity) -> Interval:
    if not isinstance(quantity, Observable):
        return 0.0, 1.0
    paulis, coefficients = quantity.operator.paulis, quantity.operator.coeffs.real
    varies = (paulis.x | paulis.z).any(axis=1)
    constant, spread = float(coefficients[~varies].sum()), float(abs(coefficients[varies]).sum())
    return constant - spread, constant + spread


def draw_plan(fitted: FittedPlan, ax: "Axes | None") -> "Axes":
    """Draw the gates that the route was given and that reach the target, or a PBC's steps."""
    from hybrid.display.figures import set_title

    program = fitted.request.problem.program
    ax = _draw_pbc(program, ax) if isinstance(program, PBC) else _draw_circuit(fitted, ax)
    subtitle = f"{_route_text(fitted)}, {_qubits_text(fitted)}, gamma {fitted.cost.gamma:.3g}"
    set_title(ax, program.name, subtitle)
    return ax


def _draw_circuit(fitted: FittedPlan, ax: "Axes | None") -> "Axes":
    from hybrid.display.drawing import draw_gates

    candidate, expansion = fitted.candidate, fitted.expansion
    part = candidate.rewritten(fitted.request.problem)[0]
    if part.changed or fitted.request.problem.summands:
        alone = Problem(part.circuit, part.quantity)
        expansion = replace(candidate, form="given").expand(alone, fitted.choices[:1])
    circuit, segments = part.circuit, expansion.segments
    steps: Sequence[Step] = circuit.steps
    if not segments:
        steps = light_cone(circuit, part.quantity).gates
        virtual = set(expansion.virtual)
        segments = tuple(((0, -1),) * (qubit in virtual) for qubit in range(circuit.num_qubits))

    def fragment(qubit: int, index: int) -> int | None:
        return next((number for first, number in segments[qubit][::-1] if first <= index), None)

    if fitted.candidate.route == "pbc":
        costly = [not all(map(_is_clifford, step.gates)) for step in steps]
        labels = "Clifford gate: free", "other gate: needs a device or virtual qubit"
    else:
        costly = [len({fragment(q, i) for q in step.qubits}) > 1 for i, step in enumerate(steps)]
        labels = "gate", "gate across the split"
    gates = [step.qubits for step in steps]
    return draw_gates(circuit.num_qubits, gates, costly, labels, segments, ax)


def _draw_pbc(pbc: PBC, ax: "Axes | None") -> "Axes":
    """Draw the first Paulis that the PBC measures, if every outcome is +1."""
    from hybrid.display.drawing import draw_measurements

    paulis: list[dict[int, str]] = []
    while len(paulis) < _MAX_DRAWN and (pauli := next_pauli(pbc, (1,) * len(paulis))) is not None:
        paulis.append({qubit: "IXYZ"[pauli[qubit]] for qubit in pauli.pauli_indices()})
    caption = "measurements" if len(paulis) < _MAX_DRAWN else f"the first {_MAX_DRAWN} steps"
    if callable(pbc.measurements):
        caption += ", if every outcome is +1"
    return draw_measurements(pbc.num_qubits, paulis, caption, ax)


def _is_clifford(gate: Gate) -> bool:
    turns = (step for step in parts_of(gate.operation) if isinstance(step, GateRotation))
    return all(abs(remainder(turn.angle, pi / 2)) <= ANGLE_TOLERANCE for turn in turns)


def _route_text(fitted: FittedPlan) -> str:
    route, form = route_name(fitted), fitted.candidate.form
    return route if form == "given" else f"{route} ({form} form)"


def _qubits_text(fitted: FittedPlan) -> str:
    expansion = fitted.expansion
    return f"{expansion.device_qubits} device + {expansion.virtual_qubits} virtual qubits"
