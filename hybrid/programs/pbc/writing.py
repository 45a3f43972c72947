"""Write a PBC in the JSON form that docs/explanations/pbc.md defines."""

import json
import re
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import islice
from math import prod
from typing import Any

from hybrid.programs.pbc.outcome_tree import OutcomeNode, first_node, reachable_nodes
from hybrid.programs.pbc.rules import (
    Outcomes,
    Rule,
    as_output,
    next_pauli,
    output_probability,
    pauli_label,
    signs,
)
from hybrid.support.errors import HybridError

FORMAT = "hybrid-pbc"
VERSION = 1
_MAX_NODES = 2**17


@dataclass(frozen=True)
class AcceptedPatterns:
    """An output that is 1 on the outcomes that match a string of +, - and x."""

    accept: tuple[str, ...]

    def __call__(self, outcomes: Outcomes) -> bool:
        return bool(self.accept and self._expression.fullmatch(signs(outcomes)))

    @cached_property
    def _expression(self) -> re.Pattern[str]:
        return re.compile("|".join(self.accept).replace("+", r"\+").replace("x", "."))


@dataclass(frozen=True)
class OutcomeProduct:
    """An output that is 1 if the outcomes of some steps, counted from 1, have this product."""

    product: tuple[int, ...]
    equals: int

    def __call__(self, outcomes: Outcomes) -> bool:
        return prod(outcomes[step - 1] for step in self.product) == self.equals


def pbc_to_json(pbc: Rule) -> str:
    """Return `pbc` as JSON: a list if its Paulis are fixed and it outputs bools, or else a tree."""
    body: dict[str, Any]
    if isinstance(pbc.output, AcceptedPatterns | OutcomeProduct) and not callable(pbc.measurements):
        body = {"measurements": pbc.measurements, "output": asdict(pbc.output)}
    else:
        tree = _tabulate(pbc)
        if callable(pbc.measurements) or any(isinstance(entry, float) for entry in tree.values()):
            body = {"tree": tree}
        else:
            accept = [history for history, entry in tree.items() if entry is True]
            body = {"measurements": pbc.measurements, "output": {"accept": accept}}
    head = {"format": FORMAT, "version": VERSION, "num_qubits": pbc.num_qubits}
    return json.dumps(head | body, indent=2) + "\n"


def _tabulate(pbc: Rule) -> dict[str, str | bool | float]:
    if not callable(pbc.measurements):
        # Every path of a fixed list branches at the same steps, so one path gives the tree's size.
        node, size = first_node(pbc), 1
        while not node.ended:
            node, size = node.follow(1), 2 * size + 1
            if size >= _MAX_NODES:
                raise _too_large(node)
    nodes = [node for node, _ in islice(reachable_nodes(pbc), _MAX_NODES)]
    if len(nodes) == _MAX_NODES:
        raise _too_large(nodes[-1])
    entries: dict[str, str | bool | float] = {}
    for node in nodes:
        outcomes = node.outcomes
        # Also enter the steps before this node whose outcomes were computed, which have no node.
        while signs(outcomes) not in entries:
            if (pauli := next_pauli(pbc, outcomes)) is not None:
                entries[signs(outcomes)] = pauli_label(pauli)
            else:
                entries[signs(outcomes)] = as_output(output_probability(pbc, outcomes))
            outcomes = outcomes[:-1]
    return dict(sorted(entries.items()))


def _too_large(node: OutcomeNode) -> HybridError:
    return HybridError(
        f"By step {len(node.outcomes)}, the tree of {node.pbc.name} is too large to write. "
        "Keep the circuit or the code that makes it instead."
    )
