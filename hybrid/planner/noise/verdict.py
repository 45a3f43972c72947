"""Say in one line why a plan won on a noisy chip."""

from collections.abc import Mapping

from hybrid.display.numbers import count_text, duration_text, share_text
from hybrid.planner.bounds import MIN_IMPROVEMENT
from hybrid.planner.costs import PlanCost


def why_it_won(best: PlanCost, rivals: Mapping[str, PlanCost]) -> str:
    """Compare the best plan with the rival that would win without noise, or else the next best."""
    ranked = sorted(rivals, key=lambda it: rivals[it].shots_with_noise)
    cheaper = (it for it in ranked if _is_cheaper_without_noise(rivals[it], best))
    if not ranked:
        return "It won unopposed: no other plan fits, or could save enough to be worth pricing."
    chosen = min(cheaper, key=lambda it: round(_noiseless_cost(rivals[it]), 2), default=ranked[0])
    rival, name = rivals[chosen], f"'{chosen}'"
    if _is_cheaper_without_noise(rival, best):
        needs_more_shots = rival.shots_at_unit_epsilon > best.shots_at_unit_epsilon
        if rival.noise_gamma > MIN_IMPROVEMENT * best.noise_gamma and needs_more_shots:
            return (
                f"It won on noise, whose cancellation multiplies gamma by {best.noise_gamma:.3g}: "
                f"for {name} that is {rival.noise_gamma:.3g}, and gives {_cost_text(rival, best)}."
            )
        if rival.signal_left < best.signal_left:
            return (
                f"It won on noise: {name}, with {_cost_text(rival, best)}, would keep "
                f"{share_text(rival.signal_left / best.signal_left)} as much of the signal."
            )
    if rival.shots_at_unit_epsilon > MIN_IMPROVEMENT * best.shots_at_unit_epsilon:
        return f"It won on cost: the next best, {name}, has {_cost_text(rival, best)}."
    if rival.host_seconds - best.host_seconds > (MIN_IMPROVEMENT - 1) * best.seconds:
        return (
            f"It won on this machine's time: {name}, with {_cost_text(rival, best)}, would take "
            f"{duration_text(rival.host_seconds)} of it."
        )
    if rival.residual_noise_factor > MIN_IMPROVEMENT * best.residual_noise_factor:
        return f"It won on noise: {name}, with {_cost_text(rival, best)}, would have more bias."
    return f"It won a near tie with {name}, which has {_cost_text(rival, best)}."


def _is_cheaper_without_noise(rival: PlanCost, best: PlanCost) -> bool:
    return _noiseless_cost(rival) * MIN_IMPROVEMENT < _noiseless_cost(best)


def _noiseless_cost(cost: PlanCost) -> float:
    """Return a number that goes as the shots of a given accuracy, were there no noise to undo."""
    if cost.noise_gamma == 1:
        return cost.shots_at_unit_epsilon
    return (cost.gamma / cost.noise_gamma) ** 2


def _cost_text(cost: PlanCost, best: PlanCost) -> str:
    if cost.epsilon == best.epsilon:
        return count_text(cost.shots, "shot")
    return f"an epsilon of {cost.epsilon:.3g}"
