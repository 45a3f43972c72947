"""The commands that need no device."""

import re
from collections.abc import Mapping
from typing import Annotated

from typer import Argument, Exit, Option

import hybrid
from hybrid.cli.flags import Bits, File, Json, ProblemFlags, Seed
from hybrid.cli.hardware import Cluster
from hybrid.cli.inputs import read_problem
from hybrid.cli.output import print_result, print_text_or_json
from hybrid.support.descriptions import flag_help
from hybrid.support.errors import HybridError
from hybrid.support.workers import open_cluster

Engine = Annotated[str, Option(metavar="NAME", help=flag_help("engine"))]


def exact(
    *,
    problem: ProblemFlags,
    bits: Bits = None,
    engine: Engine = "auto",
    cluster: Cluster = None,
    as_json: Json = False,
) -> None:
    """Compute a value exactly, with no device.

    With no target, prints the probability of every outcome.
    """
    program, target = read_problem(problem, bits)
    with open_cluster(cluster) as executor:
        value = hybrid.exact(program, target, engine=engine, executor=executor, progress=True)
    text = _ranked_lines(value) if isinstance(value, dict) else f"{value:z.12g}"
    print_text_or_json(text, {"value": value}, as_json=as_json)


def sample(
    *,
    file: File,
    shots: Annotated[float, Option(metavar="N", help="How many samples to draw.")] = 1000,
    engine: Engine = "auto",
    seed: Seed = None,
    cluster: Cluster = None,
    as_json: Json = False,
) -> None:
    """Draw exact samples, with no device."""
    from hybrid.support.arguments import check_count

    shots = check_count("shots", shots)
    program = hybrid.load(file)
    with open_cluster(cluster) as executor:
        counts = hybrid.sample(
            program, shots, engine=engine, seed=seed, executor=executor, progress=True
        )
    print_text_or_json(_ranked_lines(counts), {"counts": counts, "shots": shots}, as_json=as_json)


def decompose(
    *,
    state: Annotated[
        str,
        Argument(
            metavar="STATE",
            help="A number of copies of the magic state, or the file of a circuit.",
        ),
    ],
    rank: Annotated[
        int | None, Option(metavar="N", help="The number of terms.  [default: the fewest found]")
    ] = None,
    method: Annotated[
        str, Option(metavar="NAME", help="anneal, or paper for the published decomposition.")
    ] = "anneal",
    runs: Annotated[int, Option(metavar="N", help="The most annealing runs for one rank.")] = 50,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Search for a state as a short sum of stabilizer states.

    The exit status is 1 if the search finds nothing.
    """
    target = int(state) if re.fullmatch(r"\d{1,9}", state) else hybrid.load(state)
    if isinstance(target, hybrid.PBC):
        raise HybridError("A PBC is no state. Give a circuit, or a number of copies.")
    best = hybrid.decompose(target, rank, method=method, runs=runs, seed=seed, progress=True)
    print_result(best, as_json=as_json)
    if not best.found:
        raise Exit(1)


def _ranked_lines(values: Mapping[str, float]) -> str:
    ranked = sorted(values.items(), key=lambda item: -item[1])
    return "\n".join(f"{outcome}  {value:.12g}" for outcome, value in ranked)
