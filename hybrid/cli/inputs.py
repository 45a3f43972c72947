"""Turn command-line arguments into a program and a target."""

import re
from typing import TYPE_CHECKING

import hybrid
from hybrid.cli.flags import ProblemFlags
from hybrid.loading.files import STDIN
from hybrid.support.errors import HybridError
from hybrid.support.limits import MAX_BITS

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    from hybrid.programs.targets import Target


def read_problem(
    problem: ProblemFlags, bits: str | None = None
) -> tuple["QuantumCircuit | hybrid.PBC", "Target | None"]:
    """Return the program and its target, which for a circuit defaults to its distribution."""
    from hybrid.loading.observables import read_observable
    from hybrid.programs.observables.reading import parse_observable

    targets = {
        "--observable": problem.observable,
        "--observable-file": problem.observable_file,
        "--outcome": problem.outcome,
        "--bits": bits,
    }
    given = [flag for flag, value in targets.items() if value is not None]
    if len(given) > 1:
        raise HybridError(f"Give one target, not both {given[0]} and {given[1]}.")
    if problem.file == problem.observable_file == STDIN:
        raise HybridError("Standard input can hold the program or the observable, but not both.")
    program = hybrid.load(problem.file)
    if isinstance(program, hybrid.PBC):
        if given:
            raise HybridError(f"A PBC states its own output. Leave out {given[0]}.")
        return program, None
    width = program.num_qubits
    if problem.observable is not None:
        return program, parse_observable(problem.observable, width, name="--observable")
    if problem.observable_file is not None:
        return program, read_observable(problem.observable_file, width)
    if problem.outcome is not None:
        return program, hybrid.Outcome(problem.outcome)
    return program, hybrid.Distribution(None if bits is None else parse_list(bits, "--bits"))


def parse_list(text: str, flag: str) -> list[int]:
    """Return the numbers that `text` lists. A range includes both its ends.

    >>> parse_list("0, 7-4", "--bits")
    [0, 7, 6, 5, 4]
    """
    numbers: list[int] = []
    for item in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})(?:-(\d{1,9}))?\s*", item)
        if not match:
            raise HybridError(f"{flag} takes numbers and ranges, such as 0,1,4-7, not {text!r}.")
        first, last = int(match[1]), int(match[2] or match[1])
        if len(numbers) + abs(last - first) >= MAX_BITS:
            raise HybridError(f"{flag} lists more than {MAX_BITS:,} numbers.")
        step = 1 if first <= last else -1
        numbers += range(first, last + step, step)
    return numbers
