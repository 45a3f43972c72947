"""The ways in which the default simulator can run a template, all exact, and the time of each.

A circuit with resets has several. Shot by shot it needs only the qubits that are in use together.
With no `if`, its measurements can also wait until the end, and then one state serves all shots: a
density matrix if few qubits are measured, or a pure state with a fresh qubit for each reset.
Where all of these are slow, `low_entanglement.py` has one more, whose time no count can tell.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from hybrid.backends.aer import low_entanglement, run_settings, timing
from hybrid.backends.aer.methods import DENSE_QUBITS, SMALL_LOG_BOND, choose_method, log_bond_bound
from hybrid.backends.aer.probability_tables import STACKED_QUBITS, STACKED_ROWS
from hybrid.backends.aer.reset_rewrites import (
    NumberedInstruction,
    in_causal_order,
    numbered_by_first_use,
    on_fewest_qubits,
    to_circuit,
    width_of,
    with_deferred_measurements,
    without_resets,
)
from hybrid.backends.aer.timing import CircuitSize, SimulationTime
from hybrid.backends.compiling import portable
from hybrid.backends.errors import BackendError
from hybrid.backends.packing import INDEPENDENT_SHOTS
from hybrid.backends.templates import cached_on, flat_instructions, is_static

# To sample a matrix product state in one pass, Aer multiplies up the probability of the outcome.
# On more qubits than this, that could underflow.
_MAX_ONE_PASS_QUBITS = 900
# On fewer qubits than this, a state vector is too quick for anything else to be worth trying.
_SLOW_VECTOR_QUBITS = 17


@dataclass(frozen=True, eq=False)
class Strategy:
    """A way to simulate a template.

    Attributes:
        gives_probabilities: Whether Aer returns a table, from which any shots can be drawn.
        make: Turns the template into the circuit for Aer, whose metadata say how it is run.
    """

    timing: SimulationTime
    gives_probabilities: bool
    make: Callable[[QuantumCircuit], QuantumCircuit]


def has_strategies(template: QuantumCircuit) -> bool:
    """Tell whether `fastest_circuit` applies. Any other template runs `with_default_settings`."""
    if has_resets(template):
        return True
    if template.num_qubits < _SLOW_VECTOR_QUBITS or template.num_parameters:
        return False
    return cached_on(template, is_static, lambda: is_static(template))


def has_resets(template: QuantumCircuit) -> bool:
    """Tell whether `template` measures and resets, and can be laid out on other qubits."""
    names = template.count_ops().keys()
    # A `store` does not list the bits that it uses, so it could not be kept in its place.
    return names >= {"reset", "measure"} and "store" not in names and not template.num_vars


def strategies_for(template: QuantumCircuit) -> list[Strategy]:
    """Return the strategies whose time is known from counting the template's gates."""
    return cached_on(template, "strategies", lambda: list(_strategies(template)))


def fastest_circuit(
    template: QuantumCircuit, shots: NDArray[np.int64], *, one_job: bool = False
) -> QuantumCircuit:
    """Return the circuit of the fastest strategy, for rows with these shots.

    Args:
        one_job: Whether the rows must run together. A sampler gives all rows the same shots, and
            repeats its random numbers between long rows that it simulates shot by shot.
    """
    rows, total = len(shots), int(shots.sum())
    suits_sampler = not np.ptp(shots) and (rows == 1 or shots[0] <= INDEPENDENT_SHOTS)
    strategies = strategies_for(template)
    if one_job and has_resets(template) and not suits_sampler:
        strategies = [strategy for strategy in strategies if strategy.gives_probabilities]
    seconds, make = min(
        ((strategy.timing.seconds(rows, total), strategy.make) for strategy in strategies),
        key=itemgetter(0),
    )
    if low_entanglement.checked_time(template, seconds).seconds(rows, total) < seconds:
        make = low_entanglement.saving_its_state
    return cached_on(template, make, partial(make, template))


def seconds_for(template: QuantumCircuit, rows: float, shots: float) -> float:
    """Return the default simulator's time, which is infinite if it cannot hold `template`."""
    if has_strategies(template):
        return min(strategy.timing.seconds(rows, shots) for strategy in strategies_for(template))
    stacked = template.num_qubits in STACKED_QUBITS and rows >= STACKED_ROWS
    time = _default_timing(template, stacked=stacked).seconds(rows, shots)
    if not is_static(template) and run_settings.uses_shot_branching(template):
        return min(
            time, _default_timing(template).seconds(rows, _equivalent_shots(template, rows, shots))
        )
    return time


