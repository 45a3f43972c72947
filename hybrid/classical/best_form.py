"""Choose the fastest form in which to simulate a circuit: as given, shrunk, or with qubit reuse."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from hybrid.classical.computations import Computation, cheapest, impossible, memory_limit
from hybrid.classical.engine_choice import EngineChoice
from hybrid.classical.engines import OUTCOME_SECONDS, too_many_outcomes
from hybrid.classical.live.pricing import live_counts, live_value, with_shared_ancillas
from hybrid.classical.matrix_product.expectations import try_matrix_product_first
from hybrid.classical.pricing import (
    COUNT_BYTES,
    MAX_TABLE_BITS,
    counts_computation,
    value_computation,
)
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import Marginal, Observable, Quantity
from hybrid.shrinking.shrink import Shrunk, shrink
from hybrid.support.errors import DoesNotFitError

T = TypeVar("T")

# Shrinking and ordering a circuit take about this long, so a faster computation skips them.
_VALUE_SECONDS = 0.05
_SECONDS_PER_STEP = 2e-4
# Rewriting changes the samples that a seed gives. So it is done only where sampling the given
# circuit takes longer than this, and the rewritten one is this many times faster.
_SAMPLING_SECONDS = 2.0
_SAMPLING_GAIN = 10
# A matrix product state is tried for an observable if all other methods take longer than this.
_SLOW_SECONDS = 1.0


def best_value(circuit: FlatCircuit, quantity: Quantity, choice: EngineChoice) -> Computation[Any]:
    """Return the computation of the exact value, in the circuit's fastest form."""
    shrunk_problem = cache(partial(shrink, circuit, quantity))

    def rewritten() -> Computation[Any]:
        shrunk = shrunk_problem()
        if shrunk.answer is not None:
            return _known_answer(shrunk, quantity)
        rest = shrunk.circuit, shrunk.quantity
        ways = [live_value(*rest, choice.budget)]
        if not isinstance(shrunk.quantity, Observable):
            static = with_shared_ancillas(shrunk.circuit)
            rest = static, replace(shrunk.quantity, qubits=static.measured)
        if shrunk.changed or rest[0] is not shrunk.circuit:
            ways.append(
                _with_time_limit(ways[0].seconds, partial(value_computation, *rest), choice)
            )
        return cheapest(ways).then(lambda value: _sorted(shrunk.restore_value(value)))

    given = partial(value_computation, circuit, quantity)
    least = _VALUE_SECONDS + _SECONDS_PER_STEP * len(circuit.steps)
    best = _given_or_rewritten(given, rewritten, choice, least)
    if best.seconds <= max(least, _SLOW_SECONDS) or not isinstance(quantity, Observable):
        return best
    shrunk = shrunk_problem()
    assert isinstance(shrunk.quantity, Observable)
    return try_matrix_product_first(shrunk.circuit, shrunk.quantity, best, choice.budget)


def best_counts(
    circuit: FlatCircuit, shots: int, rng: np.random.Generator, choice: EngineChoice
) -> Computation[Counter[str]]:
    """Return the computation of the counts of random outcomes, in the circuit's fastest form."""

    def rewritten() -> Computation[Counter[str]]:
        width = len(circuit.measured)
        if min(shots, 2**width) * (width + COUNT_BYTES) > memory_limit():
            return impossible("more memory for its counts")
        ways = [live_counts(circuit, shots, rng)]
        shrunk = shrink(circuit, Marginal(circuit.measured))
        static = with_shared_ancillas(shrunk.circuit)
        if shrunk.answer is None and (shrunk.changed or static is not shrunk.circuit):
            price = partial(counts_computation, static, shots, rng)
            counts = _with_time_limit(ways[0].seconds, price, choice)
            ways.append(counts.then(lambda it: Counter(shrunk.restore_value(it))))
        return cheapest(ways)

    least = _SAMPLING_SECONDS + _SECONDS_PER_STEP * len(circuit.steps)
    given = partial(counts_computation, circuit, shots, rng)
    return _given_or_rewritten(given, rewritten, choice, least, _SAMPLING_GAIN)


def _given_or_rewritten(
    given: Callable[[EngineChoice], Computation[T]],
    rewritten: Callable[[], Computation[T]],
    choice: EngineChoice,
    least: float,
    gain: float = 1,
) -> Computation[T]:
    """Return the given form, unless it takes over `least` seconds and `gain` times the rewritten.

    Even estimating the time of a hopeless form is slow, so each estimate gets a limit to stop at.
    """
    if (first := _with_time_limit(least, given, choice)).seconds <= least:
        return first
    second = rewritten()
    if math.isinf(second.seconds) or second.seconds > choice.budget:
        try:
            return cheapest([given(choice), second])
        except DoesNotFitError:
            if math.isinf(second.seconds):
                raise
            return second
    limit = min(gain * second.seconds, choice.budget)
    if limit > least and (first := _with_time_limit(limit, given, choice)).seconds <= limit:
        return first
    return second


def _with_time_limit(
    seconds: float, price: Callable[[EngineChoice], Computation[T]], choice: EngineChoice
) -> Computation[T]:
    """Return a form's computation. Past `seconds`, its time may be only a lower bound."""
    try:
        return price(replace(choice, budget=min(choice.budget, seconds)))
    except DoesNotFitError as refusal:
        return impossible(str(refusal))


def _known_answer(shrunk: Shrunk, quantity: Quantity) -> Computation[Any]:
    """Return the computation of an answer that shrinking has already found.

    For a distribution, `shrunk.answer` has only the likeliest outcomes, so all are listed anew.
    """
    if not isinstance(quantity, Marginal):
        return Computation(0.0, lambda _: shrunk.answer)
    decoder = shrunk.decoder
    assert decoder is not None
    if len(decoder.odds) > MAX_TABLE_BITS:
        return impossible(too_many_outcomes(len(decoder.odds), MAX_TABLE_BITS))
    seconds = 2 ** len(decoder.odds) * 2 * OUTCOME_SECONDS
    return Computation(seconds, lambda _: _sorted(decoder.value(quantity)))


def _sorted(value: Any) -> Any:
    return dict(sorted(value.items())) if isinstance(value, dict) else value
