"""Say in one line why a plan won on a noisy chip."""

from collections.abc import Mapping

from hybrid.display.numbers import count_text, duration_text, share_text
from hybrid.planner.bounds import MIN_IMPROVEMENT
from hybrid.planner.costs import PlanCost


def why_it_won(best: PlanCost, rivals: Mapping[str, PlanCost]) -> str:
    """Compare the best plan with the rival, by name, that would win if there were no noise."""
    ranked = sorted(rivals, key=lambda it: rivals[it].effort * rivals[it].noise_penalty)
    simpler = (it for it in ranked if _is_cheaper_without_noise(rivals[it], best))
    if not ranked:
        return "It won unopposed: no other plan fits, or could save enough to be worth pricing."
    chosen = min(simpler, key=lambda it: round(_without_noise(rivals[it]), 2), default=ranked[0])
    rival, name = rivals[chosen], f"'{chosen}'"
    if _is_cheaper_without_noise(rival, best):
        if rival.noise_gamma > MIN_IMPROVEMENT * best.noise_gamma and rival.effort > best.effort:
            return (
                f"It won on noise, whose cancellation multiplies gamma by {best.noise_gamma:.3g}: "
                f"for {name} that is {rival.noise_gamma:.3g}, and gives {_price(rival, best)}."
            )
        if rival.signal_left < best.signal_left:
            return (
                f"It won on noise: {name}, with {_price(rival, best)}, would keep "
                f"{share_text(rival.signal_left / best.signal_left)} as much of the signal."
            )
    if rival.effort > MIN_IMPROVEMENT * best.effort:
        return f"It won on cost: the next best, {name}, has {_price(rival, best)}."
    if rival.host_seconds - best.host_seconds > (MIN_IMPROVEMENT - 1) * best.seconds:
        return (
            f"It won on this machine's time: {name}, with {_price(rival, best)}, would take "
            f"{duration_text(rival.host_seconds)} of it."
        )
    if rival.noise_penalty > MIN_IMPROVEMENT * best.noise_penalty:
        return f"It won on noise: {name}, with {_price(rival, best)}, would have more bias."
    return f"It won a near tie with {name}, which has {_price(rival, best)}."


def _is_cheaper_without_noise(rival: PlanCost, best: PlanCost) -> bool:
    return _without_noise(rival) * MIN_IMPROVEMENT < _without_noise(best)


def _without_noise(cost: PlanCost) -> float:
    """Return a number that goes as the shots of a given accuracy, were there no noise to undo."""
    return cost.effort if cost.noise_gamma == 1 else (cost.gamma / cost.noise_gamma) ** 2


def _price(cost: PlanCost, best: PlanCost) -> str:
    if cost.epsilon == best.epsilon:
        return count_text(cost.shots, "shot")
    return f"an epsilon of {cost.epsilon:.3g}"
