"""What a printed plan says of its chip's noise: the bias to expect, and the cost of cancelling."""

from dataclasses import replace

from hybrid.display.numbers import count_text, share_text
from hybrid.mitigation.registry import MITIGATIONS
from hybrid.planner.fitted_plans import FittedPlan
from hybrid.support.errors import HybridError


def bias_text(fitted: FittedPlan) -> str:
    """Return what goes after epsilon, if noise will shrink the value."""
    if (left := fitted.cost.signal_left) == 1:
        return ""
    return f", plus a bias of about {share_text(1 - left)} of the value"


def cancellation_note(fitted: FittedPlan) -> list[str]:
    """Return what it would cost to cancel the noise of the plan's circuits, if that can be done."""
    request, device = fitted.request, fitted.device
    if device is None or fitted.cost.signal_left == 1:
        return []
    name = next(name for name, info in MITIGATIONS.items() if info.learns)
    bound = "hoeffding" if request.problem.is_distribution else "adaptive"
    accuracy = replace(request.accuracy, epsilon=fitted.cost.epsilon, shots=None, bound=bound)
    try:
        cancelled = replace(request, mitigate=name).mitigate_from_gate_counts(
            fitted.expansion, device
        )
        shots = cancelled.forecast_shots([accuracy])[0].shots
    except HybridError:
        return []
    return [
        f"With mitigate={name!r} the interval would cover the noise. On these circuits that takes "
        f"roughly {count_text(int(float(f'{shots:.2g}')), 'shot')}, and it looks for cheaper ones."
    ]
