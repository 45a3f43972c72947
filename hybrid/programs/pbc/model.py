"""The model of Pauli-based computation, and checked steps through a user's rule."""

import re
import reprlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from numbers import Integral, Real
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
import stim

from hybrid.support.errors import HybridError

Outcomes: TypeAlias = tuple[int, ...]

MAX_QUBITS = 10_000
MAX_STEPS = 10_000

_LABEL = re.compile(r"([+-]?)([ij]?)([IXYZ]*)")


@dataclass(frozen=True, eq=False)
class PBC:
    """A Pauli-based computation: Pauli measurements on magic qubits, then one output bit.

    Each qubit starts in cos(pi/8)|0> + sin(pi/8)|1>. The Paulis need not commute or be independent.

    Attributes:
        measurements: Signed Pauli labels with qubit 0 rightmost, or a function from the tuple of
            earlier outcomes (each +1 or -1) to the next label, or to `None` at the end.
        output: A function from all outcomes to the output bit, or to the probability that it is 1.
        name: What messages call the computation.

    >>> PBC(2, ["XX", "-ZZ"], lambda outcomes: outcomes == (1, 1)).measurements
    ('XX', '-ZZ')
    """

    num_qubits: int
    measurements: Sequence[str] | Callable[[Outcomes], str | None]
    output: Callable[[Outcomes], bool | float]
    name: str = field(default="the PBC", kw_only=True)

    def __post_init__(self) -> None:
        count = self.num_qubits
        if (
            isinstance(count, bool)
            or not isinstance(count, Integral)
            or not 0 <= int(count) <= MAX_QUBITS
        ):
            raise HybridError(
                f"The num_qubits of {self.name} must be a whole number from 0 to {MAX_QUBITS}."
            )
        object.__setattr__(self, "num_qubits", int(count))
        if not callable(self.output):
            raise HybridError("A PBC's output is a function from the tuple of outcomes to a bool.")
        if callable(self.measurements):
            return
        if isinstance(self.measurements, str | set) or not isinstance(self.measurements, Iterable):
            raise HybridError(
                "A PBC's measurements are a list of Pauli labels, or a function from the earlier "
                f"outcomes to the next label, not {reprlib.repr(self.measurements)}."
            )
        labels = tuple(islice(self.measurements, MAX_STEPS + 1))
        if len(labels) > MAX_STEPS:
            raise HybridError(f"The list of {self.name} has not ended by step {MAX_STEPS}.")
        for step, label in enumerate(labels, start=1):
            parse_pauli(label, self.num_qubits, where=f"Step {step} of {self.name}")
        object.__setattr__(self, "measurements", labels)

    def to_json(self) -> str:
        """Return the text of a .json file that `hybrid.load` and the command line read."""
        from hybrid.programs.pbc.storage import pbc_to_json

        return pbc_to_json(self)


@runtime_checkable
class RandomOutput(Protocol):
    """An output that tosses coins, for which one draw is cheaper than the probability."""

    def draw(self, outcomes: Outcomes, shots: int, rng: np.random.Generator) -> int:
        """Toss fresh coins for each shot, and return how often the output is 1."""


@dataclass(frozen=True)
class Postselected:
    """An output that is `chance` if every step but the first `free` gives +1, and else 0."""

    free: int
    chance: bool | float

    def __call__(self, outcomes: Outcomes) -> bool | float:
        return False if -1 in outcomes[self.free :] else self.chance


def next_pauli(pbc: PBC, outcomes: Outcomes) -> stim.PauliString | None:
    """Return the signed Pauli that `pbc` measures after `outcomes`, or `None` if it has ended.

    Index j of the result is qubit j, so it prints in the reverse of the label's order.
    """
    if not callable(pbc.measurements):
        label = pbc.measurements[len(outcomes)] if len(outcomes) < len(pbc.measurements) else None
    elif len(outcomes) > MAX_STEPS:
        raise HybridError(
            f"The rule of {pbc.name} has not ended by step {MAX_STEPS}. "
            "It must return None after the last measurement."
        )
    else:
        try:
            label = pbc.measurements(outcomes)
        except HybridError:
            raise
        except Exception as error:
            raise HybridError(f"{place(pbc.name, outcomes)} raised {error!r}.") from error
    if label is None:
        return None
    return parse_pauli(label, pbc.num_qubits, where=place(pbc.name, outcomes))


def acceptance(pbc: PBC, outcomes: Outcomes, rng: np.random.Generator | None = None) -> float:
    """Return the probability that `pbc` outputs 1, once it has ended with `outcomes`.

    Given `rng`, the result may instead be a draw in [0, 1] with that mean.
    """
    if rng is not None and isinstance(pbc.output, RandomOutput):
        return float(pbc.output.draw(outcomes, 1, rng))
    try:
        value = pbc.output(outcomes)
    except HybridError:
        raise
    except Exception as error:
        raise HybridError(
            f"The output of {pbc.name} raised {error!r} on the outcomes [{signs(outcomes)}]."
        ) from error
    if not isinstance(value, Real | np.bool_) or not 0 <= value <= 1:
        raise HybridError(
            f"The output of {pbc.name} gave {reprlib.repr(value)} on the outcomes "
            f"[{signs(outcomes)}]. It must give a bool or a probability."
        )
    return float(value)


def as_output(probability: float) -> bool | float:
    """Return a probability as a PBC outputs it: as a bool if it is 0 or 1."""
    return bool(probability) if probability in (0, 1) else probability


def parse_pauli(label: object, num_qubits: int, *, where: str) -> stim.PauliString:
    """Return the Hermitian Pauli of this label, or refuse it and say `where` it stands."""
    match = _LABEL.fullmatch(label) if isinstance(label, str) else None
    if match is None:
        raise HybridError(
            f"{where} is {reprlib.repr(label)}, not a Pauli label: "
            "an optional sign, then I, X, Y or Z for each qubit."
        )
    sign, imaginary, letters = match.groups()
    if imaginary:
        raise HybridError(
            f"{where} measures {reprlib.repr(label)}, which is not Hermitian. "
            "Its sign must be + or -."
        )
    if len(letters) != num_qubits:
        raise HybridError(
            f"{where} measures {reprlib.repr(label)}, of length {len(letters)}, but there are "
            f"{num_qubits} qubits. Give one letter for each, with I where it does nothing."
        )
    return stim.PauliString((sign or "+") + letters[::-1])


def pauli_label(pauli: stim.PauliString) -> str:
    """Return the label that `parse_pauli` reads as `pauli`.

    >>> pauli_label(stim.PauliString("-X_Z"))
    '-ZIX'
    """
    text = str(pauli)
    return text[0].strip("+") + text[:0:-1].replace("_", "I")


def signs(outcomes: Outcomes) -> str:
    """Return outcomes as a string of + and -, earliest first."""
    return "".join("+" if outcome > 0 else "-" for outcome in outcomes)


def place(name: str, outcomes: Outcomes) -> str:
    """Name the step that follows `outcomes`, for an error message."""
    step = f"Step {len(outcomes) + 1} of {name}"
    if not outcomes:
        return step
    return f"{step}, after the outcomes [{'...' * (len(outcomes) > 40)}{signs(outcomes[-40:])}],"
