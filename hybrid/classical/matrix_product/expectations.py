"""An observable's value from matrix product states: one for the circuit, or one for each term."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hybrid.backends.matrix_product.attempts import FORECAST_ERROR, FORECAST_SECONDS, attempt
from hybrid.backends.matrix_product.chains import ChainCircuit
from hybrid.classical.computations import Computation
from hybrid.classical.pool import KernelPool
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import Observable
from hybrid.shrinking.matrices import PAULIS
from hybrid.shrinking.pauli_terms import terms_of
from hybrid.shrinking.reuse.measurements import TermLayouts
from hybrid.shrinking.reuse.placing import Apply, Measure
from hybrid.support.errors import DoesNotFitError

# Smaller Schmidt values, whose probabilities are under 1e-24, count as rounding errors.
_CUTOFF = 1e-12
# If the whole circuit takes less than this, the terms' causal cones are not worked out.
_QUICK_SECONDS = 5.0


class _LimitedComputation(NamedTuple):
    """An estimated time, and a function of a time limit that returns the value or else `None`."""

    seconds: float
    run: Callable[[float], float | None]


def try_matrix_product_first(
    circuit: FlatCircuit, observable: Observable, otherwise: Computation[float], budget: float
) -> Computation[float]:
    """Return a computation that tries matrix product states, and runs `otherwise` if they fail.

    Only a run tells how large their bonds get, so the time of the result is a rough one.
    """
    whole = _whole_circuit(circuit, observable, budget)
    if whole.seconds > _QUICK_SECONDS and len(observable.operator) > 1:
        by_term = _term_by_term(TermLayouts.of(circuit, observable), budget)
        otherwise = _with_fallback(by_term, otherwise, budget)
    return _with_fallback(whole, otherwise, budget)


def _with_fallback(
    first: _LimitedComputation, fallback: Computation[float], budget: float
) -> Computation[float]:
    can_fall_back = fallback.seconds <= budget
    if first.seconds > (FORECAST_ERROR * fallback.seconds if can_fall_back else budget):
        return fallback
    limit = (
        fallback.seconds / 2
        if can_fall_back
        else FORECAST_ERROR * max(first.seconds, _QUICK_SECONDS)
    )

    def run(pool: KernelPool) -> float:
        if (value := first.run(min(limit, budget))) is not None:
            return value
        if can_fall_back:
            return fallback.run(pool)
        raise DoesNotFitError(
            "The circuit becomes too entangled for a matrix product state, and no other exact "
            "method can take it. Use fewer layers, or add a device with hybrid.estimate."
        )

    return Computation(min(first.seconds, fallback.seconds), run)


def _whole_circuit(
    circuit: FlatCircuit, observable: Observable, budget: float
) -> _LimitedComputation:
    gates = ((operation.to_matrix(), qubits) for operation, qubits in circuit.gates)
    chain = ChainCircuit.of(gates, circuit.num_qubits)

    def run(limit: float) -> float | None:
        if (state := attempt(chain, cutoff=_CUTOFF, limit=limit).state) is None:
            return None
        constant, coefficients, letters = terms_of(observable, circuit.num_qubits)
        values = [
            state.expectation(
                {site: PAULIS[it] for site, it in zip(chain.sites, term, strict=True) if it}
            )
            for term in letters.tolist()
        ]
        return constant + math.fsum(coefficients * values)

    return _LimitedComputation(_estimated_seconds(chain, budget), run)


def _term_by_term(terms: TermLayouts, budget: float) -> _LimitedComputation:
    """Simulate the causal cone of each term. All are taken to be as slow as the largest."""
    order = np.argsort([-cone.bit_count() for cone in terms.cones], kind="stable").tolist()

    def run(limit: float) -> float | None:
        values = []
        for term in order:
            chain, measured = _causal_cone(terms, term)
            if (state := attempt(chain, cutoff=_CUTOFF, limit=limit / len(order)).state) is None:
                return None
            values.append(state.expectation(dict.fromkeys(measured, PAULIS[3])))
        return terms.constant + math.fsum(terms.coefficients[order] * values)

    largest = _estimated_seconds(_causal_cone(terms, order[0])[0], budget) if order else 0.0
    return _LimitedComputation(len(order) * largest, run)


def _causal_cone(terms: TermLayouts, term: int) -> tuple[ChainCircuit, list[int]]:
    """Return the gates that can affect a term, and the sites whose parity then is the term."""
    layout = terms.layout((term,))
    program = layout.program(layout.follow((), early=False), layout.num_wires)
    steps = (step for it in program.instructions if isinstance(it, Apply) for step in it.steps)
    gates = ((gate.operation.to_matrix(), gate.qubits) for step in steps for gate in step.gates)
    chain = ChainCircuit.of(gates, program.num_qubits)
    return chain, [chain.sites[it.qubit] for it in program.instructions if isinstance(it, Measure)]


def _estimated_seconds(chain: ChainCircuit, budget: float) -> float:
    return attempt(chain, cutoff=_CUTOFF, limit=budget, patience=FORECAST_SECONDS).seconds
