"""The description of every argument that several public functions share.

Docstrings, the command's help and the manual's reference all take theirs from here.
"""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

# The command's help shows the first sentence, and any that begins with "By default".
DESCRIPTIONS = {
    "program": """A circuit, which may measure, reset and branch as it goes, and is never modified.
        Or a `PBC`, which takes no target.""",
    "target": """What to find. For an expectation value, a label such as "ZZI", text such as
        "Z0 Z1 - 0.5*X2", a dict from Paulis to coefficients, a `Pauli`, a `SparsePauliOp`, a
        `SparseObservable` or an `Operator`. For a probability, an `Outcome`, or a function from
        the string of measured bits to a bool. For the likely outcomes, a `Distribution`.""",
    "qubits": """The device's width: no circuit acts on more qubits. By default that of the
        backend's chip.""",
    "epsilon": "The half-width of the interval. By default 0.02.",
    "shots": "Instead of `epsilon`: spend at most this many, and report the interval they earn.",
    "confidence": "The probability that the interval holds the true value.",
    "bound": """The error bound: "hoeffding", or "adaptive" to stop as soon as the measured variance
        allows. A `Distribution` cannot take "adaptive". By default "hoeffding", but "adaptive"
        where the noise is cancelled.""",
    "method": """The route: "reuse", "fragments", "sparse", "pbc", or "auto" for the cheapest.""",
    "max_virtual": """The most qubits that the host may simulate. By default half of those that
        matter, or more if nothing else fits. With 0, every fragment runs on the device.""",
    "keep_sparse": """Take the sparse route, and move its ancilla so that a d-sparse circuit gives
        (d+3)-sparse ones.""",
    "reuse": """Whether circuits may measure and reset qubits as they go. By default they may where
        the backend supports it, unless `method` is "sparse" or "pbc".""",
    "max_shots": """Refuse to spend more shots than this. By default 100 million. Giving it is
        consent to use a real device, which is otherwise asked for at a prompt.""",
    "max_seconds": """Refuse to take longer than this on this machine. By default a day, or a year
        on a cluster.""",
    "backend": """Where the circuits run: "aer", "fake_<name>", "ibm_<name>" or "least_busy". Any
        `BackendV2` or `BaseSamplerV2` will do too. By default noiseless Aer.""",
    "mitigate": """Reduce the backend's noise, for more shots. "pec" learns the noise from the chip
        and cancels it, so that the interval is about the noiseless value. `True` only undoes the
        readout errors that the chip reports, and "zne" also extrapolates the gates' noise.""",
    "noise": """The `noise` of an earlier result on the same chip, so that "pec" need not learn it
        again. It is tested before it is trusted.""",
    "copies": """How many circuits run side by side on a larger chip, or "auto" for all that fit
        well.""",
    "shots_per_circuit": """The least and the most shots that the backend accepts for one circuit.
        By default what the backend tells. Shots that only pad a circuit are paid for too.""",
    "seed": """Fixes every random draw. The same seed gives the same result with the same packages
        on the same kind of processor, and elsewhere another that is as valid. A sampler of your
        own keeps its own seeding.""",
    "checkpoint": """A file that keeps the work done, from which the same call resumes. A run on a
        real device always has one, by default in the folder `hybrid-checkpoints`.""",
    "executor": """A Dask `Client` or a `concurrent.futures.Executor`, to share out this machine's
        work. It does not change the result.""",
    "progress": "Whether to show a progress bar, in a terminal or a notebook.",
    "detach": """Submit to a real device without waiting, and collect the result by repeating the
        call.""",
    "sampler_options": "Options for IBM's sampler, such as dynamical decoupling and twirling.",
    "engine": """The simulator: "dense", "stabilizer-rank", or "auto" for the cheapest. Only "auto"
        may shrink the circuit first. "reference" is the paper's own algorithm.""",
    "ax": "The Matplotlib axes to draw on. By default those of a new figure.",
}

_Public = TypeVar("_Public", bound=Callable[..., Any])
# Matches a docstring's "Args:" section or, if it has none, the point at which to insert one.
_ARGS = re.compile(r"^Args:\n((?: .*\n)+)\n|^(?=(?:Returns|Raises|Attributes|Example):)", re.M)
_ENTRY = re.compile(r"^    (\w+): (.*(?:\n     .*)*)", re.M)


def with_shared_arguments(public: _Public) -> _Public:
    """Complete the "Args:" of a function's or class's docstring, in the order of its signature.

    An argument that the docstring describes itself keeps that description.
    """
    docstring = inspect.cleandoc(public.__doc__ or "")
    if section := _ARGS.search(docstring):  # Python's -OO strips docstrings.
        described = DESCRIPTIONS | dict(_ENTRY.findall(section[1] or ""))
        names = [name for name in inspect.signature(public).parameters if name != "self"]
        entries = "\n".join(_entry(name, described[name]) for name in names)
        before, after = docstring[: section.start()], docstring[section.end() :]
        public.__doc__ = f"{before}Args:\n{entries}\n\n{after}"
    return public


def flag_help(name: str) -> str:
    """Return the short description of an argument, as a flag of the command.

    >>> flag_help("shots")
    'Instead of --epsilon: spend at most this many, and report the interval they earn.'
    """
    first, *rest = re.split(r"(?<=\.) ", " ".join(DESCRIPTIONS[name].split()))
    text = " ".join([first, *(sentence for sentence in rest if sentence.startswith("By default"))])
    return re.sub(r"`(\w+)`", lambda it: f"--{it[1].replace('_', '-')}", text).replace('"', "")


def _entry(name: str, description: str) -> str:
    words = " ".join(description.split())
    return textwrap.fill(
        f"{name}: {words}",
        width=92,
        initial_indent=" " * 4,
        subsequent_indent=" " * 8,
        break_on_hyphens=False,
    )
