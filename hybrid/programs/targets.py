"""What to estimate: the `Target` that a user gives, and the `Quantity` that it is on a circuit."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias, TypeGuard

import numpy as np
from qiskit.quantum_info import Operator, Pauli, PauliList, SparseObservable, SparsePauliOp

from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.observables.operators import ObservableLike, as_paulis
from hybrid.programs.observables.terms import IMAGINARY_TOLERANCE
from hybrid.support.arrays import Bools
from hybrid.support.bits import to_masks
from hybrid.support.errors import HybridError
from hybrid.support.limits import MAX_COEFFICIENT
from hybrid.support.recording import check_answer, stored


@dataclass(frozen=True)
class Outcome:
    """A target: the probability of some measured bits.

    A bit string has one character for each classical bit that a measurement writes, as last
    written, or for each qubit if the circuit measures nothing.

    Args:
        bits: A bit string with bit 0 rightmost, in which `x` matches either value. It may also be
            as Qiskit prints it, with spaces and unwritten registers.

    Example:
        >>> import hybrid
        >>> from qiskit import QuantumCircuit
        >>> bell = QuantumCircuit(2)
        >>> _ = bell.h(0), bell.cx(0, 1)
        >>> round(hybrid.exact(bell, hybrid.Outcome("x1")), 6)
        0.5
    """

    bits: str

    def __post_init__(self) -> None:
        if not isinstance(self.bits, str) or set(self.bits) - set("01xX "):
            raise HybridError(f"An outcome is a string of 0, 1 and x, not {self.bits!r}.")


@dataclass(frozen=True, init=False)
class Distribution:
    """A target: the probabilities of the likely outcomes.

    Args:
        bits: The positions of the bits to keep, where 0 is a bit string's rightmost character. The
            first one listed is rightmost in the result. By default all measured bits.

    Example:
        >>> import hybrid
        >>> from qiskit import QuantumCircuit
        >>> bell = QuantumCircuit(2)
        >>> _ = bell.h(0), bell.cx(0, 1)
        >>> sorted(hybrid.exact(bell, hybrid.Distribution()))
        ['00', '11']
    """

    bits: tuple[int, ...] | None

    def __init__(self, bits: Iterable[int] | None = None) -> None:
        chosen = tuple(bits) if isinstance(bits, Iterable) else None
        if bits is not None and not (
            chosen
            and all(isinstance(bit, Integral) for bit in chosen)
            and len(set(chosen)) == len(chosen)
        ):
            raise HybridError(f"A distribution's bits are a list of distinct indices: {bits!r}.")
        object.__setattr__(self, "bits", chosen)


@dataclass(frozen=True, eq=False)
class Observable:
    """The expectation value of distinct Paulis with real coefficients, on all the qubits."""

    operator: SparsePauliOp


@stored("pattern")
@dataclass(frozen=True)
class Pattern:
    """The probability that these distinct qubits read these bits."""

    qubits: tuple[int, ...]
    bits: tuple[bool, ...]


@dataclass(frozen=True)
class Predicate:
    """The probability that `function` accepts the bits of `qubits`, the first one rightmost."""

    qubits: tuple[int, ...]
    function: Callable[[str], bool]

    def accepts(self, bits: Bools) -> Bools:
        """Return the verdict on each row of `bits`, whose columns follow `qubits`."""
        return np.array([self._verdict(string) for string in bit_strings(bits)], dtype=bool)

    def _verdict(self, string: str) -> bool:
        try:
            verdict = self.function(string)
        except Exception as error:
            raise HybridError(f"The target function raised {error!r} on {string!r}.") from error
        if np.ndim(verdict) or verdict not in (False, True):
            raise HybridError(f"The target function gave {verdict!r} on {string!r}, not a bool.")
        check_answer(string, float(verdict))
        return verdict


@stored("marginal")
@dataclass(frozen=True)
class Marginal:
    """The distribution of the bits of `qubits`, the first one rightmost."""

    qubits: tuple[int, ...]


Target: TypeAlias = ObservableLike | Outcome | Distribution | Callable[[str], bool]
Quantity: TypeAlias = Observable | Pattern | Predicate | Marginal


def magnitude(quantity: Quantity | None) -> float:
    """Return a bound on the absolute value of `quantity`."""
    return float(np.abs(quantity.operator.coeffs).sum()) if isinstance(quantity, Observable) else 1


def bit_strings(bits: Bools) -> list[str]:
    """Return each row of `bits` as Qiskit prints it, with column 0 rightmost.

    >>> bit_strings(np.array([[True, False, False]]))
    ['001']
    """
    width = bits.shape[1]
    text = (bits[:, ::-1].astype(np.uint8) + ord("0")).tobytes().decode()
    return [text[row * width : (row + 1) * width] for row in range(len(bits))]


def is_observable(target: object) -> TypeGuard[ObservableLike]:
    """Return whether `target` asks about the final state, and not about measured bits."""
    return isinstance(target, str | Mapping | Pauli | SparsePauliOp | SparseObservable | Operator)


def resolve(target: Target | None, circuit: FlatCircuit) -> Quantity:
    """Return what `target` asks of the qubits of `circuit`."""
    if is_observable(target):
        return _observable(target, circuit)
    if isinstance(target, Outcome):
        return _pattern(target, circuit)
    if isinstance(target, Distribution):
        return _marginal(target, circuit)
    if isinstance(target, PauliList | list | tuple):
        raise HybridError(
            f"A target is one observable, not a {type(target).__name__}. For the sum of its "
            "Paulis, pass SparsePauliOp(paulis). For the value of each, use hybrid.Estimator."
        )
    # Qiskit's states, channels and Cliffords are callable too.
    if type(target).__module__.startswith("qiskit.quantum_info"):
        raise HybridError(
            f"A {type(target).__name__} is no target. For its expectation value as a Hermitian "
            "matrix, pass Operator(it)."
        )
    if callable(target) and not isinstance(target, type):
        return Predicate(circuit.measured, target)
    raise HybridError(
        "A circuit needs a target: a Pauli label, a SparsePauliOp, hybrid.Outcome(...), "
        f"hybrid.Distribution() or a function of the measured bits, not {target!r}."
    )


def _observable(target: ObservableLike, circuit: FlatCircuit) -> Observable:
    operator = as_paulis(target, circuit.width, circuit.layout)
    places = circuit.places(operator.num_qubits)
    if places != tuple(range(circuit.num_qubits)):
        operator = operator.apply_layout(list(places), circuit.num_qubits)
    try:
        coefficients = operator.coeffs.astype(complex)
    except (TypeError, RuntimeError) as error:
        raise HybridError("The observable has unbound parameters. Bind them first.") from error
    if not (np.abs(coefficients) < MAX_COEFFICIENT).all():
        raise HybridError(
            "The observable has a coefficient that is too large, or not a finite number. "
            f"Scale it to below {MAX_COEFFICIENT:g}."
        )
    paulis, largest = operator.paulis, np.abs(coefficients).max()
    has_repeats = len(set(to_masks(np.hstack([paulis.x, paulis.z])))) < len(paulis)
    if has_repeats or not coefficients.all():
        operator = SparsePauliOp(paulis, coefficients).simplify(atol=0, rtol=0)
        paulis, coefficients = operator.paulis, operator.coeffs
    if np.abs(coefficients.imag).max() > IMAGINARY_TOLERANCE * largest:
        raise HybridError("The observable is not Hermitian: its coefficients must be real.")
    return Observable(SparsePauliOp(paulis, coefficients.real))


def _pattern(target: Outcome, circuit: FlatCircuit) -> Pattern | Observable:
    never = Observable(SparsePauliOp("I" * circuit.num_qubits, 0))
    characters = target.bits.replace(" ", "").lower()[::-1]
    if len(characters) != len(circuit.measured):
        if not circuit.clbits or len(characters) != circuit.num_clbits:
            raise HybridError(
                f"The outcome has {len(characters)} bits, but {circuit.name} measures "
                f"{len(circuit.measured)}. Give one for each, with x where either value will do."
            )
        written = "".join(characters[clbit] for clbit in circuit.clbits)
        if written.count("1") < characters.count("1"):
            return never
        characters = written
    wanted: dict[int, bool] = {}
    for qubit, character in zip(circuit.measured, characters, strict=True):
        if character != "x" and wanted.setdefault(qubit, character == "1") != (character == "1"):
            return never
    return Pattern(tuple(wanted), tuple(wanted.values()))


def _marginal(target: Distribution, circuit: FlatCircuit) -> Marginal:
    if target.bits is None:
        return Marginal(circuit.measured)
    for bit in target.bits:
        if not 0 <= bit < len(circuit.measured):
            raise HybridError(
                f"The distribution asks for bit {bit}, but {circuit.name} measures bits 0 to "
                f"{len(circuit.measured) - 1}."
            )
    return Marginal(tuple(circuit.measured[bit] for bit in target.bits))
