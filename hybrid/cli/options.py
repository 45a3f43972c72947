"""The options that several commands share. A field added to a group appears in all of them."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

from typer import Argument, Option

File = Annotated[
    str,
    Argument(
        metavar="FILE",
        help="A circuit in OpenQASM 2, OpenQASM 3 or QPY, a PBC in JSON, or - for standard input.",
    ),
]
Seed = Annotated[int | None, Option(metavar="N", help="Fix every random draw.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else.")]
Backend = Annotated[
    str | None,
    Option(metavar="NAME", help="Where the circuits run.  [default: the Aer simulator]"),
]


@dataclass(frozen=True)
class Question:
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
class Planning:
    """Keywords of both `hybrid.plan` and `hybrid.tradeoff`."""

    epsilon: Annotated[
        float | None, Option(metavar="E", help="The half-width of the interval.  [default: 0.02]")
    ] = None
    shots: Annotated[
        float | None, Option(metavar="N", help="Instead of --epsilon: spend at most this many.")
    ] = None
    confidence: Annotated[
        float, Option(metavar="C", help="The probability that the interval holds the true value.")
    ] = 0.95
    bound: Annotated[
        str, Option(metavar="NAME", help="hoeffding, or adaptive to stop as early as possible.")
    ] = "hoeffding"
    method: Annotated[
        str,
        Option(metavar="ROUTE", help="reuse, sparse, fragments, pbc, or auto for the cheapest."),
    ] = "auto"
    max_virtual: Annotated[
        int | None,
        Option(metavar="N", help="The most qubits that the host may simulate."),
    ] = None
    keep_sparse: Annotated[
        bool, Option("--keep-sparse", help="Walk the ancilla, so that circuits stay sparse.")
    ] = False
    reuse: Annotated[
        bool | None,
        Option(
            "--reuse/--no-reuse",
            help="Measure and reset qubits mid-circuit.  [default: where the backend can]",
            show_default=False,
        ),
    ] = None


@dataclass(frozen=True)
class DeviceOptions:
    """The keywords of `hybrid.plan` that describe one device."""

    qubits: Annotated[
        int | None,
        Option(metavar="N", help="The device's width.  [default: that of the backend's chip]"),
    ] = None
    backend: Backend = None
    max_shots: Annotated[
        float | None, Option(metavar="N", help="Refuse to spend more than this.  [default: 1e8]")
    ] = None
    max_seconds: Annotated[
        float | None,
        Option(metavar="S", help="Refuse to take longer on this machine.  [default: a day]"),
    ] = None
    mitigate: Annotated[
        bool, Option("--mitigate", help="Undo the backend's readout errors, with more shots.")
    ] = False
    zne: Annotated[
        bool, Option("--zne", help="Mitigate, and also extrapolate the gates' noise to zero.")
    ] = False
    copies: Annotated[
        str, Option(metavar="N", help="Run this many circuits side by side on a chip, or auto.")
    ] = "1"
    shots_per_circuit: Annotated[
        str | None,
        Option(metavar="LEAST,MOST", help="The shots that the backend accepts for one circuit."),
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
class Running:
    """Keywords of `Plan.run`."""

    seed: Seed = None
    checkpoint: Annotated[
        str | None, Option(metavar="FILE", help="Keep the work done here, and resume from it.")
    ] = None
