"""Say in one line why a plan won on a noisy chip."""

from collections.abc import Mapping

from hybrid.display.numbers import count_text, duration_text, share_text
from hybrid.planner.bounds import WORTH_A_CHANGE
from hybrid.planner.costs import PlanCost


def why_it_won(best: PlanCost, rivals: Mapping[str, PlanCost]) -> str:
    """Compare the best plan with the rival, by name, that would win if there were no noise."""
    fewest = min(
        rivals, key=lambda it: (_without_noise(rivals[it]), rivals[it].effort), default=None
    )
    if fewest is None or _without_noise(rivals[fewest]) * WORTH_A_CHANGE > _without_noise(best):
        fewest = min(rivals, key=lambda it: rivals[it].effort, default=None)
    if fewest is None:
        return "It won unopposed: no other plan fits, or could save enough to be worth pricing."
    rival, name = rivals[fewest], f"'{fewest}'"
    if _without_noise(rival) * WORTH_A_CHANGE < _without_noise(best):
        if rival.noise_gamma > WORTH_A_CHANGE * best.noise_gamma and rival.effort > best.effort:
            return (
                f"It won on noise, whose cancellation multiplies gamma by {best.noise_gamma:.3g}: "
                f"for {name} that is {rival.noise_gamma:.3g}, and gives {_price(rival, best)}."
            )
        if rival.noise_penalty > WORTH_A_CHANGE * best.noise_penalty:
            return (
                f"It won on noise: it keeps {share_text(best.signal_left)} of the signal, and "
                f"{name}, with {_price(rival, best)}, would keep {share_text(rival.signal_left)}."
            )
    if rival.effort > WORTH_A_CHANGE * best.effort:
        return f"It won on cost: the next best, {name}, has {_price(rival, best)}."
    if rival.host_seconds - best.host_seconds > (WORTH_A_CHANGE - 1) * best.seconds:
        return (
            f"It won on this machine's time: {name}, with {_price(rival, best)}, would take "
            f"{duration_text(rival.host_seconds)} of it."
        )
    return f"It won as the plainer plan: {name}, with {_price(rival, best)}, is hardly cheaper."


def _without_noise(cost: PlanCost) -> float:
    """Return a number that goes as the shots of a given accuracy, were there no noise to undo."""
    return cost.effort if cost.noise_gamma == 1 else (cost.gamma / cost.noise_gamma) ** 2


def _price(cost: PlanCost, best: PlanCost) -> str:
    if cost.epsilon == best.epsilon:
        return count_text(cost.shots, "shot")
    return f"an epsilon of {cost.epsilon:.3g}"
