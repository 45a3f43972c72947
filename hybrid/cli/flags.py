"""The flags that several commands share. A field added to a group appears in all of them."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

from typer import Argument, Option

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


@dataclass(frozen=True)
class PlanningFlags:
    """Keywords of both `hybrid.plan` and `hybrid.tradeoff`."""

    epsilon: Annotated[float | None, Option(metavar="E", help=flag_help("epsilon"))] = None
    shots: Annotated[float | None, Option(metavar="N", help=flag_help("shots"))] = None
    confidence: Annotated[float, Option(metavar="C", help=flag_help("confidence"))] = 0.95
    bound: Annotated[str, Option(metavar="NAME", help=flag_help("bound"))] = "hoeffding"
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
    mitigate: Annotated[
        bool, Option("--mitigate", help="Undo the backend's readout errors, with more shots.")
    ] = False
    zne: Annotated[
        bool, Option("--zne", help="Mitigate, and also extrapolate the gates' noise to zero.")
    ] = False
    copies: Annotated[str, Option(metavar="N", help=flag_help("copies"))] = "1"
    shots_per_circuit: Annotated[
        str | None,
        Option(metavar="LEAST,MOST", help=flag_help("shots_per_circuit")),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Return these options as `hybrid.plan` takes them."""
        keywords = asdict(self)
        if keywords.pop("zne"):
            keywords["mitigate"] = "zne"
        if self.shots_per_circuit is not None:
            parts = (part.strip() for part in self.shots_per_circuit.split(","))
            keywords["shots_per_circuit"] = tuple(int(it) if it.isdecimal() else it for it in parts)
        return keywords | {"copies": int(self.copies) if self.copies.isdecimal() else self.copies}


@dataclass(frozen=True)
class RunFlags:
    """Keywords of `Plan.run`."""

    seed: Seed = None
    checkpoint: Annotated[str | None, Option(metavar="FILE", help=flag_help("checkpoint"))] = None
