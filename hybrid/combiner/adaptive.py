"""A confidence sequence: an interval that holds after every round, so that a run can stop early.

Shots are spent in rounds, and round r gives an unbiased estimate e_r. Three things are chosen from
the earlier rounds alone: its allocation, its weight l_r in the final mean (the "stake" of a betting
confidence sequence), and a guess m of each stratum's mean score. In a stratum of weight w with n
shots, a score s enters e_r with the factor w / n, and lies within c of m. Fan's inequality,
exp(a x - psi(a) x^2) <= 1 + a x for x >= -1 and psi(a) = -ln(1 - a) - a, makes each of

    exp(sum_r (+-l_r (e_r - truth) - penalty_r)),  penalty_r = sum psi(l_r c w / n) ((s - m) / c)^2

a supermartingale. By Ville's inequality, with the stated confidence and after all rounds at once,

    |sum l_r e_r / sum l_r - truth| <= (ln(2 / (1 - confidence)) + sum penalty_r) / sum l_r.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.allocation import half_width_for, shots_for
from hybrid.combiner.strata import Allocation, one_stratum_each, stratify
from hybrid.combiner.summaries import Summary, combine
from hybrid.combiner.tally import Tally
from hybrid.experiments import Expansion
from hybrid.support.arrays import Floats
from hybrid.support.recording import recorded, scoped_name, stored

SMALLEST_ROUND = 64
# An experiment's sample variance is shrunk towards the pooled variance of all experiments, which
# counts as this many shots.
_PRIOR_SHOTS = 8


def max_shots_for(expansion: Expansion, accuracy: Accuracy) -> int:
    """Return the most shots that a run may spend, under Hoeffding's bound or the adaptive one.

    At the largest possible variance the adaptive bound needs a little more than Hoeffding's, so it
    is allowed 1.5 times as many shots.
    """
    shots = shots_for(expansion, accuracy)
    if shots and accuracy.bound == "adaptive" and accuracy.epsilon is not None:
        return shots + shots // 2 + SMALLEST_ROUND
    return shots


def worst_adaptive_half_width(expansion: Expansion, accuracy: Accuracy) -> float:
    """Return the adaptive half-width for a fixed number of shots, at the largest possible variance.

    This is Hoeffding's half-width for the coarser strata of a typical round, widened for three
    losses: the stakes rest on a forecast, psi has a cubic term, and the first guess, 0, is at the
    edge of the range of an unsigned score. It is no strict bound, as a sequence of scores can keep
    misleading the forecast.
    """
    shots = shots_for(expansion, accuracy)
    typical = max(shots // 8, min(shots, SMALLEST_ROUND))
    width = half_width_for(expansion, typical, accuracy.confidence) * math.sqrt(typical / shots)
    unsigned = float(np.abs(expansion.weights[~expansion.signed]).sum()) / expansion.gamma
    first = unsigned * min(SMALLEST_ROUND / shots, 1)
    factor = 1.1 + (1 + 2 * unsigned) * width / expansion.gamma + 1.5 * first
    return width * factor + expansion.host_error


def measure_adaptively(
    expansion: Expansion, accuracy: Accuracy, execute: Callable[[Allocation, int], Tally]
) -> Summary:
    """Run rounds through `execute` until the interval is narrow enough or the shots are spent."""
    budget = recorded(scoped_name("most shots"), lambda: max_shots_for(expansion, accuracy))
    threshold = _ville_threshold(accuracy)
    history = np.zeros((3, len(expansion.weights)))
    circuits = np.zeros(len(expansion.weights))
    looks: list[tuple[int, float, float]] = []
    spent, stakes, total, variance, penalty = 0, 0.0, 0.0, 0.0, 0.0
    while True:
        plan = partial(_plan_round, expansion, accuracy, history, budget, spent, stakes, penalty)
        allocation, bet = recorded(scoped_name(f"bet {len(looks)}"), plan, given=[expansion])

        tally = execute(allocation, len(looks))
        result = combine(tally, confidence=accuracy.confidence)
        spent += result.shots
        circuits = np.minimum(circuits + tally.circuits, expansion.variants)
        if not result.complete:
            if not looks:
                return result
            break
        assert isinstance(result.value, float)
        assert isinstance(result.stderr, float)
        history += np.stack([tally.counts, tally.sums, tally.squares])
        stakes += bet.stake
        total += bet.stake * result.value
        variance += (bet.stake * result.stderr) ** 2
        penalty += bet.penalty(tally)
        looks.append((spent, total / stakes, (threshold + penalty) / stakes + expansion.host_error))
        is_narrow = partial(operator.le, looks[-1][2], accuracy.epsilon or 0)
        if spent == budget or recorded(scoped_name(f"stop after {len(looks)} rounds"), is_narrow):
            break
    _, value, half_width = looks[-1]
    stderr = math.sqrt(variance) / stakes
    return Summary(
        value, half_width, stderr, spent, int(circuits.sum()), result.complete, tuple(looks)
    )


def _ville_threshold(accuracy: Accuracy) -> float:
    return math.log(2 / (1 - accuracy.confidence))


def _plan_round(
    expansion: Expansion,
    accuracy: Accuracy,
    history: Floats,
    budget: int,
    spent: int,
    stakes: float,
    penalty: float,
) -> tuple[Allocation, "_Bet"]:
    """Return the next round's allocation and bet, from the totals of the rounds so far."""
    (mean, spread), threshold = _forecast_scores(expansion, *history), _ville_threshold(accuracy)
    deviation = float(np.abs(expansion.weights) @ np.sqrt(spread))
    if accuracy.epsilon is None:
        goal, wanted = deviation * math.sqrt(2 * threshold / budget), float(budget)
    else:
        goal = accuracy.epsilon - expansion.host_error
        wanted = 2.1 * (threshold + penalty - goal * stakes) * (deviation / goal) ** 2
    # A round at most triples the shots so far, so that a poor early forecast wastes few.
    size = max(min(math.ceil(wanted), 2 * spent or budget // 256), spent // 16, SMALLEST_ROUND)
    # A floor on the variance keeps some shots on experiments whose scores have not varied yet.
    floor = goal / expansion.gamma
    allocation = stratify(expansion, min(size, budget - spent), np.sqrt(spread + floor))
    return allocation, _Bet.place(allocation, mean, spread, goal)


@stored("bet")
@dataclass(frozen=True, eq=False)
class _Bet:
    """One round's parameters in the inequality at the top of this module.

    Attributes:
        stake: The round's weight in the final mean, l_r.
        guess: For each stratum, the guess m of its mean score.
        rate: For each stratum, the penalty for a squared deviation (s - m)**2 of 1.
    """

    stake: float
    guess: Floats
    rate: Floats

    @classmethod
    def place(cls, allocation: Allocation, mean: Floats, spread: Floats, goal: float) -> "_Bet":
        """Return the bet whose stake maximises the forecast of stake * goal - penalty."""
        strata, weights = allocation.strata, np.abs(allocation.expansion.weights)
        guess = np.clip(strata.total(weights * mean) / strata.weight, strata.low, strata.high)
        expected = strata.total(weights * (spread + mean**2)) / strata.weight - guess**2
        reach = np.maximum(guess - strata.low, strata.high - guess)
        lever = reach * strata.weight / allocation.shots
        quadratic = float(strata.weight**2 @ (expected / allocation.shots))
        highest = min(0.9 / float(lever.max()), goal / quadratic if quadratic else math.inf)

        def at(stake: float) -> _Bet:
            return cls(stake, guess, (-np.log1p(-stake * lever) - stake * lever) / reach**2)

        bets = (at(highest * share) for share in np.linspace(0.2, 1, 17).tolist())
        return max(
            bets, key=lambda bet: bet.stake * goal - bet.rate @ (allocation.shots * expected)
        )

    def penalty(self, tally: Tally) -> float:
        strata = tally.allocation.strata
        counts = strata.total(tally.counts)
        sums, squares = strata.total(tally.sums), strata.total(tally.squares)
        return float(self.rate @ (squares - 2 * self.guess * sums + counts * self.guess**2))


def _forecast_scores(
    expansion: Expansion, counts: Floats, sums: Floats, squares: Floats
) -> tuple[Floats, Floats]:
    """Forecast each experiment's mean, shrunk towards 0, and variance, shrunk to the pooled one."""
    alone = one_stratum_each(expansion)
    mean = sums / (counts + _PRIOR_SHOTS)
    deviations = squares - 2 * mean * sums + counts * mean**2
    largest = (alone.high - alone.low) ** 2 / 4
    pooled = (1 + (deviations / largest).sum()) / (1 + counts.sum())
    spread = (deviations + _PRIOR_SHOTS * pooled * largest) / (counts + _PRIOR_SHOTS)
    return mean, np.minimum(spread, largest)
