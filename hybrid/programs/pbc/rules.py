"""Call a PBC's `measurements` and `output`, which may be the user's code, and check the results."""

import re
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
import stim

from hybrid.support.errors import HybridError
from hybrid.support.recording import check_answer

Outcomes: TypeAlias = tuple[int, ...]

MAX_STEPS = 10_000

_LABEL = re.compile(r"([+-]?)([ij]?)([IXYZ]*)")


class Rule(Protocol):
    """The attributes of a `PBC`, for the modules that `PBC` itself imports."""

    @property
    def name(self) -> str: ...
    @property
    def num_qubits(self) -> int: ...
    @property
    def measurements(self) -> Sequence[str] | Callable[[Outcomes], str | None]: ...
    @property
    def output(self) -> Callable[[Outcomes], bool | float]: ...


@runtime_checkable
class RandomOutput(Protocol):
    """A PBC's output that is random, and cheaper to sample than to compute as a probability."""

    def draw(self, outcomes: Outcomes, shots: int, rng: np.random.Generator) -> int:
        """Sample the output independently for each shot, and return the number of ones."""


@dataclass(frozen=True)
class Postselected:
    """An output that is `chance` if every outcome after the first `free` is +1, and else 0."""

    free: int
    chance: bool | float

    def __call__(self, outcomes: Outcomes) -> bool | float:
        return False if -1 in outcomes[self.free :] else self.chance


def next_pauli(pbc: Rule, outcomes: Outcomes) -> stim.PauliString | None:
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
            raise HybridError(
                f"{step_description(pbc.name, outcomes)} raised {error!r}."
            ) from error
    if label is None:
        return None
    return parse_pauli(label, pbc.num_qubits, where=step_description(pbc.name, outcomes))


def output_probability(
    pbc: Rule, outcomes: Outcomes, rng: np.random.Generator | None = None
) -> float:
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
    check_answer(outcomes, float(value))
    return float(value)


def as_output(probability: float) -> bool | float:
    """Return a probability as a PBC outputs it: as a bool if it is 0 or 1."""
    return bool(probability) if probability in (0, 1) else probability


def parse_pauli(label: object, num_qubits: int, *, where: str) -> stim.PauliString:
    """Return the Hermitian Pauli of `label`. An error's message begins with `where`."""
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


def step_description(name: str, outcomes: Outcomes) -> str:
    """Name the step that follows `outcomes`, for an error message."""
    step = f"Step {len(outcomes) + 1} of {name}"
    if not outcomes:
        return step
    return f"{step}, after the outcomes [{'...' * (len(outcomes) > 40)}{signs(outcomes[-40:])}],"
