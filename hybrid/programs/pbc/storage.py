"""The JSON form of a PBC. docs/pbc.md defines it; every release must read every earlier version."""

import json
import re
import reprlib
from collections.abc import Mapping, Set
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import islice
from math import prod
from typing import Any

from hybrid.programs.pbc.model import (
    PBC,
    Outcomes,
    acceptance,
    as_output,
    next_pauli,
    parse_pauli,
    pauli_label,
    place,
    signs,
)
from hybrid.programs.pbc.outcome_tree import OutcomeNode, explore, start
from hybrid.support.errors import HybridError

_FORMAT, _VERSION = "hybrid-pbc", 1
_MAX_NODES = 2**17


@dataclass(frozen=True)
class _Patterns:
    accept: tuple[str, ...]

    def __call__(self, outcomes: Outcomes) -> bool:
        return bool(self.accept and self._expression.fullmatch(signs(outcomes)))

    @cached_property
    def _expression(self) -> re.Pattern[str]:
        return re.compile("|".join(self.accept).replace("+", r"\+").replace("x", "."))


@dataclass(frozen=True)
class _Product:
    product: tuple[int, ...]
    equals: int

    def __call__(self, outcomes: Outcomes) -> bool:
        return prod(outcomes[step - 1] for step in self.product) == self.equals


@dataclass(frozen=True, eq=False)
class _Tree:
    entries: Mapping[str, Any]
    name: str

    def measurement(self, outcomes: Outcomes) -> str | None:
        entry = self.output(outcomes)
        return entry if isinstance(entry, str) else None

    def output(self, outcomes: Outcomes) -> Any:
        if signs(outcomes) not in self.entries:
            raise HybridError(f"{place(self.name, outcomes)} is missing from the tree.")
        return self.entries[signs(outcomes)]


def pbc_from_json(text: str, *, name: str) -> PBC:
    """Return the PBC that `text` describes. `name` is what messages call it."""
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise HybridError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    except (ValueError, RecursionError) as error:
        raise HybridError(f"{name} is not a PBC: {error}.") from None
    if not isinstance(data, dict) or data.get("format") != _FORMAT:
        raise HybridError(f'{name} is not a PBC: it must be an object with "format": "{_FORMAT}".')
    if type(data.get("version")) is not int or data["version"] != _VERSION:
        raise HybridError(
            f"{name} has format version {reprlib.repr(data.get('version'))}, and this release "
            f"reads version {_VERSION}. If the file is newer, upgrade hybrid-qubits."
        )
    data.pop("description", None)
    body = {"tree"} if "tree" in data else {"measurements", "output"}
    _check_keys(data, {"format", "version", "num_qubits", *body}, name)
    if "tree" in data:
        return _read_tree(data["num_qubits"], data["tree"], name)
    if not isinstance(data["measurements"], list):
        raise HybridError(f'The "measurements" of {name} must be a list of Pauli labels.')
    output = _read_output(data["output"], len(data["measurements"]), f'The "output" of {name}')
    return PBC(data["num_qubits"], data["measurements"], output, name=name)


def pbc_to_json(pbc: PBC) -> str:
    """Return `pbc` as a list if it is one and outputs bools, or else as the tree of histories."""
    body: dict[str, Any]
    if isinstance(pbc.output, _Patterns | _Product) and not callable(pbc.measurements):
        body = {"measurements": pbc.measurements, "output": asdict(pbc.output)}
    else:
        tree = _tabulate(pbc)
        if callable(pbc.measurements) or any(isinstance(entry, float) for entry in tree.values()):
            body = {"tree": tree}
        else:
            accept = [history for history, entry in tree.items() if entry is True]
            body = {"measurements": pbc.measurements, "output": {"accept": accept}}
    head = {"format": _FORMAT, "version": _VERSION, "num_qubits": pbc.num_qubits}
    return json.dumps(head | body, indent=2) + "\n"


def _tabulate(pbc: PBC) -> dict[str, str | bool | float]:
    if not callable(pbc.measurements):  # Every path of a list forks at the same steps.
        node, size = start(pbc), 1
        while not node.ended:
            node, size = node.follow(1), 2 * size + 1
            if size >= _MAX_NODES:
                raise _too_large(node)
    nodes = [node for node, _ in islice(explore(pbc), _MAX_NODES)]
    if len(nodes) == _MAX_NODES:
        raise _too_large(nodes[-1])
    entries: dict[str, str | bool | float] = {}
    for node in nodes:
        outcomes = node.outcomes
        # Walk back over the computed steps, which are no nodes.
        while signs(outcomes) not in entries:
            if (pauli := next_pauli(pbc, outcomes)) is not None:
                entries[signs(outcomes)] = pauli_label(pauli)
            else:
                entries[signs(outcomes)] = as_output(acceptance(pbc, outcomes))
            outcomes = outcomes[:-1]
    return dict(sorted(entries.items()))


def _too_large(node: OutcomeNode) -> HybridError:
    return HybridError(
        f"By step {len(node.outcomes)}, the tree of {node.pbc.name} is too large to write. "
        "Keep the circuit or the code that makes it instead."
    )


def _read_tree(num_qubits: Any, entries: Any, name: str) -> PBC:
    if not isinstance(entries, dict) or "" not in entries:
        raise HybridError(f'The "tree" of {name} must be an object with the first step under "".')
    tree = _Tree(entries, name)
    pbc = PBC(num_qubits, tree.measurement, tree.output, name=name)
    for history, entry in entries.items():
        if history.strip("+-"):
            raise HybridError(f"A key of {name} is {reprlib.repr(history)}, not signs + and -.")
        where = place(name, tuple(1 if sign == "+" else -1 for sign in history))
        if history and not isinstance(entries.get(history[:-1]), str):
            raise HybridError(f"{where} follows no measurement.")
        if isinstance(entry, int | float):
            if not 0 <= entry <= 1:
                raise HybridError(f"{where} must be a Pauli label, a bool or a probability.")
        else:
            parse_pauli(entry, pbc.num_qubits, where=where)
            if history + "+" not in entries and history + "-" not in entries:
                raise HybridError(f"{where} is a measurement that nothing follows.")
    return pbc


def _read_output(data: Any, steps: int, where: str) -> _Patterns | _Product:
    if not isinstance(data, dict):
        raise HybridError(f'{where} must be an object with "accept", or "product" and "equals".')
    _check_keys(data, {"accept"} if "accept" in data else {"product", "equals"}, where)
    if "accept" in data:
        patterns = data["accept"]
        if not isinstance(patterns, list) or not all(
            isinstance(pattern, str) and len(pattern) == steps and not pattern.strip("+-x")
            for pattern in patterns
        ):
            raise HybridError(f"{where} must accept a list of strings of {steps} of +, - and x.")
        return _Patterns(tuple(patterns))
    factors, equals = data["product"], data["equals"]
    if not isinstance(factors, list) or not all(
        type(step) is int and 1 <= step <= steps for step in factors
    ):
        raise HybridError(f"{where} must have a product over a list of steps from 1 to {steps}.")
    if type(equals) is not int or equals not in (1, -1):
        raise HybridError(f"{where} must have a product that equals 1 or -1.")
    return _Product(tuple(factors), equals)


def _check_keys(data: Mapping[str, Any], keys: Set[str], where: str) -> None:
    if missing := keys - data.keys():
        raise HybridError(f"{where} lacks the key {min(missing)!r}.")
    if unknown := data.keys() - keys:
        raise HybridError(f"{where} has the unexpected key {reprlib.repr(min(unknown))}.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise ValueError(f"the key {reprlib.repr(key)} appears twice")
        data[key] = value
    return data
