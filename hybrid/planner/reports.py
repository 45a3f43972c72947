"""What a plan, an estimate and a trade-off say about themselves."""

from itertools import islice
from typing import TYPE_CHECKING

from hybrid.display.numbers import (
    bound_text,
    count_text,
    duration_text,
    interval_text,
    ranges_text,
    value_text,
)
from hybrid.display.sheet import Row, Sheet
from hybrid.support.plaintext import excerpt

if TYPE_CHECKING:
    from hybrid.combiner.accuracy import Accuracy
    from hybrid.planner.estimate import Estimate
    from hybrid.planner.plan import Plan
    from hybrid.planner.tradeoff import Tradeoff

_MOST_OUTCOMES = 16
_FEWEST_OUTCOMES = 4


def plan_sheet(plan: "Plan") -> Sheet:
    """Return a plan's route, its cost, and what the other route would have cost."""
    at_most = "at most " if plan._accuracy.bound == "adaptive" and plan.shots else ""
    virtual = plan._expansion.virtual
    which = f" ({excerpt(ranges_text(virtual), 60)})" if virtual else ""
    facts: list[Row] = [
        ("route", plan.method),
        ("device qubits", str(plan.device_qubits)),
        ("virtual qubits", f"{plan.virtual_qubits}{which}"),
        ("gamma", f"{plan.gamma:.4g}"),
        ("shots", at_most + count_text(plan.shots)),
        ("circuits", count_text(plan.num_circuits)),
        ("epsilon", f"{plan.epsilon:.3g} at {confidence_text(plan.confidence)}"),
    ]
    others = [
        f"Route '{method}' cannot serve: {price.reason}"
        if price.shots is None
        else f"Route '{method}' has gamma {price.gamma:.4g} and needs "
        f"{count_text(price.shots, 'shot')}."
        for method, price in plan.prices.items()
        if method != plan.method
    ]
    title = f"{plan._problem.name} on a device of {count_text(plan._qubits, 'qubit')}"
    return Sheet(title, facts=facts, notes=[*plan.notes, *others])


def estimate_sheet(result: "Estimate") -> Sheet:
    """Return an estimate's value or likely outcomes, and what they cost."""
    plan, epsilon = result.plan, result.epsilon
    qubits = f"{plan.device_qubits} device + {plan.virtual_qubits} virtual qubits"
    facts: list[Row] = [
        ("route", f"{plan.method}, {qubits}, gamma {plan.gamma:.4g}"),
        ("shots", f"{count_text(result.shots)} in {count_text(result.num_circuits, 'circuit')}"),
    ]
    if not result.complete:
        facts.append(("planned shots", f"{count_text(plan.shots)}: this run is incomplete"))
    within = f"+/- {epsilon:.3g} at {confidence_text(result.confidence)}"
    if isinstance(result.value, dict):
        table, rest = _outcome_table(result)
        title = f"Likely outcomes, {within}" if epsilon else "Likely outcomes, exactly"
        return Sheet(title, table, facts, [*rest, *result.notes])
    value = value_text(result.value, epsilon)
    if not epsilon:
        return Sheet(f"{value} exactly", facts=facts, notes=result.notes)
    assert isinstance(result.interval, tuple)
    spread = [
        ("interval", interval_text(result.interval, epsilon)),
        ("stderr", f"{result.stderr:.2g}"),
    ]
    return Sheet(f"{value} {within}", facts=[*spread, *facts], notes=result.notes)


def tradeoff_sheet(tradeoff: "Tradeoff") -> Sheet:
    """Return the cost at each width, and why the widest device that fails does so."""
    fixed_shots = tradeoff._accuracy.epsilon is None
    cost = "epsilon" if fixed_shots else "shots"
    table: list[Row] = [("qubits", "route", "virtual", "gamma", cost, "QPU time", "host time")]
    for row in tradeoff.rows:
        plan, cells = row.plan, ["-"] * 4
        if plan:
            cost = f"{plan.epsilon:.3g}" if fixed_shots else count_text(plan.shots)
            qpu_time = duration_text(row.qpu_seconds)
            cells = [str(plan.virtual_qubits), f"{plan.gamma:.4g}", cost, qpu_time]
        host_time = duration_text(row.host_seconds)
        table.append((str(row.qubits), row.method or "none", *cells, host_time))
    reasons = [row.reason for row in tradeoff.rows if row.reason]
    return Sheet(f"{tradeoff._name}, {accuracy_text(tradeoff._accuracy)}", table, notes=reasons[:1])


def accuracy_text(accuracy: "Accuracy") -> str:
    """Return what a user asked for in words."""
    asked = f"epsilon {accuracy.epsilon:g}" if accuracy.epsilon else f"{accuracy.shots:,} shots"
    return f"{asked} at {confidence_text(accuracy.confidence)}"


def confidence_text(confidence: float) -> str:
    """Return a confidence level in words."""
    return f"{100 * confidence:.10g}% confidence"


def outcomes_to_show(result: "Estimate") -> list[tuple[str, float, tuple[float, float]]]:
    """Return the likeliest outcomes that are surely possible or, if none is, the first few."""
    assert isinstance(result.value, dict)
    assert isinstance(result.interval, dict)
    first = islice(result.value.items(), _MOST_OUTCOMES)
    rows = [(outcome, value, result.interval[outcome]) for outcome, value in first]
    return [row for row in rows if row[2][0] > 0] or rows[:_FEWEST_OUTCOMES]


def _outcome_table(result: "Estimate") -> tuple[list[Row], list[str]]:
    assert isinstance(result.interval, dict)
    shown, epsilon = outcomes_to_show(result), result.epsilon
    table: list[Row] = [("outcome", "probability", "interval")]
    table += [
        (outcome, value_text(value, epsilon), interval_text(interval, epsilon))
        for outcome, value, interval in shown
    ]
    _, rest = next(islice(result.interval.values(), len(shown), None), (0, min(epsilon, 1)))
    bound = bound_text(rest, epsilon, upper=True) if epsilon else value_text(rest, 0)
    notes = [f"No other outcome {f'has a probability above {bound}' if rest else 'occurs'}."]
    return (table if epsilon else [row[:2] for row in table]), notes