def attempted_seconds(template: QuantumCircuit, rows: float, shots: float) -> float:
    """Return `seconds_for`, or less if a short attempt finds that `template` entangles little."""
    seconds = seconds_for(template, rows, shots)
    if not has_strategies(template):
        return seconds
    return min(seconds, low_entanglement.forecast_time(template, seconds).seconds(rows, shots))


def _default_timing(template: QuantumCircuit, *, stacked: bool = False) -> SimulationTime:
    return cached_on(template, ("timing", stacked), lambda: _time_default_method(template, stacked))


def _time_default_method(template: QuantumCircuit, stacked: bool) -> SimulationTime:
    size, static = CircuitSize.of(template), is_static(template)
    method, bond = "statevector", 0
    if template.num_qubits > DENSE_QUBITS:
        bond = log_bond_bound(flat_instructions(template), template.num_qubits)
        try:
            # Telling a Clifford circuit takes a translation, which only a large bond repays.
            method = "matrix_product_state" if bond < SMALL_LOG_BOND else choose_method(template)[0]
        except BackendError:
            return SimulationTime(math.inf)
    if method == "matrix_product_state":
        return timing.matrix_product(size, bond, static=static)
    if method == "stabilizer":
        return timing.stabilizer(size, static=static)
    return (
        timing.probability_table(size, stacked=stacked)
        if static
        else timing.shot_by_shot(size, merged=False)
    )


def _equivalent_shots(circuit: QuantumCircuit, rows: float, shots: float) -> float:
    """Return how many shots without shot branching take as long as these do with it."""
    runs = max(rows, shots / INDEPENDENT_SHOTS)
    return float(runs * 2**circuit.num_clbits + shots / 2**circuit.num_qubits)


def _strategies(template: QuantumCircuit) -> Iterator[Strategy]:
    if not has_resets(template):
        gives_table = template.num_qubits <= DENSE_QUBITS
        yield Strategy(_default_timing(template), gives_table, run_settings.with_default_settings)
        return
    ordered = in_causal_order(in_given_order := without_resets(template))
    narrow = min(on_fewest_qubits(ordered), on_fewest_qubits(in_given_order), key=width_of)
    if (size := _size(narrow)).width <= DENSE_QUBITS:
        time = timing.shot_by_shot(size, merged=True)
    else:
        time = _default_timing(to_circuit(narrow, template))
    yield Strategy(time, False, partial(_prepared, narrow, run_settings.shot_by_shot))
    if template.has_control_flow_op():
        return
    deferred = with_deferred_measurements(ordered)
    if not any(step.clbits for step in deferred):
        return
    mixed, pure = on_fewest_qubits(deferred), numbered_by_first_use(deferred)
    if 2 * width_of(mixed) <= DENSE_QUBITS:
        size = _size(mixed)
        finish = partial(run_settings.with_probability_table, method="density_matrix")
        yield Strategy(
            timing.probability_table(size, density_matrix=True),
            True,
            partial(_prepared, mixed, finish),
        )
    if (size := _size(pure)).width <= DENSE_QUBITS:
        finish = partial(run_settings.with_probability_table, method="statevector")
        yield Strategy(timing.probability_table(size), True, partial(_prepared, pure, finish))
    if (bond := log_bond_bound(_names_and_qubits(pure), size.width)) <= SMALL_LOG_BOND:
        one_pass = size.measurements == size.width <= _MAX_ONE_PASS_QUBITS
        finish = partial(run_settings.matrix_product, one_pass=one_pass)
        time = timing.matrix_product(size, bond, static=True, one_pass=one_pass)
        yield Strategy(time, False, partial(_prepared, pure, finish))


def _prepared(
    instructions: Sequence[NumberedInstruction],
    finish: Callable[[QuantumCircuit], QuantumCircuit],
    template: QuantumCircuit,
) -> QuantumCircuit:
    return finish(portable(to_circuit(instructions, template)))


def _names_and_qubits(
    instructions: Sequence[NumberedInstruction],
) -> Iterator[tuple[str, tuple[int, ...]]]:
    return ((step.operation.name, step.qubits) for step in instructions)


def _size(instructions: Sequence[NumberedInstruction]) -> CircuitSize:
    return CircuitSize.count(
        _names_and_qubits(instructions),
        sum(step.operation.name == "if_else" for step in instructions),
    )
