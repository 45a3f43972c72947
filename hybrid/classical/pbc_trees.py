"""Walk the tree of outcomes of an adaptive PBC, and estimate its size beforehand."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from random import Random
from typing import Protocol, TypeAlias

import stim

from hybrid.classical.computations import power_of_two
from hybrid.classical.pool import KernelPool
from hybrid.programs.pbc.model import PBC
from hybrid.programs.pbc.rules import MAX_STEPS, Outcomes, next_pauli
from hybrid.support.errors import HybridError

NEGLIGIBLE_PROBABILITY = 1e-14
"""An outcome with a smaller probability than this, given those before it, is rounding error."""

_PROBES = 8

Branches: TypeAlias = "list[tuple[int, TreeNode]]"
Leaves: TypeAlias = Iterator[tuple[Outcomes, float]]


class TreeNode(Protocol):
    """The state of a PBC after some outcomes."""

    @property
    def weight(self) -> float:
        """The probability of reaching this node, or the number of shots that reached it."""

    def measure(self, pauli: stim.PauliString) -> Branches:
        """Return each outcome that occurs, +1 or -1, with the state after it."""


@dataclass(frozen=True, eq=False)
class TreeProfile:
    """The shape of a PBC's tree of outcomes, estimated from a few random paths.

    Attributes:
        path: The Paulis along the longest of those paths.
        widths: The estimated number of nodes at each step of that path.
    """

    pbc: PBC
    path: list[stim.PauliString]
    widths: list[float]


def leaves(pbc: PBC, root: TreeNode, seconds: float, pool: KernelPool) -> Leaves:
    """Yield the outcomes and the weight of each leaf. Progress advances by `seconds` in all."""
    stack: list[tuple[Outcomes, TreeNode]] = [((), root)]
    while stack:
        outcomes, node = stack.pop()
        pauli = next_pauli(pbc, outcomes)
        if pauli is None:
            pool.advance(seconds * node.weight / root.weight)
            yield outcomes, node.weight
        else:
            stack += [((*outcomes, outcome), child) for outcome, child in node.measure(pauli)]


def profile_tree(pbc: PBC, *, whole: bool) -> TreeProfile:
    """Follow the PBC along random paths, choosing uniformly wherever both outcomes are possible.

    Args:
        whole: Whether even unlikely branches count. If so, a path avoids an outcome that would end
            the PBC, up to once for each qubit, and so finds the long branch of one that
            postselects.
    """
    rng = Random(0)
    probes = [list(_random_path(pbc, rng, pbc.num_qubits if whole else 0)) for _ in range(_PROBES)]
    widths = zip_longest(*([width for _, width in probe] for probe in probes), fillvalue=0)
    path = [pauli for pauli, _ in max(probes, key=len)]
    return TreeProfile(pbc, path, [sum(level) / _PROBES for level in widths])


def _random_path(pbc: PBC, rng: Random, detours: int) -> Iterator[tuple[stim.PauliString, float]]:
    n = pbc.num_qubits
    # Start from halves of Bell pairs, so that only earlier outcomes can make an outcome certain.
    simulator = stim.TableauSimulator()
    simulator.h(*range(n))
    simulator.cx(*(half for qubit in range(n) for half in (qubit, n + qubit)))
    outcomes: Outcomes = ()
    coins = 0
    while (pauli := _next_pauli_if_defined(pbc, outcomes)) is not None:
        yield pauli, power_of_two(coins)
        if not (outcome := simulator.peek_observable_expectation(pauli)):
            sides = (1, -1) if detours else ()
            onward = [
                side for side in sides if _next_pauli_if_defined(pbc, (*outcomes, side)) is not None
            ]
            if len(onward) == 1:
                outcome, detours = onward[0], detours - 1
            else:
                outcome, coins = rng.choice((1, -1)), coins + 1
            simulator.postselect_observable(pauli, desired_value=outcome < 0)
        outcomes += (outcome,)


def _next_pauli_if_defined(pbc: PBC, outcomes: Outcomes) -> stim.PauliString | None:
    try:
        return next_pauli(pbc, outcomes)
    except HybridError:
        if len(outcomes) > MAX_STEPS:
            raise
        return None  # A rule need not cover outcomes that magic states never give.
