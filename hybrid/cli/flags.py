"""Flags that several commands share. Every command that takes a group gets all of its fields."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import hybrid
from hybrid.support.defaults import DEFAULT_BOUND
from hybrid.support.descriptions import flag_help

File = Annotated[
    str,
    Argument(
        metavar="FILE",
        help="A circuit in OpenQASM 2, OpenQASM 3 or QPY, a PBC in JSON, or - for standard input.",
    ),
]
Seed = Annotated[int | None, Option(metavar="N", help=flag_help("seed"))]
Json = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else.")]
Backend = Annotated[str | None, Option(metavar="NAME", help=flag_help("backend"))]


@dataclass(frozen=True)
class ProblemFlags:
    """A program, and at most one target."""

    file: File
    observable: Annotated[
        str | None,
        Option(metavar="PAULIS", help="Ask for an expectation value: ZZI, or '0.5*Z0 Z1 - X2'."),
    ] = None
    observable_file: Annotated[
        str | None, Option(metavar="FILE", help="Read the observable from a file, or from -.")
    ] = None
    outcome: Annotated[
        str | None,
        Option(metavar="BITS", help="Ask for the probability of these bits; x matches either."),
    ] = None


Bits = Annotated[
    str | None,
    Option(metavar="LIST", help="Ask for the distribution of only these bits, such as 0,1,4-7."),
]


def _as_given(text: str) -> str:
    """Keep `DEFAULT_BOUND` recognisable as a default. Typer would make it a plain `str`."""
    return text


@dataclass(frozen=True)
class PlanningFlags:
    """Keywords of both `hybrid.plan` and `hybrid.tradeoff`."""

    epsilon: Annotated[float | None, Option(metavar="E", help=flag_help("epsilon"))] = None
    shots: Annotated[float | None, Option(metavar="N", help=flag_help("shots"))] = None
    confidence: Annotated[float, Option(metavar="C", help=flag_help("confidence"))] = 0.95
    bound: Annotated[str, Option(metavar="NAME", help=flag_help("bound"), parser=_as_given)] = (
        DEFAULT_BOUND
    )
    method: Annotated[str, Option(metavar="ROUTE", help=flag_help("method"))] = "auto"
    max_virtual: Annotated[int | None, Option(metavar="N", help=flag_help("max_virtual"))] = None
    keep_sparse: Annotated[bool, Option("--keep-sparse", help=flag_help("keep_sparse"))] = False
    reuse: Annotated[
        bool | None,
        Option(
            "--reuse/--no-reuse",
            help=flag_help("reuse"),
            show_default=False,
        ),
    ] = None


@dataclass(frozen=True)
class DeviceFlags:
    """The keywords of `hybrid.plan` that describe one device."""

    qubits: Annotated[int | None, Option(metavar="N", help=flag_help("qubits"))] = None
    backend: Backend = None
    max_shots: Annotated[float | None, Option(metavar="N", help=flag_help("max_shots"))] = None
    max_seconds: Annotated[float | None, Option(metavar="S", help=flag_help("max_seconds"))] = None
    copies: Annotated[str, Option(metavar="N", help=flag_help("copies"))] = "1"
    shots_per_circuit: Annotated[
        str | None,
        Option(metavar="LEAST,MOST", help=flag_help("shots_per_circuit")),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Return these options as `hybrid.plan` takes them."""
        keywords = asdict(self)
        if self.shots_per_circuit is not None:
            parts = (part.strip() for part in self.shots_per_circuit.split(","))
            keywords["shots_per_circuit"] = tuple(int(it) if it.isdecimal() else it for it in parts)
        return keywords | {"copies": int(self.copies) if self.copies.isdecimal() else self.copies}


@dataclass(frozen=True)
class MitigationFlags:
    """What to do about the backend's noise."""

    mitigate: Annotated[
        bool, Option("--mitigate", help="Undo the backend's readout errors, with more shots.")
    ] = False
    zne: Annotated[
        bool, Option("--zne", help="Mitigate, and also extrapolate the gates' noise to zero.")
    ] = False
    pec: Annotated[
        bool, Option("--pec", help="Learn the chip's noise and cancel it, for a true interval.")
    ] = False
    noise: Annotated[
        str | None,
        Option(
            metavar="FILE", help="With --pec: start from the noise here, and save what is learned."
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Return these options as `hybrid.plan` takes them."""
        if self.zne and self.pec:
            raise hybrid.HybridError("Give --zne or --pec, not both.")
        noise = None if self.noise is None else self._saved_noise(Path(self.noise).expanduser())
        chosen = "zne" if self.zne else "pec" if self.pec else self.mitigate
        return {"mitigate": chosen, "noise": noise}

    def _saved_noise(self, path: Path) -> "hybrid.LearnedNoise | None":
        if not self.pec:
            raise hybrid.HybridError("--noise holds what --pec learns. Give that too.")
        if path.exists():
            return hybrid.LearnedNoise.load(path)
        # Check the folder now, so that saving cannot fail after the shots have been paid for.
        if not os.access(path.parent, os.W_OK):
            raise hybrid.HybridError(
                f"Cannot save the noise as {path}: its folder is not writable."
            )
        return None


@dataclass(frozen=True)
class RunFlags:
    """Keywords of `Plan.run`."""

    seed: Seed = None
    checkpoint: Annotated[str | None, Option(metavar="FILE", help=flag_help("checkpoint"))] = None
