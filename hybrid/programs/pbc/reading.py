"""Read the JSON form of a PBC, in this version and every earlier one.

docs/explanations/pbc.md defines it.
"""

import json
import reprlib
from collections.abc import Mapping, Set
from dataclasses import dataclass
from typing import Any

from hybrid.programs.pbc.model import PBC
from hybrid.programs.pbc.rules import Outcomes, parse_pauli, signs, step_description
from hybrid.programs.pbc.writing import FORMAT, VERSION, AcceptedPatterns, OutcomeProduct
from hybrid.support.errors import HybridError
from hybrid.support.plaintext import excerpt


@dataclass(frozen=True, eq=False)
class _Tree:
    entries: Mapping[str, Any]
    name: str

    def measurement(self, outcomes: Outcomes) -> str | None:
        entry = self.output(outcomes)
        return entry if isinstance(entry, str) else None

    def output(self, outcomes: Outcomes) -> Any:
        if signs(outcomes) not in self.entries:
            raise HybridError(f"{step_description(self.name, outcomes)} is missing from the tree.")
        return self.entries[signs(outcomes)]


def pbc_from_json(text: str, *, name: str) -> PBC:
    """Return the PBC that `text` describes. `name` is what messages call it."""
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise HybridError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    except (ValueError, RecursionError) as error:
        raise HybridError(f"{name} is not a PBC: {error}.") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise HybridError(f'{name} is not a PBC: it must be an object with "format": "{FORMAT}".')
    _check_version(data.get("version"), name)
    data.pop("description", None)
    body = {"tree"} if "tree" in data else {"measurements", "output"}
    _check_keys(data, {"format", "version", "num_qubits", *body}, name)
    if "tree" in data:
        return _read_tree(data["num_qubits"], data["tree"], name)
    if not isinstance(data["measurements"], list):
        raise HybridError(f'The "measurements" of {name} must be a list of Pauli labels.')
    output = _read_output(data["output"], len(data["measurements"]), f'The "output" of {name}')
    return PBC(data["num_qubits"], data["measurements"], output, name=name)


def _check_version(version: object, name: str) -> None:
    if type(version) is not int or version < 1:
        found = (
            "no version" if version is None else f"the version {excerpt(json.dumps(version), 40)}"
        )
        raise HybridError(
            f'{name} has {found}. Write "version": {VERSION}, with no quotes and no decimal point.'
        )
    if version > VERSION:
        raise HybridError(
            f"{name} has format version {reprlib.repr(version)}, and this release reads version "
            f"{VERSION}. To read it, upgrade hybrid-qubits."
        )


def _read_tree(num_qubits: Any, entries: Any, name: str) -> PBC:
    if not isinstance(entries, dict) or "" not in entries:
        raise HybridError(f'The "tree" of {name} must be an object with the first step under "".')
    tree = _Tree(entries, name)
    pbc = PBC(num_qubits, tree.measurement, tree.output, name=name)
    for history, entry in entries.items():
        if history.strip("+-"):
            raise HybridError(f"A key of {name} is {reprlib.repr(history)}, not signs + and -.")
        where = step_description(name, tuple(1 if sign == "+" else -1 for sign in history))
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


def _read_output(data: Any, steps: int, where: str) -> AcceptedPatterns | OutcomeProduct:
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
        return AcceptedPatterns(tuple(patterns))
    factors, equals = data["product"], data["equals"]
    if not isinstance(factors, list) or not all(
        type(step) is int and 1 <= step <= steps for step in factors
    ):
        raise HybridError(f"{where} must have a product over a list of steps from 1 to {steps}.")
    if type(equals) is not int or equals not in (1, -1):
        raise HybridError(f"{where} must have a product that equals 1 or -1.")
    return OutcomeProduct(tuple(factors), equals)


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
